"""When each mission observed, where two overlap, and the windows that are fitted one at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nncgp.archive import periods
from nncgp.archive.missions.tasks import factors
from nncgp.data.sensor import Sensor

# Super-observations that each mission needs in a window, and after how many a window is closed.
FEWEST, ENOUGH = 10, 1500
# An observation is in an overlap if the other mission has one within this time.
_REACH = pd.Timedelta(days=30)


class Surveyed(NamedTuple):
    """A file, its size and time when it was surveyed, and what `tasks.survey_file` found."""

    path: Path
    stamp: str
    found: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Mission:
    """A sensor and its files. Values are in `units`, the reference's."""

    sensor: Sensor
    files: Sequence[Surveyed]
    units: str

    @property
    def name(self) -> str:
        return str(self.sensor.name)

    def _factors(self, file: Surveyed) -> tuple[float, float]:
        return factors(self.name, file.found["units"], self.units)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """The `count` and `sum` of super-observations, on each day that has any."""
        rows = [np.zeros((0, 3))]
        for file in self.files:
            (scale, offset), counts = self._factors(file), np.array(file.found["counts"])
            sums = scale * np.array(file.found["sums"]) + offset * counts
            rows.append(np.column_stack([file.found["days"], counts, sums]))
        table = pd.DataFrame(np.vstack(rows), columns=["day", "count", "sum"]).groupby("day").sum()
        return table.set_axis(pd.to_datetime(table.index.astype(int), unit="D"))

    @cached_property
    def figures(self) -> dict[str, float]:
        """The observations' number, range, and variance about their super-observations."""
        n = np.array([file.found["n"] for file in self.files])
        scale, offset = np.array([self._factors(file) for file in self.files]).T
        low, high = np.array([file.found["range"] for file in self.files]).T * scale + offset
        within = np.average([file.found["within"] for file in self.files] * scale**2, weights=n)
        return {"n": n.sum(), "scene_min": low.min(), "scene_max": high.max(), "within": within}

    @cached_property
    def _spans(self) -> np.ndarray:
        ends = [(file.found["days"][0], file.found["days"][-1]) for file in self.files]
        return np.array(ends).astype("datetime64[D]")

    def files_within(self, start: date, end: date) -> list[Surveyed]:
        first, last = self._spans.T
        inside = (first < np.datetime64(end)) & (last >= np.datetime64(start))
        return [self.files[i] for i in np.flatnonzero(inside).tolist()]


@dataclass(frozen=True, eq=False)
class Overlap:
    """Two missions, by their place in the list, with the windows that they share.

    `counts` has a column for each, with its super-observations on the windows' days. A window runs
    from its first day to before its second.
    """

    first: int
    second: int
    counts: pd.DataFrame
    windows: list[tuple[date, date]]


def _shared_counts(first: Mission, second: Mission) -> pd.DataFrame:
    ours, theirs = first.daily["count"], second.daily["count"]
    near = [
        a[b.index.get_indexer(a.index, "nearest", tolerance=_REACH) >= 0]
        for a, b in ((ours, theirs), (theirs, ours))
    ]
    counts = pd.concat(near, axis=1, keys=[0, 1], sort=True).fillna(0)
    return counts[max(ours.index[0], theirs.index[0]) : min(ours.index[-1], theirs.index[-1])]


def _edges(counts: pd.DataFrame, period: str | None) -> list[date]:
    """Windows follow the calendar, or else end as they fill, so that new data change the last."""
    days = pd.DatetimeIndex(counts.index).date
    end = days[-1] + timedelta(1)
    if period is not None:
        return [days[0], *list(periods.between(days[0], days[-1], period))[1:], end]
    edges, held = [days[0]], np.zeros(2)
    for day, count in zip(days, counts.to_numpy(), strict=True):
        if held.min() >= ENOUGH:
            edges.append(day)
            held[:] = 0
        held += count
    return [*(edges[:-1] if edges[1:] and held.min() < ENOUGH / 2 else edges), end]


def overlaps(missions: Sequence[Mission], period: str | None) -> Iterator[Overlap]:
    """Every pair of missions with a window to fit, the earlier mission first."""
    observing = [i for i, mission in enumerate(missions) if mission.files]
    observing.sort(key=lambda i: (missions[i].daily.index[0], missions[i].name))
    for i, j in combinations(observing, 2):
        if (counts := _shared_counts(missions[i], missions[j])).empty:
            continue
        edges = _edges(counts, period)
        window = pd.DatetimeIndex(edges).searchsorted(counts.index, "right") - 1
        enough = counts.groupby(window).sum().min(axis=1) >= FEWEST
        windows = [ends for k, ends in enumerate(pairwise(edges)) if enough.get(k, False)]
        if windows:
            yield Overlap(i, j, counts[enough[window].to_numpy()], windows)
