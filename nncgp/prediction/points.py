"""Where and when to predict: the user's points, levels and times, checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Times
from nncgp.base.errors import InputError
from nncgp.data.swath import Swath
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED


def parse_level(design: Design, level: int | None) -> int:
    """The index of a level numbered from 1; by default the highest."""
    if level is None:
        return design.levels - 1
    if not isinstance(level, numbers.Integral) or not 1 <= level <= design.levels:
        raise InputError(f"There is no level {level!r}. Give one from 1 to {design.levels}.")
    return int(level) - 1


def parse_times(times: Any) -> Times:
    """UTC datetimes from datetimes or ISO 8601 text."""
    listed = pd.Series(times) if np.ndim(times) else pd.Series([times])
    try:
        if listed.dtype.kind in "fiub":
            raise ValueError
        parsed = pd.to_datetime(listed, utc=True, format="ISO8601")
        if parsed.isna().any():
            raise ValueError
        return parsed.dt.tz_localize(None).dt.as_unit("ns").to_numpy()
    except (TypeError, ValueError):
        raise InputError(
            f"Cannot read the time{'s from' if np.ndim(times) else ''} {listed.iloc[0]!r}. "
            "Give each as a date and time in UTC, such as 2022-02-01T12:00."
        ) from None


def parse_time(design: Design, time: Any) -> np.datetime64 | None:
    """The time of a map: the one given, or the middle of the data."""
    if time is None:
        return design.epoch
    if design.epoch is None:
        raise InputError("This fit has no time coordinate. Leave the time out, or refit with time.")
    return parse_times(time)[0]


@dataclass(frozen=True)
class PredictionPoints:
    """Points to predict at. `time` is one for each, or one for all."""

    x: Floats
    y: Floats
    time: Times | np.datetime64 | None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    error: Floats | None = None  # Stated, for a sensor that was fitted with such errors.

    @classmethod
    def parse(cls, design: Design, points: Any, time: Any = None) -> PredictionPoints:
        """From a swath, or a table with the fit's coordinates. `time` overrides the points' own."""
        names = ("lon", "lat") if design.sphere else ("x", "y")
        if isinstance(points, Swath):
            own = ("lon", "lat") if points.sphere else ("x", "y")
            times: dict[str, Any] = {} if points.time is None else {"time": points.time}
            times |= {} if points.error is None else {"error": points.error}
            points = {**points.covariates, own[0]: points.x, own[1]: points.y, **times}
        if not hasattr(points, "keys") or not all(name in points for name in names):
            raise InputError(
                f"This fit is on the {'sphere' if design.sphere else 'plane'}. Give the points as "
                f"a table with the columns {names[0]} and {names[1]}."
            )
        x, y = (_column(points, name) for name in names)
        if design.sphere and len(y) and np.abs(y).max() > 90:
            raise InputError(f"Latitude reaches {np.abs(y).max():g}: are lon and lat swapped?")
        covariates = {}
        for term in {covariate.term for covariate in design.covariates}:
            if term in points:
                covariates[term] = _column(points, term)
            elif term.endswith("^2") and term[:-2] in points:
                covariates[term] = _column(points, term[:-2]) ** 2
        own_times = time is None and design.epoch is not None and "time" in points
        when = parse_times(points["time"]) if own_times else parse_time(design, time)
        if own_times and np.ndim(points["time"]) == 0:
            when = np.asarray(when)[0]
        if any(len(c) != len(x) for c in (y, *covariates.values(), *[when] * np.ndim(when))):  # type: ignore[arg-type]
            raise InputError(
                "The points' columns differ in length. Give one entry a point in each."
            )
        error = (
            _column(points, "error") if "error" in points and design.typical_stated.any() else None
        )
        if error is not None and (len(error) != len(x) or (error < 0).any()):
            raise InputError("The points' errors must be one for each, and none negative.")
        return cls(x, y, when, covariates, error)

    def __len__(self) -> int:
        return len(self.x)

    def take(self, part: Any) -> PredictionPoints:
        """Some of the points."""
        time = self.time[part] if isinstance(self.time, np.ndarray) else self.time
        covariates = {term: values[part] for term, values in self.covariates.items()}
        error = None if self.error is None else self.error[part]
        return PredictionPoints(self.x[part], self.y[part], time, covariates, error)

    def rows(self, design: Design, part: slice, level: int, observed: bool) -> Floats:
        """Table rows for some of the points. A covariate that is not given is 0."""
        own = self.take(part)
        rows = design.rows(own.x, own.y, own.time, level, own.covariates)
        rows[:, OBSERVED] = observed
        return rows


def _column(points: Any, name: str) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(points[name], dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(f"The points' {name} holds text. Give numbers.") from None
    if values.ndim > 1:
        raise InputError(f"The points' {name} has {values.ndim} dimensions. Flatten it.")
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin()) + 1
        raise InputError(f"Point {row} has no {name}. Fill it in, or remove the point.")
    return values
