"""Inside a round gap in a dense grid, as a cloud leaves, against the dense prediction."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nncgp
from nncgp.base.workers import Workers
from nncgp.prediction.kriging import Kriging

GRID = np.array(list(product(range(-18, 19), repeat=2)), float)
INSIDE = np.hypot(*GRID.T) < 10
SEEN, TARGETS = GRID[~INSIDE], GRID[INSIDE][::7]


def matern(first, second):
    r = np.sqrt(3) * cdist(first, second) / 10
    return (1 + r) * np.exp(-r)


@pytest.fixture(scope="module")
def gap():
    values = np.random.default_rng(0).normal(size=len(SEEN))
    swath = nncgp.Swath(*SEEN.T, (values - values.mean()) / values.std(), sphere=False)
    parameters = nncgp.Model(swath, covariance="matern32")._parameters
    truth = {"beta_1": 0, "sigma2_1": 1, "phi_1": 10, "tau2_1": 0.02}
    draws = np.array([truth[name] for name in parameters.names], float)
    rows = parameters.design.rows(*TARGETS.T, None, 0)
    return Kriging(parameters, draws, Workers(1), final=True), rows


def test_the_expected_error_is_within_a_hundredth_of_the_exact_models(gap):
    kriging, rows = gap
    cross = matern(SEEN, TARGETS)
    weights = np.linalg.solve(matern(SEEN, SEEN) + 0.02 * np.eye(len(SEEN)), cross)
    exact = 1 - (weights * cross).sum(0)
    assert 1 < np.sqrt(kriging.moments(rows)[1].mean() / exact.mean()) < 1.01


def test_places_take_different_numbers_of_neighbors_whatever_else_is_asked(gap):
    kriging, rows = gap
    rows = np.vstack([rows[::5], rows[:1] + 300 * np.eye(rows.shape[1])[0]])
    assert len({len(kriging.weights(row)[0]) for row in rows}) > 1
    alone = np.concatenate([kriging.moments(row[None]) for row in rows], axis=-1)
    np.testing.assert_allclose(kriging.moments(rows), alone, rtol=1e-12, atol=1e-12)
