"""The emulator follows the posterior, and the walkers draw from what they are given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.inference.proposals.ridge import Reparameterization
from nncgp.inference.proposals.student import Student
from nncgp.inference.proposals.training import efficiency
from problems import draw
from stages import adapted, likelihood_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def adaptation():
    return adapted(nncgp.Model(draw([300, 300], timed=True, sphere=True)))


def test_its_draws_are_worth_far_more_than_those_of_the_t_at_the_mode(adaptation):
    def worth(u, proposal):
        """The median of five batches, since one rare draw can outweigh a whole batch."""
        log_weights = likelihood_of(adaptation).evaluate(u).log_density - proposal.log_density(u)
        return np.median([efficiency(batch) for batch in np.array_split(log_weights, 5)])

    walkers, guess = adaptation.walkers, Student.at_mode(adaptation.mode)
    assert worth(walkers.u, walkers) > 2 * worth(guess.draw(np.random.default_rng(0), 512), guess)


def test_far_from_its_points_it_never_rises_above_the_posteriors_peak(adaptation):
    u, emulator = adaptation.walkers.u, adaptation.walkers.emulator
    noise = np.random.default_rng(0).normal(size=(2000, u.shape[1]))
    far = adaptation.mode.coordinates.reflect(u.mean(0) + 6 * u.std(0) * noise)
    assert emulator(far).max() < emulator(u).max() + 2


def test_burnt_in_walkers_forget_a_narrow_start(adaptation):
    rng, center, radii = np.random.default_rng(0), adaptation.mode.u, []
    for _ in range(4):
        walkers = replace(
            adaptation.walkers,
            u=center + 0.01 * rng.normal(size=adaptation.walkers.u.shape),
            emulator=lambda u: -100 * np.square(u - center).sum(1),
            temperature=2.0,
        )
        radii.extend(100 * np.square(walkers.burnt_in(rng).moved(rng).u - center).sum(1))
    assert stats.kstest(radii, stats.chi2(len(center)).cdf).pvalue > 0.001


def test_straightening_ridges_is_undone_exactly_and_keeps_volume():
    u = np.random.default_rng(0).normal(size=(50, 5)) ** 3
    change = Reparameterization.fit(u, np.array([[1, 3], [4, 0]]))
    assert not np.allclose(change.forward(u), u, atol=0.1)
    np.testing.assert_allclose(change.inverse(change.forward(u)), u, atol=1e-10)
    step = 1e-6 * np.eye(5)
    slopes = [(change.forward(p + step) - change.forward(p - step)) / 2e-6 for p in u]
    np.testing.assert_allclose(np.linalg.det(slopes), 1, atol=1e-5)
