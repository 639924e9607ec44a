"""The training data, centered and scaled, as the table that kernels read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints, Times
from nncgp.base.geometry import KM_PER_DEGREE, embed
from nncgp.base.lazy import cached_property
from nncgp.data.swath import Swath
from nncgp.model.bases import Basis
from nncgp.model.covariance import COVARIANCES, first_choice
from nncgp.model.fields import OBSERVED, TIME, VALUE, WEIGHTS
from nncgp.model.settings import Settings

HOUR = np.timedelta64(3_600_000_000_000, "ns")


@dataclass(frozen=True)
class Covariate:
    """One linear term of one level's observations, divided by `scale` in the table."""

    level: int
    term: str
    scale: float


@dataclass(frozen=True, eq=False)
class Design:
    """Training data in the layout of `nncgp.model.fields`, sensor after sensor.

    Level t is standardized as (z - center[t]) / scale[t]. Each sensor is a level, except in the
    combined baseline, where all are level 0 and only the ordering tells them apart.
    """

    swaths: tuple[Swath, ...]
    sensors: int  # In the whole model; the single baseline trains on the last alone.
    pooled: bool
    product: bool
    basis: Basis
    covariates: tuple[Covariate, ...]
    center: Floats
    scale: Floats
    epoch: np.datetime64 | None  # Time 0, in the middle of the data; None without time.

    @classmethod
    def of(
        cls, swaths: Sequence[Swath], settings: Settings, timed: bool, sensors: int = 0
    ) -> Design:
        """The design of these training swaths."""
        pooled = settings.baseline == "combined"
        values = [swath.value for swath in swaths]
        values = [np.concatenate(values)] if pooled else values
        terms: dict[tuple[int, str], float] = {}
        for index, swath in enumerate(swaths):
            for term, column in swath.covariates.items():
                terms.setdefault((0 if pooled else index, term), float(column.std()))
        times = [edge(s.time) for s in swaths if s.time is not None for edge in (np.min, np.max)]
        varying = settings.gain == "linear" and len(values) > 1
        kind = "linear" if varying and settings.mean == "constant" else settings.mean
        return cls(
            swaths=tuple(swaths),
            sensors=sensors or len(swaths),
            pooled=pooled,
            product=COVARIANCES[first_choice(settings.covariance)].product,
            basis=Basis.of(kind, swaths),
            covariates=tuple(Covariate(*key, scale) for key, scale in terms.items()),
            center=np.array([value.mean() for value in values]),
            scale=np.array([value.std() for value in values]),
            epoch=min(times) + (max(times) - min(times)) // 2 if timed else None,
        )

    @property
    def levels(self) -> int:
        return len(self.center)

    @property
    def sphere(self) -> bool:
        return self.swaths[0].sphere

    @cached_property
    def starts(self) -> Ints:
        """The first row of each sensor, and then the number of rows."""
        return np.cumsum([0, *map(len, self.swaths)])

    @cached_property
    def kept(self) -> dict[str, Any]:
        """What later stages derive from the design alone, and keep for as long as it lives."""
        return {}

    def level_of(self, sensor: int) -> int:
        return 0 if self.pooled else sensor

    def name(self, level: int) -> str:
        return "the pooled sensors" if self.pooled else self.swaths[level].name

    def without(self, rows: Ints) -> Design:
        """The design less these rows, standardized as before."""
        if not len(rows):
            return self
        kept = np.ones(self.starts[-1], bool)
        kept[rows] = False
        parts = np.split(kept, self.starts[1:-1])
        return replace(self, swaths=tuple(map(Swath.take, self.swaths, parts)))

    def rows(
        self,
        x: Floats,
        y: Floats,
        time: Times | np.datetime64 | None,
        level: int,
        covariates: Mapping[str, Floats] | None = None,
    ) -> Floats:
        """Table rows for the field at `level`, or, with `covariates`, for observations of it."""
        first = WEIGHTS + self.levels + self.basis.size
        rows = np.zeros((len(x), first + len(self.covariates)))
        if self.product and self.sphere:
            rows[:, 0], rows[:, 1] = x % 360 * KM_PER_DEGREE, y * KM_PER_DEGREE
        else:
            rows[:, :TIME] = embed(x, y, self.sphere)
        if self.epoch is not None and time is not None:
            rows[:, TIME] = (time - self.epoch) / HOUR
        rows[:, WEIGHTS + level] = 1
        rows[:, WEIGHTS + self.levels : first] = self.basis.evaluate(x, y)
        if covariates is not None:
            rows[:, OBSERVED] = 1
            for column, covariate in enumerate(self.covariates, first):
                if covariate.level == level and covariate.term in covariates:
                    rows[:, column] = covariates[covariate.term] / covariate.scale
        return rows

    @cached_property
    def table(self) -> Floats:
        """(n, W) rows of all training observations."""
        parts = []
        for sensor, swath in enumerate(self.swaths):
            level = self.level_of(sensor)
            parts.append(self.rows(swath.x, swath.y, swath.time, level, swath.covariates))
            parts[-1][:, VALUE] = (swath.value - self.center[level]) / self.scale[level]
        return np.concatenate(parts)

    def positions(self, rows: Floats, speed: float = 0.0) -> Floats:
        """(n, 4) Cartesian coordinates for searching, with an hour counted as `speed` km."""
        positions = rows[:, : TIME + 1] * [1, 1, 1, speed]
        if self.product and self.sphere:
            positions[:, :TIME] = embed(
                rows[:, 0] / KM_PER_DEGREE, rows[:, 1] / KM_PER_DEGREE, True
            )
        return positions

    @cached_property
    def extent(self) -> float:
        """The data's diameter, as twice the largest distance from their centroid."""
        positions = self.positions(self.table)
        return 2 * float(np.sqrt(np.square(positions - positions.mean(0)).sum(1).max()))

    @cached_property
    def duration(self) -> float:
        """Hours from the first observation to the last; 0 without time."""
        return float(np.ptp(self.table[:, TIME]))

    @cached_property
    def shortest_lag(self) -> tuple[Floats, Floats]:
        """For each level, the typical distance to the nearest point, and the semivariance there."""
        spacing, semivariance = np.empty(self.levels), np.empty(self.levels)
        for level in range(self.levels):
            start, stop = self.starts[[0, -1] if self.pooled else [level, level + 1]]
            rows = self.table[start : stop : 1 + (stop - start) // 300_000]
            positions, value = self.positions(rows)[:, :TIME], rows[:, VALUE]
            asked = np.arange(0, len(rows), 1 + len(rows) // 20_000)
            distance, found = cKDTree(positions, balanced_tree=False).query(positions[asked], 2)
            other = np.where(found[:, 1] == asked, found[:, 0], found[:, 1])
            halves = np.square(value[asked] - value[other]) / 2
            # Capping the largest keeps outliers from setting the scale of the priors.
            semivariance[level] = np.minimum(halves, np.quantile(halves, 0.95)).mean()
            spacing[level] = np.median(distance[:, 1])
        floor = self.extent / len(self.table) / 10
        return np.maximum(spacing, floor), np.maximum(semivariance, 1e-6)
