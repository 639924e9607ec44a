"""The sandwich (Godambe) adjustment, which widens intervals that would be too narrow.

The ordered likelihood treats its terms as independent; with few neighbors they are not, and nor
are they where the model is wrong. So the terms are grouped in K blocks of space and time, each with
a score S_b and an information H_b. Leaving one block out at a time gives coordinate j the variance

    (K-1)/K sum_b [(H - H_b)⁻¹ S_b]_j²

and its draws are stretched to make up for what that has over [H⁻¹]_jj. This is the jackknife form
of the sandwich H⁻¹ J H⁻¹. Blocks follow the evidence on the gain, which may all come from one buoy
or one crossing of two swaths: a block that held most of it could not be left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import speed_of
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.derivatives import Derivatives

_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 100
# The variance from one partition is noisy; its mean over several is less so.
_PARTITIONS = 6
_SAMPLE = 20_000


def influence(likelihood: Likelihood, mode: Estimate) -> Floats:
    """(2, n): each term's share of the evidence on the gains, and its influence on all."""
    covariance = np.linalg.inv(mode.curvature.information)
    root, free = (
        np.linalg.cholesky((covariance + covariance.T) / 2).T.astype(float),
        likelihood.coordinates.free,
    )
    gains = np.flatnonzero(np.isin(free, likelihood.parameters.where("gamma")))
    directions = covariance[gains] / np.sqrt(covariance[gains, gains] * len(gains))[:, None]

    def reduce(found: Derivatives) -> Floats:
        whole = found.along(root).sum(0) + np.square(root @ found.scores).sum(0)
        return np.array([found.along(directions).sum(0), whole])

    return likelihood.each_derivative(mode.u, mode.coefficients, reduce)


def _by_block(likelihood: Likelihood, mode: Estimate, blocks: Ints) -> Floats:
    """(K, 1 + d, d): the scores of blocks of terms, each above its information.

    `blocks` is (B, n): B ways to number the table's rows by block, with no number shared.
    """

    def reduce(found: Derivatives, rows: Ints) -> list[tuple[int, Floats]]:
        return [
            (block, Derivatives(*(part[:, labels == block] for part in found)).sums())
            for labels in blocks[:, rows]
            for block in np.unique(labels)
        ]

    size = len(likelihood.parameters)
    total = np.zeros((blocks.max() + 1, size + 1, size))
    for job in likelihood.derivatives(mode.u, mode.coefficients, reduce):
        for block, sums in job:
            total[block] += sums
    return total


def _gaussian(mode: Estimate) -> Floats:
    ridges = mode.coordinates.along_ridges()
    return np.diag(ridges @ np.linalg.solve(mode.curvature.information, ridges.T))


def _block_count(positions: Floats, width: float) -> int:
    """How many blocks of about this width the points fill."""
    distance = np.full(len(positions), np.inf)
    for count in range(_MOST_BLOCKS):
        if count >= _FEWEST_BLOCKS and distance.max() < width**2:
            return count
        distance = np.minimum(distance, np.square(positions - positions[distance.argmax()]).sum(1))
    return _MOST_BLOCKS


