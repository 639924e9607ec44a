"""A correction as its file holds it: all that is needed to correct readings without the run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Floats, Times
from nncgp.base.geometry import Box
from nncgp.calibration.response import Response
from nncgp.data.sensor import Sensor

LINE = ("slope", "offset", "slope_sd", "offset_sd", "covariance")


def lines_of(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """A table's (n, 2) slopes and offsets, and their (n, 2, 2) covariances."""
    entries = [table["slope_sd"] ** 2, *[table["covariance"]] * 2, table["offset_sd"] ** 2]
    return table[["slope", "offset"]].to_numpy(float), np.column_stack(entries).reshape(-1, 2, 2)


def inverted(line: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The (..., 2) slope and offset of the same line read the other way, with their covariance."""
    slope, offset = np.moveaxis(line, -1, 0)
    change = np.array([[-1 / slope**2, 0 * slope], [offset / slope**2, -1 / slope]])
    change = np.moveaxis(change, (0, 1), (-2, -1))
    return np.stack([1 / slope, -offset / slope], -1), change @ covariance @ change.mT


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredCorrection:
    """reference = [reading, 1, terms...] · coefficients. An unlinked mission's are NaN.

    Where the line changes in time, `in_time` has the columns `LINE`, each row holding from its
    index on. `scatter` is the covariance of slope and offset between periods. `response` adds any
    curve, and noise that varies. `reading` says how the sensor's files were read.
    `periods` has a row for each stated period of validity: its start, its date and its end.
    What is not known is NaN or None.
    """

    sensor: str
    reference: str
    units: str
    coefficients: Floats
    covariance: Floats
    terms: tuple[str, ...] = ()
    channel: str = ""
    in_time: pd.DataFrame | None = None
    response: Response | None = None
    scatter: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    noise_sd: float = math.nan
    discrepancy_sd: float = math.nan
    scene: float = math.nan
    scene_min: float = math.nan
    scene_max: float = math.nan
    n: float = math.nan
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    periods: Times | None = None
    region: Box | None = None
    reading: Sensor = Sensor()
    status: str = "converged"
    simulated: bool = False

    @property
    def figures(self) -> dict[str, float]:
        """The line and the bias at the standard scene, with their errors."""
        (slope, offset), covariance = self.coefficients[:2], self.covariance[:2, :2]
        at, departure, extra = np.array([self.scene, 1]), 0.0, 0.0
        if self.response is not None:
            departure = float(self.response.at("departure", self.scene))
            extra = float(self.response.at("extra_variance", self.scene))
        return {
            "slope": slope,
            "slope_sd": np.sqrt(covariance[0, 0]),
            "offset": offset,
            "offset_sd": np.sqrt(covariance[1, 1]),
            "covariance": covariance[0, 1],
            "bias": (1 - slope) * self.scene - offset - departure,
            "bias_sd": np.sqrt(np.maximum(at @ covariance @ at + extra, 0)),
        }

    def holds_at(self, times: Times) -> Bools:
        """Which of (n,) times lie in a period of validity, give or take a second of rounding."""
        if self.start is None or self.end is None:
            return np.ones(len(times), dtype=bool)
        periods = np.array([[self.start, self.end]]) if self.periods is None else self.periods
        periods, second = periods[np.argsort(periods[:, 0])], np.timedelta64(1, "s")
        latest = np.searchsorted(periods[:, 0] - second, times, "right") - 1
        ends: Times = np.maximum.accumulate(periods[:, -1])
        return (latest >= 0) & (times <= ends[latest] + second)

    def correct(
        self,
        readings: Floats,
        terms: Sequence[Floats] = (),
        times: Times | None = None,
        errors: Floats | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """(n,) values on the reference's scale, and their random and systematic uncertainty.

        `terms` are the covariates, and `errors` the readings' stated standard errors.
        """
        design = np.column_stack([readings, np.ones(len(readings)), *terms])
        value, line = design @ self.coefficients, design[:, :2]
        variance = ((design @ self.covariance) * design).sum(1)
        known = [sd for sd in (self.noise_sd, self.discrepancy_sd) if math.isfinite(sd)]
        random = np.full(len(readings), math.hypot(*known) if known else math.nan)
        if (response := self.response) is not None:
            slope, offset, *others = self.coefficients
            freed = response.without_covariates(readings, -design[:, 2:] @ others / slope)
            value = slope * freed + offset + response.at("departure", freed)
            variance += response.at("extra_variance", freed)
            random = np.sqrt(response.random_variance(freed, errors, self.noise_sd**2))
        if self.in_time is not None and times is not None:
            lines, covariances = lines_of(self.in_time)
            row = np.searchsorted(self.in_time.index.to_numpy(times.dtype), times, "right") - 1
            row = row.clip(0)
            value += (line * (lines[row] - self.coefficients[:2])).sum(1)
            more = covariances[row] - self.covariance[:2, :2]
            variance += np.einsum("ni,nij,nj->n", line, more, line)
            value[np.isnat(times)] = np.nan
        variance += ((line @ self.scatter) * line).sum(1)
        blank = value * 0
        return value, blank + random, blank + np.sqrt(np.maximum(variance, 0))
