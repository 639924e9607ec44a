"""A polynomial fitted to the log likelihoods computed so far.

Evaluations are exact, so a few hundred fix a nearly Gaussian posterior far better than the moments
of as many draws. The polynomial is quadratic, with cubic and quartic terms in the widest
directions: those are where the posterior is skewed, and where its ridges bend.
"""

from itertools import combinations_with_replacement

import numpy as np

from nncgp.base.arrays import Floats


def _monomials(size: int, wide: int) -> list[tuple[int, ...]]:
    """Products of four coordinates, where the coordinate `size` stands for the number 1."""
    terms: set[tuple[int, ...]]
    terms = {(*pair, size, size) for pair in combinations_with_replacement(range(size + 1), 2)}
    for pair in combinations_with_replacement(range(wide), 2):
        terms |= {tuple(sorted((*pair, j, size))) for j in range(size)}
    terms |= {tuple(sorted((a, j, j, size))) for a in range(wide) for j in range(size)}
    terms |= set(combinations_with_replacement(range(wide), 4))
    return sorted(terms)


class Surrogate:
    """A ridge regression of `heights` on polynomials of whitened points.

    `relevance` weights the points. `misses` is each point's error when it is left out of the fit.
    """

    def __init__(
        self, points: Floats, heights: Floats, relevance: Floats, center: Floats, covariance: Floats
    ) -> None:
        size = len(center)
        variances, axes = np.linalg.eigh(covariance)
        self._center, self._whiten = center, (axes / np.sqrt(variances))[:, ::-1]
        options = [_monomials(size, wide) for wide in range(min(size, 6) + 1)]
        affordable = [terms for terms in options if 1.6 * len(terms) <= relevance.sum()]
        self._terms = np.array(affordable[-1] if affordable else options[0])
        features = self._features(points)
        weighted = features * relevance[:, None]
        penalty = np.where((self._terms < size).sum(1) > 2, 1.0, 1e-3)
        inverse = np.linalg.inv(weighted.T @ features + np.diag(penalty))
        # Fitting the departure from a standard normal makes the penalty shrink toward one.
        self._level = float(relevance @ (heights + self.radius(points) / 2) / relevance.sum())
        departure = heights + self.radius(points) / 2 - self._level
        self._coefficients = inverse @ (weighted.T @ departure)
        leverage = ((features @ inverse) * weighted).sum(1)
        self.misses = (departure - features @ self._coefficients) / np.maximum(1 - leverage, 1e-6)

    def _features(self, points: Floats) -> Floats:
        white = np.vstack([((points - self._center) @ self._whiten).T, np.ones(len(points))])
        a, b, c, d = self._terms.T
        return (white[a] * white[b] * white[c] * white[d]).T

    def radius(self, points: Floats) -> Floats:
        """The squared whitened distance from the center."""
        return np.square((points - self._center) @ self._whiten).sum(1)

    def __call__(self, points: Floats) -> Floats:
        return self._level - self.radius(points) / 2 + self._features(points) @ self._coefficients
