"""The training data, centered and scaled, as the table that kernels read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from nncgp.base import surface
from nncgp.base.arrays import Floats, Ints, Times
from nncgp.base.geometry import KM_PER_DEGREE, embed
from nncgp.base.lazy import cached_property
from nncgp.data.options import HOUR
from nncgp.data.swath import Swath, places_of
from nncgp.model.bases import Basis
from nncgp.model.covariance import COVARIANCES, first_choice
from nncgp.model.fields import EXCESS, OBSERVED, STATED, TIME, VALUE, WEIGHTS
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import Settings
from nncgp.model.stations import (
    OFFSET_REACH,
    SWINGS,
    Surroundings,
    count_stations,
    share_places,
    swing,
)
from nncgp.model.transform import Transform

_SHORTEST_HOURS = 0.5
# A low orbit's most hours; km/h that its track exceeds and no weather does; and the most of its
# places for which one of so many nearest is of another time than that speed would explain.
_ORBIT_HOURS, _SLOWEST_TRACK, _CLOSING_SHARE, _NEARBY = 2.0, 3600.0, 0.2, 9
_ONE_ORBIT_RANGE = 6.0  # Hours: the least that one orbit's field is taken to last, as clouds do.
_FWHM = float(np.sqrt(8 * np.log(2)))  # Of a Gaussian, in standard deviations.


@dataclass(frozen=True)
class Covariate:
    """One linear term of one level's observations, divided by `scale` in the table."""

    level: int
    term: str
    scale: float


def _has_barrier(swaths: Sequence[Swath], settings: Settings) -> bool:
    if settings.barrier != "auto" or not SAMPLERS[settings.sampler].additions:
        return settings.barrier == "land"
    return surface.choose("auto", *places_of(swaths), swaths[0].sphere) == "sea"


