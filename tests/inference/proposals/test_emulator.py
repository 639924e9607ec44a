"""The emulator follows the posterior, and the walkers draw from what they are given."""

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.collapsed.sampler import Collapsed
from nncgp.inference.proposals.learner import efficiency
from nncgp.inference.proposals.walkers import COUNT, Walkers
from problems import draw


@pytest.fixture(scope="module")
def moves():
    model = nncgp.Model(draw([300, 300], timed=True, sphere=True))
    sampler = Collapsed(model._design, model.settings, Workers(1))
    list(sampler.start(None))
    return sampler._moves


def test_its_draws_are_worth_far_more_than_those_of_the_gaussian_at_the_mode(moves):
    def worth(proposal):
        """The median of five batches, since one rare draw can outweigh a whole batch."""
        shares = []
        for rng in np.random.default_rng(0).spawn(5):
            u = proposal.draw(rng, 200)
            excess = moves.likelihood.evaluate(u).log_density - proposal.log_density(u)
            shares.append(efficiency(excess))
        return np.median(shares)

    assert worth(moves._emulation.walkers) > 3 * worth(moves._emulation.first)


def test_far_from_its_points_it_never_rises_above_the_posteriors_peak(moves):
    places, coordinates = moves._emulation.walkers.places, moves.likelihood.coordinates
    noise = np.random.default_rng(0).normal(size=(2000, places.shape[1]))
    far = coordinates.reflect(places.mean(0) + 6 * places.std(0) * noise)
    assert moves._emulation.emulator(far).max() < moves._emulation.emulator(places).max() + 2


def test_settled_walkers_forget_a_narrow_start(moves):
    rng, center, radii = np.random.default_rng(0), moves._mode, []
    for _ in range(4):
        starts = center + 0.01 * rng.normal(size=(COUNT, len(center)))
        walkers = Walkers(
            lambda u: -50 * np.square(u - center).sum(1), moves._emulation.first, starts, rng
        )
        walkers.settle(rng)
        radii.extend(100 * np.square(walkers.draw(rng, COUNT) - center).sum(1))
    assert stats.kstest(radii, stats.chi2(len(center)).cdf).pvalue > 0.001
