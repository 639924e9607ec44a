"""The ridge on which a sensor's own error trades with the discrepancy above it.

Data fix the sum of the two variances far better than the share of each, and the gain moves with
that share. In logs the ridge is L-shaped. The curvature at the mode shows only one arm, so training
must be led to the other; and walkers cross the corner slowly, unless it is straightened.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from nncgp.base.arrays import Floats, Ints
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates


def ridge_pairs(coordinates: Coordinates) -> Ints:
    """(R, 2): where a point has each own error's log variance, and that of its discrepancy."""
    parameters = coordinates.parameters
    entries = [parameters.entries[i] for i in coordinates.free]
    variances = {p.field: i for i, p in enumerate(entries) if p.kind == "sigma2"}
    pairs = [(i, variances[parameters.ranges_from(field)]) for field, i in variances.items()]
    return np.array([pair for pair in pairs if pair[0] != pair[1]], int).reshape(-1, 2)


def _curves(u: Floats, pairs: Ints) -> Floats:
    """(P, k) functions of each pair's log ratio: the shapes of its log sum and of its share."""
    ratios = ((u[:, pairs[:, 0]] - u[:, pairs[:, 1]])[..., None] + constants.CORNERS).reshape(
        len(u), -1
    )
    return np.hstack([np.logaddexp(0, ratios), expit(ratios)])


@dataclass(frozen=True)
class Reparameterization:
    """Takes from each coordinate a function of the pairs' log ratios, which it leaves as they are.

    So its Jacobian is 1, and densities are the same in both coordinates.
    """

    pairs: Ints
    coefficients: Floats  # (k, d)

    @classmethod
    def fit(cls, u: Floats, pairs: Ints) -> "Reparameterization":
        """The one that leaves these points least curved, by least squares."""
        curves = _curves(u, pairs)
        terms = np.column_stack([curves, u[:, pairs[:, 0]] - u[:, pairs[:, 1]]])
        terms -= terms.mean(0)
        gram = terms.T @ terms + constants.CURVE_PENALTY * np.eye(terms.shape[1])
        coefficients = np.linalg.solve(gram, terms.T @ u)[: curves.shape[1]]
        coefficients[:, pairs[:, 0]] = coefficients[:, pairs[:, 1]]
        return cls(pairs, coefficients.astype(float))

    def forward(self, u: Floats) -> Floats:
        return u - _curves(u, self.pairs) @ self.coefficients

    def inverse(self, v: Floats) -> Floats:
        return v + _curves(v, self.pairs) @ self.coefficients


def ridge_points(mode: Estimate, near: Floats, rng: np.random.Generator) -> Floats:
    """The points `near` the mode, every second one moved some way along a ridge.

    In the variances themselves a ridge is straight, so there the curvature tells where it goes.
    """
    coordinates, size, pairs = mode.coordinates, len(mode.u), ridge_pairs(mode.coordinates)
    total = mode.curvature.marginal_information
    data = total - coordinates.prior_information(mode.u)[:size, :size]
    points = near.copy()
    for turn, pair in enumerate(pairs):
        # The smaller variance grows, and the others follow as the likelihood prefers.
        small, large = sorted(pair, key=lambda i: data[i, i])
        rest, direction = np.arange(size) != small, np.ones(size)
        direction[rest] = -np.linalg.solve(total[np.ix_(rest, rest)], data[rest, small])
        # It goes on until the larger is used up, or until the likelihood objects.
        sd = max(data[small] @ direction, 1e-12) ** -0.5
        reach = min(constants.RIDGE_SDS * sd, 1 / max(-direction[large], 1e-6))
        rows = slice(2 * turn, None, 2 * len(pairs))
        steps = near[rows] - mode.u + reach * rng.random((len(near[rows]), 1)) * direction
        steps[:, pair] = np.log(np.maximum(1 + steps[:, pair], constants.RIDGE_END))
        points[rows] = coordinates.reflect(mode.u + steps)
    return points
