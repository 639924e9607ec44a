"""The independence proposal, and how warm-up learns it. The accept step keeps the chain exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.mixture import Mixture, effective_size, fit_mixture, moments
from nncgp.inference.proposals.surrogate import Surrogate, relevance_of
from nncgp.inference.proposals.unbending import Unbending, unbending_for
from nncgp.likelihood.coordinates import Coordinates

# The surrogate may lower or raise the mixture's log density by this much. The floor keeps the
# mixture's heavy tails; the ceiling lets us draw by rejection.
_FLOOR, _CEILING = -2.0, 2.5


@dataclass(frozen=True)
class Independence:
    """A t mixture cut to the priors' bounds, and reshaped by a surrogate of the posterior.

    Both are functions of the straightened point `v`.
    """

    coordinates: Coordinates
    unbending: Unbending
    mixture: Mixture
    surrogate: Surrogate | None = None
    level: float = 0.0  # The typical excess of the log posterior over the mixture's log density.
    reach: float = np.inf  # The squared whitened radius within which the surrogate is trusted.

    def _reshaping(self, u: Floats, v: Floats, base: Floats) -> Floats:
        if self.surrogate is None:
            return np.full(len(u), _CEILING)
        excess = self.surrogate(v) + self.coordinates.log_prior(u) - base - self.level
        trusted = self.surrogate.radius(v) < self.reach
        return np.clip(excess, _FLOOR, np.where(trusted, _CEILING, 0.0))

    def log_density(self, u: Floats) -> Floats:
        """Up to a constant, at points inside the bounds."""
        v = self.unbending.straighten(u)
        base = self.mixture.log_density(v)
        return base + self._reshaping(u, v, base)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        kept = np.empty((0, len(self.coordinates)))
        while len(kept) < count:
            v = self.mixture.draw(rng, min(16 * count, 4096))
            u = self.unbending.bend(v)
            inside = self.coordinates.inside(u)
            u, v = u[inside], v[inside]
            chance = self._reshaping(u, v, self.mixture.log_density(v)) - _CEILING
            kept = np.vstack([kept, u[-rng.standard_exponential(len(u)) < chance]])
        return kept[:count]


def efficiency(log_weights: Floats) -> float:
    """The share of independent draws that points with these importance weights are worth."""
    return effective_size(np.exp(log_weights - log_weights.max())) / len(log_weights)


def _within_bounds(
    coordinates: Coordinates, center: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """The nearest Gaussian that lies mostly inside the priors' bounds.

    Ranges that the data leave open have their mode on a bound. Centered there, the share of draws
    inside would halve with each of them.
    """
    narrow = np.minimum(
        1, (coordinates.upper - coordinates.lower) / 4 / np.sqrt(np.diag(covariance))
    )
    covariance = covariance * np.outer(narrow, narrow)
    margin, whiten = np.sqrt(np.diag(covariance)), np.linalg.inv(np.linalg.cholesky(covariance))
    room = coordinates.lower + margin - center, coordinates.upper - margin - center
    return center + lsq_linear(whiten, np.zeros(len(center)), room, method="bvls").x, covariance


class Learner:
    """Collects rounds of independent evaluations, and fits the next proposal to them all."""

    def __init__(
        self,
        coordinates: Coordinates,
        center: Floats,
        covariance: Floats,
        ridges: Sequence[Unbending] = (),
    ) -> None:
        self.center, covariance = _within_bounds(coordinates, center, covariance)
        self.unbending = unbending_for(coordinates, self.center, covariance, ridges)
        middle, self.covariance = self.unbending.gaussian(self.center, covariance)
        mixture = Mixture.around(middle, self.covariance)
        self.proposal = Independence(coordinates, self.unbending, mixture)
        self.points = np.empty((0, len(center)))
        self.heights = np.empty(0)
        self.weights = np.empty(0)  # Importance weights of all the points so far.

    def add(self, u: Floats, log_posterior: Floats) -> float:
        """Learn from a round of the current proposal's draws; return its effective share."""
        excess = log_posterior - self.proposal.log_density(u)
        weights, share = np.exp(excess - excess.max()), efficiency(excess)
        # Tempering keeps one lucky point from drawing the whole proposal onto itself.
        while effective_size(weights) < min(2 * u.shape[1], np.count_nonzero(weights) / 2):
            weights = weights**0.8
        self.points = np.vstack([self.points, u])
        self.heights = np.r_[self.heights, log_posterior]
        self.weights = np.r_[self.weights, weights / weights.sum() * share * len(u)]
        self._refit()
        return share

    def _refit(self) -> None:
        coordinates, sound = self.proposal.coordinates, np.isfinite(self.heights)
        u, heights, weights = self.points[sound], self.heights[sound], self.weights[sound]
        self.center, v = weights @ u / weights.sum(), self.unbending.straighten(u)
        middle, self.covariance = moments(v, weights, self.covariance)
        mixture = fit_mixture(v, weights, middle, self.covariance)
        self.proposal = Independence(coordinates, self.unbending, mixture)

        relevance = relevance_of(heights, u.shape[1])
        likelihoods = heights - coordinates.log_prior(u)
        surrogate = Surrogate(v, likelihoods, relevance, middle, self.covariance)
        excess = heights - mixture.log_density(v)
        level = float(np.average(excess, weights=weights))
        misses = np.minimum(np.abs(surrogate.misses), 5)
        if weights @ np.square(misses) < weights @ np.square(excess - level):
            reach = float(np.quantile(surrogate.radius(v)[relevance > 0.1], 0.98))
            self.proposal = Independence(
                coordinates, self.unbending, mixture, surrogate, level, reach
            )
