"""Standard errors for observations that err together, and scatter that outliers do not inflate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.geometry import compact_groups

BLOCKS = 12
# In robust standard deviations: what lies farther out is set aside.
GROSS = 4.5


def blocks(positions: Floats) -> Ints:
    """Each position's block: compact groups of equal size, cut along the widest axis in turn.

    With time as an axis, a station's series is cut into periods and a swath into regions.
    """
    return compact_groups(positions, BLOCKS if len(positions) >= BLOCKS else 1)


def jackknife(statistic: Callable[[Bools], ArrayLike], block: Ints) -> tuple[Floats, Floats]:
    """A statistic of all rows, and its covariance from leaving out each block in turn.

    `statistic` takes a mask of the rows to use, and returns k numbers. Returns (k,) and (k, k).
    """
    with np.errstate(all="ignore"):
        whole = np.atleast_1d(statistic(np.ones(len(block), bool))).astype(float)
        numbers = np.unique(block)
        if len(numbers) < 2:
            return whole, np.full((len(whole), len(whole)), np.nan)
        parts = np.array([np.atleast_1d(statistic(block != number)) for number in numbers])
        apart = parts - parts.mean(0)
        return whole, apart.T @ apart * (len(numbers) - 1) / len(numbers)


def with_error(statistic: Callable[[Bools], ArrayLike], block: Ints) -> tuple[float, float]:
    """A statistic of one number, and its jackknife standard error."""
    whole, covariance = jackknife(statistic, block)
    return float(whole[0]), float(np.sqrt(covariance[0, 0]))


def critical(chance: float, count: float = BLOCKS) -> float:
    """How many standard errors from `count` blocks are passed, either way, with this chance."""
    return float(-stdtrit(count - 1, chance / 2))


def scatter(deviations: Floats) -> float:
    """The standard deviation of the bulk, whatever the farthest fifth does."""
    return float(np.quantile(np.abs(deviations), 0.8) / ndtri(0.9))


def ordinary(deviations: Floats) -> Bools:
    """Which deviations are not gross. If most are 0, as in dry weather, none counts as gross."""
    size = np.abs(deviations)
    # Many gross ones inflate the scatter, so it is taken from what a first screening leaves.
    bulk = size[size <= (GROSS * np.median(size) / ndtri(0.75) or np.inf)]
    return size <= (GROSS * scatter(bulk) or np.inf)
