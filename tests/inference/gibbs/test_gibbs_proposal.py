import numpy as np
import pytest
from scipy import stats

from nncgp.inference.gibbs.proposal import Proposal


@pytest.mark.parametrize("length", [0.5, 1.0])
def test_metropolis_keeps_a_bounded_target_that_the_proposal_fits_badly(length):
    rng, target = np.random.default_rng(0), stats.truncnorm(-np.inf, 0.3)
    proposal = Proposal(np.array([0.5, -1.0]), np.array([[1, 0.5], [0.5, 2]]), np.array([length]))
    points = target.rvs((2000, 2), rng)
    before = points.copy()
    for u in points:
        for _ in range(3):
            new, bias = proposal.draw(rng, u, lambda points: (points < 0.3).all(-1))
            if (new < 0.3).all() and (u @ u - new @ new) / 2 - bias > -rng.exponential():
                u[:] = new
    assert (points != before).mean() > 0.4
    assert stats.kstest(points.ravel(), target.cdf).pvalue > 0.001


def test_a_start_that_the_chains_have_left_is_forgotten():
    start = Proposal(np.array([0.0, 5.0]), np.diag([1.0, 4.0]), np.ones(2))
    draws = np.random.default_rng(0).normal([0, -2], [1, 0.2], (4, 25, 2))
    fitted = start.refitted(draws, start)
    assert fitted.center[1] == pytest.approx(-2, abs=0.1)
    assert np.sqrt(fitted.covariance[1, 1]) == pytest.approx(0.2, abs=0.05)
