"""Local moves for a posterior that no independence proposal fits, as with many scales.

Each chain takes many steps on the polynomial surrogate, which cost next to nothing, and offers
where it ends. The steps are reversible, so accepting by the ratio of posterior to surrogate keeps
the chain exact. Where the surrogate is poor, fewer steps are taken.
"""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.learner import Learner
from nncgp.inference.proposals.mixture import moments
from nncgp.inference.proposals.surrogate import Surrogate, relevance_of

_MOST_STEPS, _AIMED_ACCEPTANCE = 10, 0.4
_STEP_LENGTHS, _CANDIDATES = (0.4, 0.6, 0.8, 0.95), 31
_MOST_POINTS = 5000


class Guide:
    """Starts from what an independence proposal has learned."""

    def __init__(self, learner: Learner) -> None:
        self._coordinates, self._unbending = learner.proposal.coordinates, learner.unbending
        self._points, self._heights = learner.points, learner.heights
        self._center, self._covariance = learner.proposal.mixture.centers[-1], learner.covariance
        self._surrogate: Surrogate | None = None
        self._visited: list[Floats] = []
        self._steps = 1.5

    @property
    def is_good(self) -> bool:
        return self._steps >= _MOST_STEPS

    def _height(self, v: Floats, white: Floats) -> Floats:
        u = self._unbending.bend(v)
        if self._surrogate is None:
            found = -np.square(white).sum(1) / 2
        else:
            with np.errstate(over="ignore"):
                found = self._surrogate(v) + self._coordinates.log_prior(u)
            # It cannot rise above all that was seen, nor lead far beyond it.
            beyond = np.maximum(np.sqrt(np.square(white).sum(1)) - self._reach, 0)
            found = np.minimum(found, self._highest) - np.square(beyond)
        return np.where(self._coordinates.inside(u), found, -np.inf)

    def propose(self, rng: np.random.Generator, u: Floats) -> tuple[Floats, Floats, Floats]:
        """A new point for each of these, with the surrogate's log density there and here."""
        root = np.linalg.cholesky(self._covariance)
        white = np.linalg.solve(root, (self._unbending.straighten(u) - self._center).T).T
        now = before = self._height(self._center + white @ root.T, white)
        moved = np.zeros(len(u), bool)
        # An occasional short trip gets a chain out of a place that the surrogate underrates.
        steps = self._steps if rng.random() < 0.9 else 1.0
        chains, (count, size) = np.arange(len(u)), white.shape
        for length in rng.choice(_STEP_LENGTHS, round(steps)) * min(1, steps / 4):
            # Crank-Nicolson steps to a hub and on to many candidates, among which the point itself
            # is exchangeable under the standard normal. So one is picked by its excess over that.
            noise, kept = (
                length * rng.standard_normal((_CANDIDATES + 1, count, size)),
                np.sqrt(1 - length**2),
            )
            there = kept * (kept * white + noise[0]) + noise
            there[0] = white
            flat = there.reshape(-1, size)
            new = self._height(self._center + flat @ root.T, flat).reshape(-1, count)
            picked = (new + np.square(there).sum(2) / 2 + rng.gumbel(size=new.shape)).argmax(0)
            white, now, moved = there[picked, chains], new[picked, chains], moved | (picked > 0)
        offered = self._unbending.bend(self._center + white @ root.T)
        return np.where(moved[:, None], offered, u), now, before

    def add(self, offered: Floats, heights: Floats, visited: Floats, acceptance: float) -> None:
        """Learn from a round: the points offered with their log posterior, and the states."""
        self._points = np.vstack([self._points, offered])[-_MOST_POINTS:]
        self._heights = np.r_[self._heights, heights][-_MOST_POINTS:]
        self._visited.append(self._unbending.straighten(visited))
        recent = np.vstack(self._visited[len(self._visited) // 3 :])
        self._center, self._covariance = moments(recent, np.ones(len(recent)), self._covariance, 8)
        change = np.exp(4 * np.clip(acceptance - _AIMED_ACCEPTANCE, -0.15, 0.2))
        self._steps = float(np.clip(self._steps * change, 1, _MOST_STEPS))

        u, first = np.unique(self._points[np.isfinite(self._heights)], axis=0, return_index=True)
        heights, size = self._heights[np.isfinite(self._heights)][first], u.shape[1]
        # The chains go where the posterior is, so only that much needs to be right.
        relevance = np.minimum(relevance_of(heights, size) ** 3 * 3, 1)
        if relevance.sum() > 0.6 * size**2:
            v, likelihoods = self._unbending.straighten(u), heights - self._coordinates.log_prior(u)
            self._surrogate = Surrogate(v, likelihoods, relevance, self._center, self._covariance)
            self._reach = float(np.sqrt(np.quantile(self._surrogate.radius(recent), 0.95)))
            self._highest = float(heights.max())
