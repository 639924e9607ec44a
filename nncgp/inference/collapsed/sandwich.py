"""The sandwich (Godambe) adjustment, which widens intervals that would be too narrow.

The ordered likelihood treats its terms as independent; with few neighbors they are not, and nor
are they where the model is wrong. So the terms are grouped in K spatial blocks, each with a score
S_b and an information H_b, and coordinate j is stretched about the center by

    k_j² = max(1, (K-1)/K sum_b [(H - H_b)⁻¹ S_b]_j² / [H⁻¹]_jj)

This is the jackknife form of the sandwich H⁻¹ J H⁻¹. The plain form sees too little when a few
blocks hold most of the information, as the positions where two sensors meet do for the gain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Likelihood

_FEWEST_BLOCKS, _MOST_BLOCKS = 10, 100
# J from one partition is noisy; its mean over several is less so.
_PARTITIONS = 6


def _partitions(positions: Floats, width: float, workers: Workers) -> tuple[Ints, int]:
    """(B, n) block numbers, and K: Voronoi cells about `width` wide, from different starts."""
    sample = positions[:: 1 + len(positions) // 5000]
    count, seeds = _MOST_BLOCKS, []
    for partition in range(_PARTITIONS):
        centers = [sample[partition * len(sample) // _PARTITIONS]]
        distance = np.square(sample - centers[0]).sum(1)
        while len(centers) < count:
            if partition == 0 and len(centers) >= _FEWEST_BLOCKS and distance.max() < width**2:
                count = len(centers)
                break
            centers.append(sample[distance.argmax()])
            distance = np.minimum(distance, np.square(sample - centers[-1]).sum(1))
        seeds.append(centers)
    labels = workers.map(
        lambda centers: cKDTree(centers).query(positions)[1].astype(np.int16), seeds
    )
    return np.array([own + count * partition for partition, own in enumerate(labels)]), count


def stretch_factors(likelihood: Likelihood, mode: Estimate, workers: Workers) -> Floats:
    """k for each coordinate along the ridges: the point's, then the coefficients'."""
    parameters, coordinates = likelihood.parameters, likelihood.coordinates
    design = parameters.design
    if parameters.settings.neighbors >= max(map(len, design.swaths)) - 1:
        return np.ones(len(parameters))  # Complete neighbor sets: the likelihood is exact.
    ranges = [v for p, v in zip(parameters.entries, mode.values, strict=True) if p.kind == "phi"]
    blocks, count = _partitions(design.positions(design.table)[:, :3], ranges[0], workers)
    scores, shares = likelihood.by_block(mode.u, mode.coefficients, blocks)
    scores -= scores.sum(0) / (_PARTITIONS * count)  # The prior's pull, which is no scatter.
    information, ridges = mode.curvature.information, coordinates.along_ridges()
    moves = np.linalg.solve(information - shares, scores[..., None])[..., 0] @ ridges.T
    scatter = np.square(moves).sum(0) / _PARTITIONS * (count - 1) / count
    # The scatter is itself estimated from K blocks, so a 95% interval takes Student's quantile.
    scatter *= (stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975)) ** 2
    bread = ridges @ np.linalg.inv(information)
    scatter += np.diag(bread @ coordinates.prior_information(mode.u) @ bread.T)
    return np.sqrt(np.maximum(1, scatter / np.diag(bread @ ridges.T)))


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
