import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.gibbs import cholesky, sampler
from nncgp.inference.gibbs.tuning import FILLS, is_good, newton_step
from nncgp.inference.gibbs.whitening import Anchor
from small_latents import latent_of
from stages import selected

WORKERS, NO_DRIFT = Workers(1), np.zeros((2, 7))


@pytest.fixture(scope="module")
def problem():
    """The latent model, and the collapsed sampler's mode and covariance, which are near its own."""
    swaths, choices = nncgp.simulate("square", points=800).swaths, {"preset": "paper-simulation"}
    model = nncgp.Model(swaths, **choices)
    mode = selected(model).estimate
    covariance = np.linalg.inv(mode.curvature.marginal_information)
    return latent_of(swaths, **choices), mode.u, covariance


@pytest.mark.slow
def test_newton_steps_return_from_far_away(problem):
    latent, mode, covariance = problem
    rng, sd = np.random.default_rng(1), np.sqrt(np.diag(covariance))
    u = mode + sd * [6, 0, -4, 6, 0, 0, 0]
    for _ in range(15):
        anchor = Anchor.of(latent, u, NO_DRIFT, *FILLS[1])
        if (u := newton_step(rng, latent, anchor, covariance, WORKERS)) is None:
            break
    assert u is None
    assert np.abs((anchor.at.u - mode) / sd).max() < 3


@pytest.mark.parametrize(("fill", "good"), [((1.0, 0), False), (FILLS[2], True)])
def test_a_factor_without_fill_is_refused_and_a_full_one_passes(problem, fill, good):
    latent, mode, covariance = problem
    rng = np.random.default_rng(0)
    points = latent.coordinates.reflect(rng.multivariate_normal(mode, covariance, 5))
    assert is_good(rng, latent, Anchor.of(latent, mode, NO_DRIFT, *fill), points, WORKERS) is good


def test_the_factor_stops_growing_before_its_budget_cuts_it_short(monkeypatch):
    monkeypatch.setattr(cholesky, "_MOST_ENTRIES", 0)  # which leaves 10 entries a row
    monkeypatch.setattr(sampler, "is_good", lambda *_: False)
    swaths = nncgp.simulate("square", points=500).swaths
    model = nncgp.Model(swaths, sampler="gibbs", covariance="exponential")
    gibbs = sampler.Gibbs(model._design, model.settings, WORKERS)
    next(stage for stage in gibbs.start(None) if stage.text == "Warming up")
    assert gibbs._fill < 3
