"""Means and covariances of matched readings: whole, without each block, and resampled by block.

Every statistic of match-ups follows from these, so no resample has to pass over the readings.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats, Ints

# A standard error from so many resamples is itself good to 2%.
RESAMPLES = 1000


class Moments(NamedTuple):
    """Of k variables: (k, ...) means, and (k, k, ...) covariances with the divisor n."""

    mean: Floats
    covariance: Floats


# From the moments of m samples, (s, m) statistics.
Statistic = Callable[[Moments], Floats]


@lru_cache(maxsize=16)
def _resamples(count: int, seed: int) -> Floats:
    """(K, RESAMPLES): how often each block is drawn."""
    drawn = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    return drawn.T.astype(float)


@dataclass(frozen=True, eq=False)
class BlockSums:
    """Each of K blocks' (1 + k, 1 + k, K) sums of products of 1 and the centered variables."""

    center: Floats
    sums: Floats

    @classmethod
    def of(cls, values: Floats, block: Ints, count: int = 0) -> BlockSums:
        """From (k, n) values, and their blocks from 0. With `count`, some blocks may be empty."""
        center = values.mean(1)
        terms = [np.ones(len(block)), *(values - center[:, None])]
        return cls(
            center, np.array([[np.bincount(block, a * b, count) for a in terms] for b in terms])
        )

    def __len__(self) -> int:
        return self.sums.shape[2]

    def _weighted(self, weights: Floats) -> Moments:
        """For (K, m) weights on the blocks."""
        sums = self.sums @ weights
        mean, products = sums[0, 1:] / sums[0, 0], sums[1:, 1:] / sums[0, 0]
        return Moments(self.center[:, None] + mean, products - mean * mean[:, None])

    def whole(self) -> Moments:
        """Of all blocks, along a last axis of length 1."""
        return self._weighted(np.ones((len(self), 1)))

    def without_each(self) -> Moments:
        """The jackknife's K samples, along the last axis."""
        return self._weighted(1 - np.eye(len(self)))

    def resampled(self, seed: int) -> Moments:
        """The bootstrap's samples of K blocks, drawn with replacement, along the last axis."""
        return self._weighted(_resamples(len(self), seed))

    @property
    def effective(self) -> float:
        """As how many equal blocks these count."""
        return float(self.sums[0, 0].sum() ** 2 / np.square(self.sums[0, 0]).sum())