def _centers(positions: Floats, count: int, rng: np.random.Generator) -> list[Floats]:
    """The middles of groups of equal size, from repeated cuts across a wide direction."""
    if count == 1 or len(positions) < 2:
        return [positions.mean(0)]
    about = positions - positions.mean(0)
    direction = rng.standard_normal(about.shape[1]) @ (about.T @ about)
    order, left = np.argsort(about @ direction, kind="stable"), count // 2
    first, second = np.split(positions[order], [max(len(order) * left // count, 1)])
    return _centers(first, left, rng) + _centers(second, count - left, rng)


def _partitions(
    likelihood: Likelihood, mode: Estimate, evidence: Floats, workers: Workers
) -> list[Ints]:
    """Several ways to number the table's rows by block, from a few wide blocks to many."""
    parameters, rng = likelihood.parameters, np.random.default_rng(0)
    design, fields = parameters.design, parameters.fields(mode.values[None])
    positions = design.positions(design.table, speed_of(fields))
    weight = np.full(len(positions), 1 / len(positions))
    weight[np.concatenate([terms.rows for terms in likelihood.terms])] += 2 * evidence
    sample = positions[rng.choice(len(positions), _SAMPLE, p=weight / weight.sum())]
    most = _block_count(sample[:5000], mode.values[parameters.where("phi")[0]])
    counts = np.geomspace(max(most / 4, _FEWEST_BLOCKS), most, _PARTITIONS).round().astype(int)
    return workers.map(
        lambda centers: np.unique(cKDTree(centers).query(positions)[1], return_inverse=True)[
            1
        ].astype(np.int16),
        [_centers(sample, count, rng) for count in counts],
    )


def block_sums(
    likelihood: Likelihood, mode: Estimate, evidence: Floats, workers: Workers
) -> Floats:
    """(K, d + 2, d): each block's partition, its score and its information. No prior enters."""
    parameters = likelihood.parameters
    if parameters.settings.neighbors >= max(map(len, parameters.design.swaths)) - 1:
        return np.zeros(0)  # Complete neighbor sets: the likelihood is exact.
    partitions = _partitions(likelihood, mode, evidence, workers)
    edges = np.cumsum([0, *(labels.max() + 1 for labels in partitions)])
    blocks = np.array(
        [labels + np.int16(first) for labels, first in zip(partitions, edges, strict=False)]
    )
    sums = _by_block(likelihood, mode, blocks)
    partition = np.repeat(np.arange(len(partitions)), np.diff(edges))
    return np.insert(sums, 0, partition[:, None], axis=1)


def variances(mode: Estimate, blocks: Floats) -> Floats:
    """Of each coordinate along the ridges: the point's, then the coefficients'."""
    coordinates, parameters = mode.coordinates, mode.coordinates.parameters
    if not blocks.size:
        return _gaussian(mode)
    blocks = blocks.reshape(-1, len(parameters) + 2, len(parameters))
    partition, scores, shares = blocks[:, 0, 0], blocks[:, 1], blocks[:, 2:]
    information, ridges = mode.curvature.information, coordinates.along_ridges()
    scatter = np.zeros(len(parameters))
    for own in partition == np.arange(_PARTITIONS)[:, None]:
        count = own.sum()
        # The scores' mean is the prior's pull, which is no scatter.
        pulls = scores[own] - scores[own].mean(0)
        moves = np.linalg.solve(information - shares[own], pulls[..., None])[..., 0] @ ridges.T
        # The scatter is itself estimated from K blocks, so a 95% interval takes Student's quantile.
        student = stats.t.ppf(0.975, max(count - 1, 1)) / stats.norm.ppf(0.975)
        scatter += np.square(moves).sum(0) * (count - 1) / count * student**2 / _PARTITIONS
    bread = ridges @ np.linalg.inv(information)
    scatter += np.diag(bread @ coordinates.prior_information(mode.u) @ bread.T)
    return np.maximum(scatter, _gaussian(mode))


def stretch_factors(mode: Estimate, wanted: Floats, points: Floats) -> Floats:
    """The factors that give the posterior, as these points, what the `wanted` variances have
    over the Gaussian approximation's."""
    coordinates, parameters, gaussian = (
        mode.coordinates,
        mode.coordinates.parameters,
        _gaussian(mode),
    )
    found = (points @ coordinates.along_ridges().T).var(0)
    # The variance of a scale whose ranges are held is meant for those ranges.
    entries = [parameters.entries[i] for i in np.r_[coordinates.free, coordinates.linear]]
    free = np.array([p.field < 0 or not parameters.components[p.field].scale for p in entries])
    return np.sqrt(1 + free * np.maximum(wanted - gaussian, 0) / np.maximum(gaussian, found))


@dataclass(frozen=True)
class Stretch:
    """Widens draws by `factors` about `center`, both over the point and then the coefficients."""

    coordinates: Coordinates
    center: Floats
    factors: Floats

    def __call__(self, u: Floats, coefficients: Floats) -> Floats:
        """The standardized parameter vectors of these draws, stretched."""
        ridges = self.coordinates.along_ridges()
        widen = np.linalg.solve(ridges, ridges * self.factors[:, None])
        points = self.center + (np.concatenate([u, coefficients], axis=-1) - self.center) @ widen.T
        u, coefficients = np.split(points, [u.shape[-1]], axis=-1)
        return self.coordinates.values(self.coordinates.reflect(u), coefficients)
