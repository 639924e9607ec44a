"""Stage 5, adjustment: widen the draws to the sandwich (Godambe) variance.

A composite likelihood treats its terms as independent. With few neighbors they are not, nor are
they where the model is wrong, so its posterior can be too narrow. Take K blocks of terms, each with
a score S_b and an information H_b, out of a total information H. Leaving out one block at a time
gives coordinate j the variance

    (K-1)/K sum_b [(H - H_b)⁻¹ S_b]_j²

which is the jackknife form of the sandwich H⁻¹ J H⁻¹. We center the scores, add the prior's share,
and allow for K being small by Student's quantile. For that reason too, only these diagonal entries
are trusted, in coordinates that are nearly uncorrelated.

Each such coordinate is stretched about its mean, to gain the variance by which the sandwich exceeds
[H⁻¹]_jj. One that is narrower than that Gaussian, as at a prior's bound, gains in proportion.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from nncgp.base.arrays import Floats
from nncgp.inference.collapsed.blocks import BlockScores
from nncgp.inference.mode import Estimate
from nncgp.inference.outcome import CALIBRATING


@dataclass(frozen=True)
class Adjustment:
    """The widened draws, and the factor by which each parameter's coordinate was stretched."""

    values: Floats
    stretch: Floats


def _gaussian_variances(mode: Estimate) -> Floats:
    ridges = mode.coordinates.along_ridges()
    return np.diag(ridges @ np.linalg.solve(mode.curvature.information, ridges.T))


def student_factor(freedom: int) -> float:
    """How much wider a 95% interval is, if its variance has so few degrees of freedom."""
    return float(stdtrit(freedom, 0.975) / ndtri(0.975))


def sandwich_variances(mode: Estimate, partitions: Sequence[BlockScores]) -> Floats:
    """Of each coordinate of `Coordinates.along_ridges`, averaged over the partitions."""
    information, ridges = mode.curvature.information, mode.coordinates.along_ridges()
    bread = ridges @ np.linalg.inv(information)
    variances = np.diag(bread @ mode.coordinates.prior_information(mode.u) @ bread.T).copy()
    for blocks in partitions:
        count, moves = len(blocks.scores), blocks.moves(information)
        # The variance is itself estimated from K blocks, so an interval takes Student's quantile.
        student = student_factor(max(count - 1, 1))
        jackknife = np.square(moves @ ridges.T).sum(0) * (count - 1) / count
        variances += jackknife * student**2 / len(partitions)
    return np.maximum(variances, _gaussian_variances(mode))


def left_out(mode: Estimate, partitions: Sequence[BlockScores]) -> dict[str, np.ndarray]:
    """How the calibration would change without each block, as `Outcome.left_out` reads it."""
    coordinates, parameters = mode.coordinates, mode.parameters
    if not partitions or parameters.design.levels < 2:
        return {}
    columns = np.argsort(np.r_[coordinates.free, coordinates.linear])[
        parameters.where(*CALIBRATING)
    ]
    changes = [-blocks.moves(mode.curvature.information)[:, columns] for blocks in partitions]
    labels = np.array([blocks.labels[parameters.design.starts[1] :] for blocks in partitions])
    counts = np.array([len(own) for own in changes])
    return {"blocks": labels, "block_counts": counts, "without_block": np.vstack(changes)}


def adjust(values: Floats, mode: Estimate, sandwich: Floats) -> Adjustment:
    """Widen (chains, k, d) standardized draws from the posterior that has this mode."""
    coordinates, parameters = mode.coordinates, mode.parameters
    order, ridges = np.r_[coordinates.free, coordinates.linear], coordinates.along_ridges()
    points = np.concatenate([coordinates.of(values), values[..., coordinates.linear]], axis=-1)
    gaussian, found = _gaussian_variances(mode), (points @ ridges.T).var((0, 1))
    missing = np.maximum(sandwich - gaussian, 0)
    # The variance of a further scale is meant for the ranges at which it is held, so it stays.
    entries = [parameters.entries[i] for i in order]
    missing *= [p.field < 0 or not parameters.components[p.field].scale for p in entries]
    factors, center = np.sqrt(1 + missing / np.maximum(gaussian, found)), points.mean((0, 1))
    points = center + (points - center) @ np.linalg.solve(ridges, ridges * factors[:, None]).T
    u, coefficients = np.split(points, [len(coordinates)], axis=-1)
    widened = coordinates.values(coordinates.reflect(u), coefficients)
    return Adjustment(widened, factors[np.argsort(order)])
