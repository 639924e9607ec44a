"""The likelihood's score and information in blocks of space and time, for the adjustment.

The blocks follow the information on the gain, which may all come from one buoy or one crossing of
two swaths. A block that held most of it could not be left out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import speed_of
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.derivatives import Derivatives


@dataclass(frozen=True)
class BlockScores:
    """One partition into K blocks: their (K, d) scores and (K, d, d) information, less priors.

    `labels` holds the block of each row of the table.
    """

    scores: Floats
    information: Floats
    labels: Ints

    def moves(self, information: Floats) -> Floats:
        """(K, d): what each block adds to the mode, given the whole `information`."""
        scores = self.scores - self.scores.mean(0)  # Their mean only balances the prior.
        return np.linalg.solve(information - self.information, scores[..., None])[..., 0]


def influence(likelihood: Likelihood, mode: Estimate) -> Floats:
    """(2, n): each term's share of the information on the gains, and its influence on all."""
    covariance = np.linalg.inv(mode.curvature.information)
    root = np.linalg.cholesky((covariance + covariance.T) / 2).T.astype(float)
    gains = np.flatnonzero(np.isin(mode.coordinates.free, mode.parameters.where("gamma")))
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


def _block_count(positions: Floats, width: float) -> int:
    """How many blocks of about this width the points fill."""
    distance = np.full(len(positions), np.inf)
    for count in range(constants.MOST_BLOCKS):
        if count >= constants.FEWEST_BLOCKS and distance.max() < width**2:
            return count
        distance = np.minimum(distance, np.square(positions - positions[distance.argmax()]).sum(1))
    return constants.MOST_BLOCKS


def _centers(positions: Floats, count: int, rng: np.random.Generator) -> list[Floats]:
    """The middles of groups of equal size, from repeated cuts across a wide direction."""
    if count == 1 or len(positions) < 2:
        return [positions.mean(0)]
    about = positions - positions.mean(0)
    direction = rng.standard_normal(about.shape[1]) @ (about.T @ about)
    cut = max(len(positions) * (left := count // 2) // count, 1)
    first, second = np.split(positions[np.argpartition(about @ direction, cut)], [cut])
    return _centers(first, left, rng) + _centers(second, count - left, rng)


def _partitions(
    likelihood: Likelihood, mode: Estimate, on_gains: Floats, workers: Workers
) -> list[Ints]:
    """Several ways to number the table's rows by block, from a few wide blocks to many."""
    parameters, rng = likelihood.parameters, np.random.default_rng(0)
    design, fields = parameters.design, parameters.fields(mode.values[None])
    positions = design.positions(design.table, speed_of(fields))
    weight = np.full(len(positions), 1 / len(positions))
    weight[np.concatenate([terms.rows for terms in likelihood.terms])] += 2 * on_gains
    sample = positions[
        rng.choice(len(positions), constants.PARTITION_POINTS, p=weight / weight.sum())
    ]
    most = _block_count(sample[:5000], mode.values[parameters.where("phi")[0]])
    counts = (
        np.geomspace(max(most / 4, constants.FEWEST_BLOCKS), most, constants.PARTITIONS)
        .round()
        .astype(int)
    )

    def label(centers: list[Floats]) -> Ints:
        nearest = cKDTree(centers).query(positions)[1]
        return np.unique(nearest, return_inverse=True)[1].astype(np.int16)

    return workers.map(label, [_centers(sample, count, rng) for count in counts])


def block_scores(
    likelihood: Likelihood, mode: Estimate, on_gains: Floats, workers: Workers
) -> tuple[BlockScores, ...]:
    """For several partitions. `on_gains` is each term's share of the information on the gains."""
    parameters = likelihood.parameters
    if parameters.settings.neighbors >= max(map(len, parameters.design.swaths)) - 1:
        return ()  # Complete neighbor sets: the likelihood is exact.
    partitions = np.array(_partitions(likelihood, mode, on_gains, workers))
    ends = np.cumsum(partitions.max(1) + 1)
    numbered = partitions + np.r_[0, ends[:-1]].astype(partitions.dtype)[:, None]
    sums = np.split(_by_block(likelihood, mode, numbered), ends[:-1])
    both = zip(sums, partitions, strict=True)
    return tuple(BlockScores(own[:, 0], own[:, 1:], labels) for own, labels in both)
