"""The change of coordinates for a sparse sensor below a dense one leaves densities as they are."""

import numpy as np
import pytest

import nncgp
from nncgp.inference.proposals.unbending import Unbending, _Sum, unbending_for
from nncgp.likelihood.coordinates import Coordinates
from problems import PRIORS, assert_posterior_is_the_oracles, draw


def ridge(covariance, timed, gain=1.0):
    """A posterior that fixes the sum of the two fields' variances, and not their ratio."""
    model = nncgp.Model(draw([20, 20], timed=timed), covariance=covariance, own_error=False)
    coordinates = Coordinates(model._parameters)
    names = [coordinates.parameters.entries[i].name for i in coordinates.free]
    center, along = np.zeros((2, len(names)))
    center[names.index("gamma_1")] = gain
    along[[names.index("sigma2_1"), names.index("sigma2_2")]] = 1, -1
    spread = 1e-4 * np.eye(len(names)) + np.outer(along, along)
    return unbending_for(coordinates, center, spread), center


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("covariance", ["exponential", "matern32"])
@pytest.mark.parametrize("gain", [1.0, -1.0])
def test_it_is_undone_exactly_and_its_jacobian_is_constant(covariance, timed, gain):
    unbending, center = ridge(covariance, timed, gain)
    u = center + 0.5 * np.random.default_rng(0).normal(size=(8, len(center)))
    assert not np.allclose(unbending.straighten(u), u)
    assert unbending.bend(unbending.straighten(u)) == pytest.approx(u)
    step = 1e-6 * np.eye(len(center))
    slopes = [(unbending.straighten(p + step) - unbending.straighten(p - step)) / 2e-6 for p in u]
    assert np.linalg.det(slopes) == pytest.approx(np.linalg.det(slopes[0]), rel=1e-4)


def test_it_is_not_used_near_a_gain_of_zero():
    assert type(ridge("exponential", False, gain=0.01)[0]) is Unbending


def test_the_posterior_through_it_is_the_oracles(monkeypatch):
    monkeypatch.setattr(_Sum, "helps", lambda *_: True)
    model = nncgp.Model(draw((12, 30)), neighbors=50, covariance="exponential", own_error=False)
    assert_posterior_is_the_oracles(model.sample(priors=PRIORS, draws=1000))
