"""Cross-validation of the reference: its folds, two simple methods to beat, and errors on scores.

The choice of model, the verdict and `compare` all use this.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import compact_groups, embed
from nncgp.data.swath import Swath
from nncgp.model.stations import count_stations

KINDS = ("block", "site", "time")
# Enough blocks for a standard error, and few enough that each is a real gap. Where the data's own
# gaps are wider than that, there are fewer.
_MOST_BLOCKS, _FEWEST_BLOCKS = 60, 20
# The simple methods' neighbors, and those whose spread says how rough the scene is.
_NEAREST, _NEAREST_FOR_ROUGHNESS = 8, 16
# Points that fit the regression's line, and that measure the gaps.
_SAMPLE = 5000
# A fit has five folds. The first three help to choose its model and the others check it, if the
# reference is large enough for both to tell anything. Otherwise all five check it.
_FOLDS, _CHOOSING, _FEWEST_TO_SHARE = 5, 3, 100


@dataclass(frozen=True)
class Folds:
    """Each reference observation's `group` (a block, a station or a period), and its `fold`.

    A group is withheld whole. Errors within one go together, so it is the unit of standard errors.
    """

    by: str
    group: Ints
    fold: Ints

    @classmethod
    def of(cls, swaths: Sequence[Swath], count: int, by: str | None = None) -> Folds:
        """By default by site if the reference is a network, by time if it is a few stations."""
        reference = swaths[-1]
        if by is None:
            stations = count_stations(reference)
            by = "block" if not stations else "time" if stations < count else "site"
        if by not in KINDS:
            raise InputError(f"Folds cannot be by {shown(by)}. Choose from: {', '.join(KINDS)}.")
        site = reference.station_numbers()
        group: Ints = site
        if by == "time":
            if reference.time is None:
                raise InputError(f"{reference.name} has no times. Make the folds by block or site.")
            times, moment = np.unique(reference.time, return_inverse=True)
            group = moment * min(max(_MOST_BLOCKS, count), len(times)) // len(times)
        elif by == "block":
            first = np.unique(site, return_index=True)[1]
            at = embed(reference.x[first], reference.y[first], reference.sphere)
            group = compact_groups(at, max(_block_count(at, swaths[:-1]), count))[site]
        return cls(
            by, group, (np.random.default_rng(0).permutation(group.max() + 1) % count)[group]
        )

    def withheld(self) -> list[Ints]:
        """The observations of each fold that has any, and leaves any."""
        each = (np.flatnonzero(self.fold == fold) for fold in np.unique(self.fold))
        return [rows for rows in each if len(rows) < len(self.fold)]


def _block_count(at: Floats, lower: Sequence[Swath]) -> int:
    """So that blocks are at least as wide as the gaps in which lower sensors lack the reference."""
    if not lower or len(at) <= _MOST_BLOCKS:
        return _MOST_BLOCKS
    below, step = lower[-1], 1 + len(lower[-1]) // _SAMPLE
    distances, _ = cKDTree(at).query(embed(below.x[::step], below.y[::step], below.sphere))
    at = at[:: 1 + len(at) // _SAMPLE]
    group = compact_groups(at, _MOST_BLOCKS)
    radius = np.median([np.sqrt(at[group == g].var(0).sum()) for g in range(_MOST_BLOCKS)])
    ratio = radius / max(np.quantile(distances, 0.9), 1e-300)
    return int(max(_MOST_BLOCKS * min(ratio, 1) ** 2, _FEWEST_BLOCKS))


def folds_of_a_fit(swaths: Sequence[Swath]) -> tuple[Folds, list[Ints], list[Ints]]:
    """The folds, the observations of those that choose the model, and of those that check it."""
    each = (folds := Folds.of(swaths, _FOLDS)).withheld()
    choosing = _CHOOSING if len(swaths[-1]) >= _FEWEST_TO_SHARE and len(each) == _FOLDS else 0
    return folds, each[:choosing], each[choosing:]


def some(rows: Ints, count: int) -> Ints:
    """At most so many of the rows, evenly spread."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]


def _nearest(known: Swath, asked: Swath, speed: float, count: int) -> tuple[Floats, Floats]:
    """(n, count) distances and values. An hour counts as `speed`, where both have times."""

    def positions(swath: Swath) -> Floats:
        at = embed(swath.x, swath.y, swath.sphere)
        if known.time is None or asked.time is None or swath.time is None:
            return at
        return np.column_stack([at, (swath.time - known.time[0]) / np.timedelta64(1, "h") * speed])

    tree = cKDTree(positions(known), balanced_tree=False)
    distances, rows = tree.query(positions(asked), list(range(1, min(count, len(known)) + 1)))
    return distances, known.value[rows]


def _inverse_distance(known: Swath, asked: Swath, speed: float) -> Floats:
    distances, values = _nearest(known, asked, speed, _NEAREST)
    floor = 1e-6 * distances[:, -1:] + 1e-100
    return np.average(values, axis=1, weights=np.maximum(distances, floor) ** -2)


def simple_predictions(training: Sequence[Swath], asked: Swath, speed: float) -> dict[str, Floats]:
    """The reference at the `asked` points, by two methods that take five lines of NumPy.

    `idw` is the inverse-square-distance mean of the reference's nearest values. `regression` is a
    straight line on the same mean of the sensor below it, if there is one.
    """
    reference = training[-1]
    found = {"idw": _inverse_distance(reference, asked, speed)}
    if len(training) > 1:
        known = reference.take(some(np.arange(len(reference)), 4 * _SAMPLE))
        x, there = (_inverse_distance(training[-2], own, speed) for own in (known, asked))
        slope = np.cov(x, known.value, bias=True)[0, 1] / (x.var() or np.inf)
        found["regression"] = known.value.mean() + slope * (there - x.mean())
    return found


def thirds(training: Sequence[Swath], asked: Swath, speed: float) -> Ints:
    """0, 1 or 2 for each point: calm, middling or rough, by the spread of the lower readings."""
    below = training[max(len(training) - 2, 0)]
    spread = _nearest(below, asked, speed, _NEAREST_FOR_ROUGHNESS)[1].std(1)
    return np.argsort(np.argsort(spread, kind="stable")) * 3 // len(spread)


def rmse_difference(errors: Floats, others: Floats, group: Ints) -> tuple[float, float]:
    """The first rms error less the second, and its standard error by leaving out each group.

    That is NaN with fewer than two groups.
    """
    group = np.unique(group, return_inverse=True)[1]
    counts = np.bincount(group)
    sums = np.array([np.bincount(group, np.square(own)) for own in (errors, others)])
    difference = float(np.subtract(*np.sqrt(sums.sum(1) / counts.sum())))
    if len(counts) < 2:
        return difference, np.nan
    rest = np.maximum(sums.sum(1, keepdims=True) - sums, 0) / (counts.sum() - counts)
    return difference, float(np.subtract(*np.sqrt(rest)).std() * np.sqrt(len(counts) - 1))
