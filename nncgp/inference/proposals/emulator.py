"""A stand-in for the log posterior that costs microseconds, learned from a few hundred evaluations.

The posterior's ridges curve in the parameters, but the likelihood is nearly quadratic in the
`Features`. Its curvature there is Fisher's information, which a regression of the terms' responses
on the features gives: each evaluation teaches thousands of numbers, not one. A regression of the
log likelihoods then adds the slope, and corrects the curvature as far as their number allows.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.features import Features
from nncgp.likelihood.coordinates import Coordinates

_POINTS_A_FEATURE, _NEGLIGIBLE = 2.5, 1e-4
# The prior sd of the curvature's relative error, and the sd of what no quadratic explains.
_CURVATURE_ERROR, _MISFIT = 0.1, 0.3
# Cross terms are corrected for at most so many directions, with at least this information.
_MOST_CROSSED, _INFORMATIVE = 30, 0.05
# A chain sticks where the emulator is too low, and merely refuses where it is too high.
_WEIGHT_IF_TOO_LOW = 4.0
# Along each axis it may go on rising for this share of the span of the points seen, and no further.
_VENTURE = 0.25


def _relevance(heights: Floats, size: int) -> Floats:
    """How much each point counts. Some dozens always do, however far below the best they lie."""
    drops = heights.max() - heights
    some = np.sort(drops)[min(len(drops) // 2, 6 * size)]
    return (1 + np.square(drops / max(size + 6, 2 * some))) ** -3


def _regress(terms: Floats, prior_sds: Floats, heights: Floats, relevance: Floats) -> Floats:
    """A constant, and then the terms' coefficients."""
    level, weights = np.average(heights, weights=relevance), relevance
    sds = np.r_[100, prior_sds]
    terms = np.column_stack([np.ones(len(terms)), terms]) * sds
    for _ in range(2):
        gram = (terms.T * weights) @ terms
        gram[np.diag_indices_from(gram)] += _MISFIT**2 + 1e-10 * np.diag(gram)
        found = cho_solve(cho_factor(gram), (weights * (heights - level)) @ terms)
        too_low = heights - level - terms @ found > 2 * _MISFIT
        weights = relevance * np.where(too_low, _WEIGHT_IF_TOO_LOW, 1)
    return found * sds + level * (np.arange(len(sds)) == 0)


class Evidence(NamedTuple):
    """Points that have been evaluated. See `Likelihood.responses`."""

    u: Floats
    heights: Floats
    means: Floats  # Of the coefficients.
    responses: Floats


class Emulator:
    """Fitted to `seen`, and to the heights alone at further points `u`. All must be finite."""

    def __init__(
        self,
        coordinates: Coordinates,
        features: Features,
        seen: Evidence,
        u: Floats,
        heights: Floats,
    ) -> None:
        self._coordinates, self._features = coordinates, features
        relevance, raw = _relevance(seen.heights, len(coordinates)), features(seen.u)
        share = relevance / relevance.sum()
        self._center = share @ raw
        about = raw - self._center
        sds = np.sqrt(share @ about**2)
        sds[sds <= 1e-12 * np.abs(self._center)] = np.inf
        _, sizes, axes = np.linalg.svd(about / sds * np.sqrt(share)[:, None], full_matrices=False)
        most = max(int(relevance.sum() / _POINTS_A_FEATURE), 1)
        count = min(int((sizes > _NEGLIGIBLE * sizes[0]).sum()), most)
        whiten = (axes[:count] / sizes[:count, None] / sds).T
        slopes = (about @ whiten * share[:, None]).T.astype(np.float32) @ seen.responses
        information, axes = np.linalg.eigh(slopes.astype(float) @ slopes.T)
        self._whiten = whiten @ axes[:, ::-1]
        self._means = share @ seen.means, (about @ self._whiten * share[:, None]).T @ seen.means

        u, heights = np.vstack([seen.u, u]), np.r_[seen.heights, heights]
        white = (features(u) - self._center) @ self._whiten
        relevance, likelihoods = (
            _relevance(heights, u.shape[1]),
            heights - coordinates.log_prior(u),
        )
        self._fit(white, likelihoods, relevance, np.maximum(information[::-1], 0))

    def _fit(self, white: Floats, heights: Floats, relevance: Floats, information: Floats) -> None:
        count = len(information)
        affordable = int(np.sqrt(max(relevance.sum() - 4 * count, 0)))
        crossed = min(int((information > _INFORMATIVE).sum()), affordable, _MOST_CROSSED)
        i, j = np.hstack([np.diag_indices(count), np.triu_indices(crossed, 1)]).astype(int)
        root = np.sqrt(information)
        found = _regress(
            np.hstack([white, white[:, i] * white[:, j]]),
            np.r_[2 * root + 0.1, _CURVATURE_ERROR * root[i] * root[j]],
            heights + white**2 @ information / 2,
            relevance,
        )
        curvature = np.diag(information / 2)
        curvature[i, j] -= found[1 + count :]
        # Curving upward, it would have false modes far away.
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        along, self._curvatures = white @ axes, np.maximum(sizes, 1e-12)
        self._axes, rest = self._whiten @ axes, heights + along**2 @ self._curvatures
        found = _regress(white, 2 * root + 0.1, rest, relevance)
        self._level, self._slopes = found[0], found[1:] @ axes
        low, high = (edge(along[relevance > 0.1], axis=0) for edge in (np.min, np.max))
        beyond = _VENTURE * (high - low)
        best = np.clip(self._slopes / self._curvatures / 2, low - beyond, high + beyond)
        self._ceilings = best * (self._slopes - self._curvatures * best)

    def __call__(self, u: Floats) -> Floats:
        """The log posterior at (P, d) points; -inf out of bounds."""
        coordinates, inside = self._coordinates, self._coordinates.inside(u)
        u = np.clip(u, coordinates.lower, coordinates.upper)
        with np.errstate(all="ignore"):
            along = (self._features(u) - self._center) @ self._axes
            gains = np.minimum(along * (self._slopes - self._curvatures * along), self._ceilings)
            height = self._level + gains.sum(1) + coordinates.log_prior(u)
        return np.where(inside & np.isfinite(height), height, -np.inf)

    def means(self, u: Floats) -> Floats:
        """(P, Q): the coefficients' means, given these points."""
        middle, slopes = self._means
        return middle + (self._features(u) - self._center) @ self._whiten @ slopes
