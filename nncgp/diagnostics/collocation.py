"""Match-ups as a validation takes them: each pass's reading, and the table of them all."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError, shown
from nncgp.data.options import HOUR
from nncgp.data.swath import Swath
from nncgp.diagnostics.bootstrap import Sample
from nncgp.diagnostics.matchups import Matches, check_reach, concordant, positions, tree
from nncgp.diagnostics.stations import station_names
from nncgp.model.stations import PASS


@dataclass(frozen=True)
class Criteria:
    """What makes a match-up. See `nncgp.validate`."""

    distance: float | None = None
    window: float | None = None
    median: bool = False
    min_points: int = 1

    def __post_init__(self) -> None:
        check_reach(self.distance, self.window)
        if not (isinstance(self.min_points, numbers.Integral) and self.min_points >= 1):
            raise InputError(
                f"A pass cannot need {shown(self.min_points)} points. Give a whole number from 1."
            )

    @property
    def whole_passes(self) -> bool:
        """Whether a pass's other observations matter, beside the nearest."""
        return self.median or self.min_points > 1


def _members(found: Matches) -> tuple[Ints, Ints]:
    """Every observation of each match-up's pass within reach of its station: the match-up, and the
    row of the sensor that passes."""
    assert found.fixed is not None
    swaths, rows = (found.lower, found.reference), (found.rows, found.others)
    passing, nearest = swaths[1 - found.fixed], rows[1 - found.fixed]
    origin = passing.time[0] if found.window and passing.time is not None else None
    at = positions(passing, origin, found.distance / (PASS / HOUR))
    centers = (found.here, found.there)[found.fixed][rows[found.fixed]]
    centers[:, 3] = at[nearest, 3]
    near = tree(centers).sparse_distance_matrix(
        tree(at), 1.01 * found.distance, p=np.inf, output_type="ndarray"
    )
    apart = (centers[near["i"]] - at[near["j"]]) / found.distance
    inside = (np.linalg.norm(apart[:, :3], axis=1) < 1 + 1e-9) & (np.abs(apart[:, 3]) < 1 - 1e-9)
    if found.extract:
        station = passing.station_numbers()
        inside &= station[near["j"]] == station[nearest[near["i"]]]
    return near["i"][inside], near["j"][inside]


def _over_period(found: Matches, side: int, values: Floats) -> Floats:
    """One sensor's `values` in each match-up. Against a mean over a longer period than its own, it
    is the mean of its readings at that place in that period."""
    swaths, rows = (found.lower, found.reference), (found.rows, found.others)
    own, other = swaths[side], swaths[1 - side]
    span, briefer = (swath.averaged_over or 0 * HOUR for swath in (other, own))
    if own.time is None or other.time is None or span <= briefer or not len(found):
        return values[rows[side]]
    # One axis, on which the places' series lie end to end.
    origin, middle = min(own.time.min(), other.time.min()), other.time[rows[1 - side]]
    place = own.station_numbers() * ((max(own.time.max(), middle.max()) - origin + 2 * span) / HOUR)
    order = np.argsort(axis := place + (own.time - origin) / HOUR)
    about = place[rows[side]] + (middle - origin) / HOUR
    first, stop = np.searchsorted(axis[order], about + np.array([[-0.5], [0.5]]) * (span / HOUR))
    sums, count = np.r_[0, np.cumsum(values[order])], stop - first
    return np.where(
        count > 1, (sums[stop] - sums[first]) / np.maximum(count, 1), values[rows[side]]
    )


@dataclass(frozen=True, eq=False)
class Collocation:
    """Match-ups in order of time, with (k, n) `values`: lower, reference, and any corrected.

    `points` counts each pass's observations if the criteria ask, and `short` the passes that were
    left out for having too few.
    """

    found: Matches
    values: Floats
    points: Ints | None = None
    short: int = 0

    @classmethod
    def of(
        cls, lower: Swath, reference: Swath, criteria: Criteria, corrected: Floats | None = None
    ) -> Collocation:
        """`corrected` holds all of the lower sensor's values on the reference's scale."""
        found = Matches.find(lower, reference, criteria.distance, criteria.window)
        found = found.take(np.lexsort([found.others, found.here[found.rows, 3]]))
        columns = [(0, lower.value), (1, reference.value)]
        columns += [] if corrected is None else [(0, corrected)]
        values = np.array([_over_period(found, side, own) for side, own in columns])
        if not (criteria.whole_passes and len(found)) or found.fixed is None:
            return cls(found, values)
        match, rows = _members(found)
        for index, (side, own) in enumerate(columns):
            if criteria.median and side != found.fixed:
                values[index] = pd.Series(own[rows]).groupby(match).median()
        kept = (points := np.bincount(match)) >= criteria.min_points
        return cls(found.take(kept), values[:, kept], points[kept], int((~kept).sum()))

    def __len__(self) -> int:
        return len(self.found)

    @property
    def sample(self) -> Sample:
        """The readings, with the reference's places and the times of the sensor that passes."""
        found = self.found
        passing, rows = (
            (found.reference, found.others) if found.fixed == 0 else (found.lower, found.rows)
        )
        time = passing.time[rows] if found.window and passing.time is not None else None
        return Sample(self.values, found.there[found.others, :3], time, found.station)

    @property
    def stations(self) -> list[str] | None:
        """Each match-up's station, by name."""
        found = self.found
        if found.fixed is None:
            return None
        return station_names(
            *((found.lower, found.rows), (found.reference, found.others))[found.fixed]
        )

    def table(self) -> pd.DataFrame:
        """A row for each match-up. See `Validation.matchups`."""
        found = self.found
        columns: dict[str, Any] = {"station": self.stations or ""}
        sides = ("", found.lower, found.rows), ("reference_", found.reference, found.others)
        for (prefix, swath, rows), value in zip(sides, self.values, strict=False):
            x, y = ("lon", "lat") if swath.sphere else ("x", "y")
            time = np.full(len(rows), "NaT", "M8[ns]") if swath.time is None else swath.time[rows]
            own = {"time": time, x: swath.x[rows], y: swath.y[rows], "value": value}
            columns |= {prefix + name: column for name, column in own.items()}
        columns["distance"] = found.lags[0]
        columns["hours"] = (columns["time"] - columns["reference_time"]) / HOUR
        columns["outlier"] = ~concordant(*self.values[:2])
        columns |= {} if self.points is None else {"points": self.points}
        columns |= {} if len(self.values) < 3 else {"corrected": self.values[2]}
        return pd.DataFrame(columns)
