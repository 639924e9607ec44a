from copy import deepcopy

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.gibbs import offers
from nncgp.inference.gibbs.proposal import Offers, Proposal
from nncgp.inference.gibbs.sampler import Gibbs
from nncgp.inference.gibbs.system import System
from nncgp.inference.gibbs.tuning import FILLS
from nncgp.inference.gibbs.whitening import Anchor
from nncgp.inference.proposals.student import Student
from nncgp.likelihood.coordinates import Coordinates
from problems import PRIORS, draw
from small_latents import latent_of

CHOICES = {"sampler": "gibbs", "covariance": "exponential", "priors": PRIORS, "chains": 2}
TRAINING = "Learning the proposal"


def dense_marginal(latent, u):
    """The log density of `u`, with the fields and coefficients integrated out in closed form."""
    system, size = System(latent, u), len(latent.nodes)

    def log_density(x):
        return system.log_density(x[size:], x[:size])

    units = np.eye(size + len(latent.coordinates.linear))
    up, down = (np.array([log_density(sign * unit) for unit in units]) for sign in (1, -1))
    both, zero = (
        np.array([[log_density(a + b) for a in units] for b in units]),
        log_density(0 * units[0]),
    )
    precision = up[:, None] + up - both - zero
    best = np.linalg.solve(precision, (up - down) / 2)
    return log_density(best) - np.linalg.slogdet(precision)[1] / 2


def test_under_a_full_factor_the_log_marginals_are_the_marginal_density_far_from_the_anchor_too():
    latent, rng, gaps = latent_of(draw((9, 7)), **CHOICES), np.random.default_rng(0), []
    es = rng.standard_normal(len(latent.nodes)) * [[0], [1], [-1]]
    middle = np.where(latent.coordinates.logged, -1.5, 0.8)
    anchor = Anchor.of(latent, middle, np.zeros((2, 7)), 0.0, FILLS[-1][1])
    for u in middle + rng.normal(0, 0.4, (3, 7)):
        found = offers.log_marginals(latent, anchor, u, es)
        gaps.append(found - dense_marginal(latent, u))
    np.testing.assert_allclose(gaps, 0, atol=1e-3)


def test_metropolis_keeps_a_target_that_the_learned_proposal_fits_badly():
    coordinates = Coordinates(nncgp.Model(draw((9,)), **CHOICES)._parameters)
    rng, middle = np.random.default_rng(0), coordinates.upper.clip(max=0) - 1.5
    target = stats.truncnorm((coordinates.lower - middle) / 0.3, 5, middle, 0.3)
    wrong = Student(coordinates, middle + 0.25, 0.1 * np.eye(3))
    learned = Offers(list(wrong.draw(rng, 2000)), wrong.log_density)
    proposal = Proposal(middle, 0.09 * np.eye(3), np.ones(1), learned, share=1.0)
    points = target.rvs((1000, 3), rng)
    before = points.copy()
    for u in points:
        for _ in range(2):
            new, bias = proposal.draw(rng, u, coordinates.inside)
            if np.diff(target.logpdf([u, new]).sum(1)) - bias > -rng.exponential():
                u[:] = new
    assert (points != before).mean() > 0.4
    assert stats.kstest(target.cdf(points).ravel(), "uniform").pvalue > 0.001


@pytest.mark.parametrize("during", [TRAINING, "Sampling"])
@pytest.mark.slow
def test_a_resumed_run_repeats_no_evaluation_and_gives_the_same_draws(during, monkeypatch):
    model, calls = nncgp.Model(draw((20, 15)), **CHOICES, draws=250), []
    real = offers.log_marginals
    monkeypatch.setattr(offers, "log_marginals", lambda *a: calls.append(1) or real(*a))
    whole, resumed = (Gibbs(model._design, model.settings, Workers(1)) for _ in range(2))
    stages = whole.start(None)
    if during == TRAINING:
        next(stage for stage in stages if calls)
    else:
        list(stages), whole.step()
    saved, done = deepcopy(whole.checkpoint()), len(calls)
    list(stages)
    needed = len(calls)
    list(resumed.start(saved))
    assert done and len(calls) - needed == needed - done
    np.testing.assert_array_equal(whole.step().values, resumed.step().values)


def test_a_short_run_is_not_held_up_by_training_an_emulator():
    model = nncgp.Model(draw((20, 15)), **CHOICES, draws=20)
    stages = Gibbs(model._design, model.settings, Workers(1)).start(None)
    assert TRAINING not in [stage.text for stage in stages]