@dataclass(frozen=True, eq=False)
class Design:
    """Training data in the layout of `nncgp.model.fields`, sensor after sensor.

    Level t is standardized as (z - center[t]) / scale[t], after any transform. Each sensor is a
    level, except in the combined baseline, where all are level 0.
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
    transform: Transform
    curved: bool
    # (n, 2) under robust noise: each row's standardized leave-one-out residual, and its excess.
    misfit: Floats | None = None
    squares: Floats | None = None  # (n, T - 1) for a curved relation, once they are known.
    stretch: Floats | None = None  # (3, 3) under anisotropy: the table's positions are times this.
    barrier: bool = False  # Whether no neighbor may lie across land.
    surroundings: Surroundings | None = None  # If the reference is a network of stations.
    averaging: bool = False  # Whether this model can tell means over a period from instants.

    @classmethod
    def of(
        cls, swaths: Sequence[Swath], settings: Settings, timed: bool, sensors: int = 0
    ) -> Design:
        """The design of these training swaths."""
        pooled = settings.baseline == "combined"
        transform = Transform.of(settings.transform, [swath.value for swath in swaths])
        values = [transform.forward(swath.value) for swath in swaths]
        values = [np.concatenate(values)] if pooled else values
        terms: dict[tuple[int, str], float] = {}
        for index, swath in enumerate(swaths):
            for term, column in swath.covariates.items():
                terms.setdefault((0 if pooled else index, term), float(column.std()))
        times = [edge(s.time) for s in swaths if s.time is not None for edge in (np.min, np.max)]
        varying = settings.gain == "linear" and len(values) > 1
        kind = "linear" if varying and settings.mean == "constant" else settings.mean
        product = COVARIANCES[first_choice(settings.covariance)].product
        return cls(
            swaths=tuple(swaths),
            sensors=sensors or len(swaths),
            pooled=pooled,
            product=product,
            basis=Basis.of(kind, swaths),
            covariates=tuple(Covariate(*key, scale) for key, scale in terms.items()),
            center=np.array([value.mean() for value in values]),
            scale=np.array([value.std() for value in values]),
            epoch=min(times) + (max(times) - min(times)) // 2 if timed else None,
            transform=transform,
            curved=settings.relation == "quadratic" and len(values) > 1,
            barrier=_has_barrier(swaths, settings),
            surroundings=Surroundings.of(swaths) if timed and not pooled else None,
            averaging=timed and not product and SAMPLERS[settings.sampler].additions,
        )

    @property
    def levels(self) -> int:
        return len(self.center)

    @property
    def sphere(self) -> bool:
        return self.swaths[0].sphere

    @property
    def units(self) -> str:
        """Of the values, once transformed."""
        return self.transform.units(self.swaths[-1].units)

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

    def has_times(self, level: int) -> bool:
        """Whether this level's values belong to a time. A climatology's do not."""
        return self.epoch is not None and self.swaths[level].time is not None

    def is_constant(self, level: int) -> bool:
        """Whether this level's field does not change, since a sensor without times sees it.

        Above the last sensor with times it makes no difference, and the time range stays for the
        own error that shares it.
        """
        above = [self.has_times(t) for t in range(level, self.levels)]
        return self.epoch is None or (any(above) and not all(above))

    def name(self, level: int) -> str:
        return "the pooled sensors" if self.pooled else self.swaths[level].name

    def without(self, rows: Ints) -> Design:
        """The design less these rows, standardized as before."""
        if not len(rows):
            return self
        kept = np.ones(self.starts[-1], bool)
        kept[rows] = False
        parts = np.split(kept, self.starts[1:-1])
        misfit, squares = (None if a is None else a[kept] for a in (self.misfit, self.squares))
        swaths = tuple(map(Swath.take, self.swaths, parts))
        return replace(self, swaths=swaths, misfit=misfit, squares=squares)

    def standardize(self, values: Floats, level: int) -> Floats:
        return (self.transform.forward(values) - self.center[level]) / self.scale[level]

    @cached_property
    def stations(self) -> tuple[int, ...]:
        """How many fixed stations each level has."""
        return tuple(
            count_stations(self.swaths[level]) if self.has_times(level) and not self.pooled else 0
            for level in range(self.levels)
        )

    @cached_property
    def networks(self) -> list[int]:
        """The levels whose stations have offsets that data can tell.

        One station's is its sensor's. Where two sensors share places, only the difference shows:
        with offsets for both, the pattern that they have in common would be lost in those.
        """
        several = [level for level, count in enumerate(self.stations) if count > 1]
        return [
            t
            for t in several
            if not any(share_places(self.swaths[t], self.swaths[u]) for u in several if u > t)
        ]

    @cached_property
    def offset_reach(self) -> float:
        """The distance within which readings count as one station's."""
        swings = [SWINGS * swing(self.swaths[level]) for level in self.networks]
        return max([OFFSET_REACH * self.extent, *swings])

    @property
    def remoteness_column(self) -> int:
        """Where the table has the remoteness from the reference's stations, if there are any."""
        return WEIGHTS + self.levels + self.basis.size + len(self.covariates)

    def square_column(self, level: int) -> int:
        """Where the table has the expected square of this level, under a curved relation."""
        return self.remoteness_column + (self.surroundings is not None) + level

    def stated(self, values: Floats, errors: Floats, level: int) -> Floats:
        """Stated errors as standardized variances."""
        return np.square(self.transform.error(values, errors) / self.scale[level])

    @cached_property
    def typical_stated(self) -> Floats:
        """Each level's mean stated variance, for a new observation that states none."""
        sums = np.zeros((2, self.levels))
        for sensor, swath in enumerate(self.swaths):
            level = self.level_of(sensor)
            if swath.error is not None:
                sums[:, level] += self.stated(swath.value, swath.error, level).sum(), len(swath)
        return sums[0] / np.maximum(sums[1], 1)

    @cached_property
    def footprints(self) -> Floats:
        """The variance along one axis of each level's footprint, and then of the finest."""
        widths = [swath.footprint or 0.0 for swath in self.swaths]
        return np.square([min(widths)] * 2 if self.pooled else [*widths, min(widths)]) / _FWHM**2

    @cached_property
    def spans(self) -> Floats:
        """The hours over which each level's values are means, and then the shortest of those.

        If all sensors have one span, the field is that of their means, and nothing is averaged.
        """
        hours = {
            sensor: (swath.averaged_over or 0 * HOUR) / HOUR
            for sensor, swath in enumerate(self.swaths)
            if swath.time is not None
        }
        if not self.averaging or self.pooled or len(set(hours.values())) < 2:
            return np.zeros(self.levels + 1)
        return np.array([hours.get(level, min(hours.values())) for level in range(self.levels + 1)])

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
        rows = np.zeros((len(x), self.square_column(self.curved * (self.levels - 1))))
        if self.product and self.sphere:
            rows[:, 0], rows[:, 1] = x % 360 * KM_PER_DEGREE, y * KM_PER_DEGREE
        else:
            rows[:, :TIME] = embed(x, y, self.sphere)
        if self.stretch is not None:
            rows[:, :TIME] = rows[:, :TIME] @ self.stretch
        if self.epoch is not None and self.has_times(level) and time is not None:
            rows[:, TIME] = (time - self.epoch) / HOUR
        rows[:, WEIGHTS + level] = 1
        rows[:, WEIGHTS + self.levels : first] = self.basis.evaluate(x, y)
        if self.surroundings is not None:
            rows[:, self.remoteness_column] = self.surroundings.remoteness(x, y)
        if covariates is not None:
            rows[:, OBSERVED], rows[:, STATED] = 1, self.typical_stated[level]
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
            parts[-1][:, VALUE] = self.standardize(swath.value, level)
            parts[-1][:, STATED] = (
                self.stated(swath.value, swath.error, level) if swath.error is not None else 0
            )
        table = np.concatenate(parts)
        if self.misfit is not None:
            table[:, EXCESS] = self.misfit[:, 1]
        if self.squares is not None:
            table[:, self.square_column(0) :] = self.squares
        return table

    def positions(self, rows: Floats, speed: float = 0.0) -> Floats:
        """(n, 4) Cartesian coordinates for searching, with an hour counted as `speed` km."""
        positions = rows[:, : TIME + 1] * [1, 1, 1, speed]
        if self.product and self.sphere:
            positions[:, :TIME] = embed(
                rows[:, 0] / KM_PER_DEGREE, rows[:, 1] / KM_PER_DEGREE, True
            )
        return positions

    def places(self, rows: Floats) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of table rows on the sphere."""
        at = self.positions(rows)[:, :TIME]
        x, y, z = (at if self.stretch is None else at @ np.linalg.inv(self.stretch)).T
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    @cached_property
    def extent(self) -> float:
        """The data's diameter, as twice the largest distance from their centroid.

        Of one station alone it is 1: ranges in space then play no part.
        """
        positions = self.positions(self.table)
        if not np.ptp(positions, axis=0).any():
            return 1.0
        return 2 * float(np.sqrt(np.square(positions - positions.mean(0)).sum(1).max()))

    @cached_property
    def duration(self) -> float:
        """Hours from the first observation to the last; 0 without time."""
        return float(np.ptp(self.table[:, TIME]))

    @cached_property
    def shortest_time(self) -> float:
        """The least time range, in hours.

        Within one orbit, time only tells how far along the track a place is. A brief range would
        stand in for a shorter one in that direction, and leave a map a few minutes of the orbit.
        """
        if self.sphere and 0 < self.duration <= _ORBIT_HOURS and not self._revisited():
            return _ONE_ORBIT_RANGE
        return min(self.duration / 1000, _SHORTEST_HOURS)

    def _revisited(self) -> bool:
        """Whether more than the places where an orbit closes are seen at different times."""
        positions, hours = self.positions(self.table), self.table[:, TIME]
        asked = np.arange(0, len(hours), 1 + len(hours) // 2000)
        apart, near = cKDTree(positions).query(positions[asked], min(_NEARBY, len(hours)))
        later = np.abs(hours[near] - hours[asked, None]) - apart / _SLOWEST_TRACK
        return bool((later.max(1) > self.duration / 20).mean() > _CLOSING_SHARE)

    @cached_property
    def shortest_lag(self) -> tuple[Floats, Floats]:
        """For each level, the typical distance to the nearest point, and the least semivariance."""
        found = np.array([self._lag(level) for level in range(self.levels)])
        floor = self.extent / len(self.table) / 10
        return np.maximum(found[:, 0], floor), np.maximum(found[:, 1], 1e-6)

    def _lag(self, level: int) -> tuple[float, float]:
        start, stop = self.starts[[0, -1] if self.pooled else [level, level + 1]]
        rows = self.table[start : stop : 1 + (stop - start) // 300_000]
        asked, found = np.arange(0, len(rows), 1 + len(rows) // 20_000), []
        # On repeated tracks and at stations, the nearest point in space is of another day.
        for speed in (0, 1000 * self.extent / self.duration) if self.duration else (0,):
            positions = self.positions(rows, speed)
            distance, near = cKDTree(positions, balanced_tree=False).query(positions[asked], 2)
            other = np.where(near[:, 1] == asked, near[:, 0], near[:, 1])
            halves = np.square(rows[asked, VALUE] - rows[other, VALUE]) / 2
            # Capping the largest keeps outliers from setting the scale of the priors.
            found.append(
                (np.median(distance[:, 1]), np.minimum(halves, np.quantile(halves, 0.95)).mean())
            )
        return found[0][0], min(half for _, half in found)
