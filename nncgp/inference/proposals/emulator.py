"""A stand-in for the log posterior that costs microseconds, fitted to a few hundred evaluations.

The posterior's ridges curve in the parameters, but the log likelihood is nearly quadratic in the
`Features`. A quadratic in dozens of features has too many coefficients to fit to log likelihoods
alone. Its curvature, though, is Fisher's information, and that follows from how the likelihood's
terms respond to the features (see `Responses`), of which each evaluation gives thousands. So we
take the curvature from the responses, and let the log likelihoods set the slope and correct it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.proposals.features import Features


@dataclass(frozen=True)
class Evaluations:
    """(P, d) points, with the log posterior and the (P, k) `Responses` at each."""

    u: Floats
    log_density: Floats
    responses: Floats

    def finite(self) -> Evaluations:
        kept = np.isfinite(self.log_density) & np.isfinite(self.responses).all(1)
        return Evaluations(*(part[kept] for part in vars(self).values()))

    def joined(self, new: Evaluations) -> Evaluations:
        """With `new` ones at the end. If they are too many, the lowest of the old ones go."""
        rising, most = np.argsort(self.log_density, kind="stable"), constants.MOST_EVALUATIONS
        pairs = zip(vars(self).values(), vars(new).values(), strict=True)
        return Evaluations(*(np.concatenate([old[rising], more])[-most:] for old, more in pairs))


@dataclass(frozen=True)
class Emulator:
    """The log prior, plus a concave parabola along each of some axes in the features' space."""

    features: Features
    axes: Floats
    center: Floats  # Along the axes.
    slopes: Floats
    curvatures: Floats
    ceilings: Floats  # No parabola rises above these, however far it is extrapolated.
    constant: float

    def __call__(self, u: Floats) -> Floats:
        """The log posterior at (P, d) points; -inf out of bounds."""
        coordinates = self.features.coordinates
        inside, u = coordinates.inside(u), np.clip(u, coordinates.lower, coordinates.upper)
        with np.errstate(all="ignore"):
            along = self.features(u) @ self.axes - self.center
            gains = np.minimum(along * (self.slopes - self.curvatures * along), self.ceilings)
            total = self.constant + gains.sum(1) + coordinates.log_prior(u)
        return np.where(inside & np.isfinite(total), total, -np.inf)


def _relevance(log_density: Floats, size: int) -> Floats:
    """Regression weights, which fall off below the posterior's bulk. Some dozens always count."""
    drops = log_density.max() - log_density
    some = np.sort(drops)[min(len(drops) // 2, 6 * size)]
    return (1 + np.square(drops / max(size + 6, 2 * some))) ** -3


def _regress(terms: Floats, prior_sds: Floats, targets: Floats, relevance: Floats) -> Floats:
    """A ridge regression that would rather be too high than too low. Its constant comes first."""
    level, weights = np.average(targets, weights=relevance), relevance
    sds, misfit = np.r_[100, prior_sds], constants.EMULATOR_MISFIT
    terms = np.column_stack([np.ones(len(terms)), terms]) * sds
    for _ in range(2):
        gram = (terms.T * weights) @ terms
        gram[np.diag_indices_from(gram)] += misfit**2 + 1e-10 * np.diag(gram)
        found = cho_solve(cho_factor(gram), (weights * (targets - level)) @ terms)
        too_low = targets - level - terms @ found > 2 * misfit
        weights = relevance * np.where(too_low, constants.WEIGHT_IF_TOO_LOW, 1)
    return found * sds + level * (np.arange(len(sds)) == 0)


def _fisher_axes(features: Features, seen: Evaluations) -> tuple[Floats, Floats, Floats]:
    """The features' mean, a map that whitens them, and the information along each of its axes."""
    relevance, raw = _relevance(seen.log_density, seen.u.shape[1]), features(seen.u)
    share = relevance / relevance.sum()
    about = raw - (center := share @ raw)
    sds = np.sqrt(share @ about**2)
    sds[sds <= 1e-12 * np.abs(center)] = np.inf
    _, sizes, axes = np.linalg.svd(about / sds * np.sqrt(share)[:, None], full_matrices=False)
    most = max(int(relevance.sum() / constants.POINTS_A_FEATURE), 1)
    count = min(int((sizes > constants.NEGLIGIBLE_FEATURE * sizes[0]).sum()), most)
    whiten = (axes[:count] / sizes[:count, None] / sds).T
    slopes = (about @ whiten * share[:, None]).T.astype(np.float32) @ seen.responses
    information, axes = np.linalg.eigh(slopes.astype(float) @ slopes.T)
    return center, whiten @ axes[:, ::-1], np.maximum(information[::-1], 0)


def _curvature(white: Floats, likelihoods: Floats, relevance: Floats, fisher: Floats) -> Floats:
    """Half the curvature matrix: Fisher's, corrected as far as the number of points allows."""
    count, root = len(fisher), np.sqrt(fisher)
    affordable = int(np.sqrt(max(relevance.sum() - 4 * count, 0)))
    crossed = min(int((fisher > constants.INFORMATIVE).sum()), affordable, constants.MOST_CROSSED)
    i, j = np.hstack([np.diag_indices(count), np.triu_indices(crossed, 1)]).astype(int)
    found = _regress(
        np.hstack([white, white[:, i] * white[:, j]]),
        np.r_[2 * root + 0.1, constants.CURVATURE_ERROR * root[i] * root[j]],
        likelihoods + white**2 @ fisher / 2,
        relevance,
    )
    curvature = np.diag(fisher / 2)
    curvature[i, j] -= found[1 + count :]
    return (curvature + curvature.T) / 2


def fit_emulator(features: Features, seen: Evaluations, more: Floats) -> Emulator:
    """Fit to `seen`, and to (P, d + 1) `more` points with their log posterior but no responses."""
    center, whiten, fisher = _fisher_axes(features, seen)
    more = more[np.isfinite(more).all(1)]
    u, log_density = np.vstack([seen.u, more[:, :-1]]), np.r_[seen.log_density, more[:, -1]]
    white, relevance = (features(u) - center) @ whiten, _relevance(log_density, u.shape[1])
    likelihoods = log_density - features.coordinates.log_prior(u)
    sizes, axes = np.linalg.eigh(_curvature(white, likelihoods, relevance, fisher))
    along, curvatures = white @ axes, np.maximum(sizes, 1e-12)  # Convex, it would have false modes.
    rest = likelihoods + along**2 @ curvatures
    found = _regress(white, 2 * np.sqrt(fisher) + 0.1, rest, relevance)
    slopes, relevant = found[1:] @ axes, along[relevance > 0.1]
    beyond = constants.EXTRAPOLATION * np.ptp(relevant, axis=0)
    best = np.clip(slopes / curvatures / 2, relevant.min(0) - beyond, relevant.max(0) + beyond)
    ceilings = best * (slopes - curvatures * best)
    axes = whiten @ axes
    return Emulator(features, axes, center @ axes, slopes, curvatures, ceilings, float(found[0]))
