"""A polynomial fitted to the log likelihoods computed so far.

Evaluations are exact, so a few hundred fix a nearly Gaussian posterior far better than the moments
of as many draws. The polynomial is quadratic. As points accumulate it gains bounded steps along
the widest coordinates, since a range or variance matters only on one side of some value, and then
cubic and quartic terms in the widest directions, where the posterior is skewed and its ridges bend.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import kernel

# A coordinate with a larger sd than this gets steps, at so many sds from its center.
_WIDE, _MOST_WIDE, _STEPS = 0.35, 6, np.array([-1.2, 1.2, -2.2, 0.0, 2.2])
_MOST_DIRECTIONS, _POINTS_A_TERM = 6, 1.6


def _monomials(size: int, stepped: int, wide: int) -> list[tuple[int, ...]]:
    """Products of four variables: the `size` coordinates, then the number 1, then the steps."""
    terms: set[tuple[int, ...]]
    terms = {(*pair, size, size) for pair in combinations_with_replacement(range(size + 1), 2)}
    for step in range(stepped * len(_STEPS)):
        partners = range(size + 1) if step % len(_STEPS) < 2 else [size]
        terms |= {(j, size, size, size + 1 + step) for j in partners}
    for pair in combinations_with_replacement(range(wide), 2):
        terms |= {tuple(sorted((*pair, j, size))) for j in range(size)}
    terms |= {tuple(sorted((a, j, j, size))) for a in range(wide) for j in range(size)}
    terms |= set(combinations_with_replacement(range(wide), 4))
    return sorted(terms)


def relevance_of(heights: Floats, size: int) -> Floats:
    """How much each point should count, given the log posterior there, in `size` dimensions."""
    return (1 + np.square((heights.max() - heights) / (size + 6))) ** -3


@kernel
def _add_polynomial(white: Floats, terms: Ints, coefficients: Floats, total: Floats) -> None:
    for k in range(len(terms)):
        a, b, c, d = white[terms[k, 0]], white[terms[k, 1]], white[terms[k, 2]], white[terms[k, 3]]
        for i in range(len(total)):
            total[i] += coefficients[k] * a[i] * b[i] * c[i] * d[i]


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
        sds = np.sqrt(np.diag(covariance))
        widest = np.argsort(-sds, kind="stable")[: min((sds > _WIDE).sum(), _MOST_WIDE)]
        self._stepped, self._sds = widest, sds[widest]
        options = [(stepped, 0) for stepped in range(len(widest) + 1)]
        options += [(len(widest), wide) for wide in range(1, min(size, _MOST_DIRECTIONS) + 1)]
        sets = [_monomials(size, *option) for option in options]
        affordable = [terms for terms in sets if _POINTS_A_TERM * len(terms) <= relevance.sum()]
        self._terms = np.array(affordable[-1] if affordable else sets[0])
        variables, (a, b, c, d) = self._variables(points), self._terms.T
        features = (variables[a] * variables[b] * variables[c] * variables[d]).T
        penalty = np.where((self._terms < size).sum(1) > 2, 1.0, 0.01 if affordable else 0.3)
        # Fitting the departure from a standard normal makes the penalty shrink toward one.
        self._level = float(relevance @ (heights + self.radius(points) / 2) / relevance.sum())
        departure = heights + self.radius(points) / 2 - self._level
        scaled = features * np.sqrt(relevance)[:, None]
        root = cho_factor(scaled.T @ scaled + np.diag(penalty), lower=True)
        self._coefficients = cho_solve(root, features.T @ (relevance * departure))
        leverage = np.square(solve_triangular(root[0], scaled.T, lower=True)).sum(0)
        self.misses = (departure - features @ self._coefficients) / np.maximum(1 - leverage, 1e-6)

    def _variables(self, points: Floats) -> Floats:
        about = points - self._center
        along = (about[:, self._stepped] / self._sds).T[:, None] - _STEPS[:, None]
        steps = np.tanh(1.3 * along).reshape(-1, len(points))
        return np.ascontiguousarray(
            np.vstack([(about @ self._whiten).T, np.ones(len(points)), steps])
        )

    def radius(self, points: Floats) -> Floats:
        """The squared whitened distance from the center."""
        return np.square((points - self._center) @ self._whiten).sum(1)

    def __call__(self, points: Floats) -> Floats:
        variables = self._variables(points)
        total = self._level - np.square(variables[: len(self._center)]).sum(0) / 2
        _add_polynomial(variables, self._terms, self._coefficients, total)
        return total
