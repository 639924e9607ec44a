"""The lesson's simulated sea, and what two sensors read of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

import nncgp

Floats = NDArray[np.float64]

LENGTH, BREADTH = 100.0, 60.0  # km
MEAN, SPREAD, RANGE = 18.0, 2.0, 14.0  # °C, °C, km
GOOD_NOISE = 0.15  # °C
# With more noise than this many times its signal, one sea cannot tell the poor sensor's field from
# its noise, and the interval of its slope misses far more often than 1 time in 20.
DROWNED = 1.5
UNITS = "°C"
MAP_SHAPE = (24, 40)

TRANSECT_Y = BREADTH / 2
TRANSECT_X = np.linspace(0, LENGTH, 81)
_cells = np.meshgrid(
    (np.arange(MAP_SHAPE[1]) + 0.5) * LENGTH / MAP_SHAPE[1],
    (np.arange(MAP_SHAPE[0]) + 0.5) * BREADTH / MAP_SHAPE[0],
)
# Where everything is drawn: the transect first, then the map's cells row by row.
SITES_X = np.concatenate([TRANSECT_X, _cells[0].ravel()])
SITES_Y = np.concatenate([np.full(len(TRANSECT_X), TRANSECT_Y), _cells[1].ravel()])
ON_TRANSECT = slice(len(TRANSECT_X))
ON_MAP = slice(len(TRANSECT_X), None)


@dataclass(frozen=True)
class Scene:
    """What the sliders set.

    With T the truth's departure from its mean and U an unrelated field of the same kind, the poor
    sensor reads `MEAN + bias + (r T + sqrt(1 - r²) U) / gain + noise`, where r is `relatedness`.
    So, as everywhere, reference = gain × lower sensor + offset.
    """

    gap: float = 36.0
    gain: float = 1.4
    bias: float = 3.0
    noise: float = 0.3
    relatedness: float = 0.99
    neighbors: int = 10
    seed: int = 0

    @property
    def gap_edges(self) -> tuple[float, float]:
        return (LENGTH - self.gap) / 2, (LENGTH + self.gap) / 2

    @property
    def true_slope(self) -> float:
        """How far the truth moves, on average, when the poor sensor's field moves by one degree."""
        return self.relatedness * self.gain

    @property
    def signal(self) -> float:
        """The standard deviation of what the poor sensor shows, without its noise."""
        return SPREAD / self.gain

    @property
    def drowned(self) -> bool:
        """Whether the poor sensor is too noisy for its slope to be learned."""
        return self.noise > DROWNED * self.signal

    def in_gap(self, x: Floats) -> NDArray[np.bool_]:
        return np.abs(x - LENGTH / 2) < self.gap / 2

    def truth(self) -> Floats:
        """The temperature at the sites."""
        return MEAN + _sea(self.seed).truth

    def swaths(self) -> tuple[nncgp.Swath, nncgp.Swath]:
        """The poor sensor's readings, then the good one's."""
        sea = _sea(self.seed)
        r = self.relatedness
        seen = r * sea.poor.truth + np.sqrt(1 - r**2) * sea.poor.unrelated
        poor = sea.poor.swath("Poor sensor", self.bias + seen / self.gain, self.noise)
        good = sea.good.swath("Good sensor", sea.good.truth, GOOD_NOISE)
        return poor, good.take(~self.in_gap(good.x))


@dataclass(frozen=True)
class _Pass:
    """One sensor's positions, the two fields there, and its noise at unit size."""

    x: Floats
    y: Floats
    truth: Floats
    unrelated: Floats
    jitter: Floats

    def swath(self, name: str, signal: Floats, noise: float) -> nncgp.Swath:
        value = MEAN + signal + noise * self.jitter
        return nncgp.Swath(
            self.x, self.y, value, sphere=False, name=name, units=UNITS, simulated=True
        )


@dataclass(frozen=True)
class _Sea:
    truth: Floats
    poor: _Pass
    good: _Pass


@lru_cache(maxsize=32)
def _sea(seed: int) -> _Sea:
    """Everything random, drawn once a seed, so that a slider changes only what it names."""
    rng = np.random.default_rng(seed)
    # Sums of waves whose wavenumbers are Student's t with 5 degrees of freedom: Matérn 5/2 fields.
    count = 400
    waves = rng.normal(size=(2, 2, count)) / np.sqrt(rng.chisquare(5, (2, 1, count)) / 5) / RANGE
    phases = rng.uniform(0, 2 * np.pi, (2, 1, count))

    def fields(x: Floats, y: Floats) -> Floats:
        angles = np.column_stack([x, y]) @ waves + phases
        return SPREAD * np.sqrt(2 / count) * np.cos(angles).sum(axis=-1)

    def overpass(on_transect: int, columns: int, rows: int) -> _Pass:
        column, row = (index.ravel() for index in np.indices((columns, rows)))
        along = (np.arange(on_transect) + rng.uniform(0.25, 0.75, on_transect)) / on_transect
        across = (column + rng.uniform(0.1, 0.9, column.size)) / columns
        up = (row + rng.uniform(0.1, 0.9, row.size)) / rows
        x = LENGTH * np.concatenate([along, across])
        y = np.concatenate([np.full(on_transect, TRANSECT_Y), BREADTH * up])
        truth, unrelated = fields(x, y)
        return _Pass(x, y, truth, unrelated, rng.normal(size=len(x)))

    return _Sea(fields(SITES_X, SITES_Y)[0], overpass(60, 20, 12), overpass(30, 14, 8))
