"""Two neighboring sensors with the fitted calibration applied, and their match-ups.

If the fit is right, the two now differ by chance alone: by no slope, bias, curve or covariate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.lazy import cached_property
from nncgp.data.swath import Swath
from nncgp.diagnostics.matchups import (
    FEWEST,
    WINDOW_HOURS,
    Matches,
    default_distance,
    default_window,
)
from nncgp.inference.outcome import Outcome
from nncgp.kernels.conditioning import condition
from nncgp.model import relation
from nncgp.model.fields import VALUE
from nncgp.model.parameters import Parameters
from nncgp.prediction.offsets import station_offsets

# Reaches to try in turn: multiples of the usual distance of a match-up, and hours.
_REACHES = ((1, WINDOW_HOURS), (2, 4.0), (4, 12.0))
# Observations this far apart share a climate, though not the weather.
_SAME_CLIMATE = (4, 120.0)
_ENOUGH, _MOST_SOUGHT, _DRAWS = 100, 30_000, 200


@dataclass(frozen=True, eq=False)
class SensorPair:
    """The sensor at `level` (from 0) of `count`, and one above, both on the upper's scale.

    Values are transformed, standardized, and free of their covariates' fitted effects; `unit` is
    one standard unit in `units`. `gain` is the fitted one. `corrected(rows)` gives (draws, n) of
    the lower sensor's values, of which `lower` holds the central ones. `refits` has, for each way
    of cutting the data into K blocks, the block of each upper observation, and a function like
    `corrected` that gives the (K, n) values of fits without each block.
    """

    level: int
    count: int
    lower: Swath
    upper: Swath
    gain: float
    unit: float
    units: str
    corrected: Callable[[Ints], Floats]
    transform: str = "none"
    refits: Sequence[tuple[Ints, Callable[[Ints], Floats]]] = ()
    offsets: tuple[Floats, Floats] | None = None  # Of each observation's station, in both sensors.
    _found: dict[tuple[float, float], Matches] = field(default_factory=dict)

    @cached_property
    def without_offsets(self) -> SensorPair:
        """Less the stations' fitted offsets, which would pass for a slope or for fine detail."""
        if self.offsets is None:
            return self
        below, above = self.offsets

        def less(corrected: Callable[[Ints], Floats]) -> Callable[[Ints], Floats]:
            return lambda rows: corrected(rows) - below[rows]

        return replace(
            self,
            lower=replace(self.lower, value=self.lower.value - below),
            upper=replace(self.upper, value=self.upper.value - above),
            corrected=less(self.corrected),
            refits=[(block, less(corrected)) for block, corrected in self.refits],
            offsets=None,
            _found={},
        )

    @property
    def names(self) -> str:
        return f"{self.lower.name} and {self.upper.name}"

    @property
    def timed(self) -> bool:
        """Whether both sensors have times, whatever the model made of them."""
        return self.lower.time is not None and self.upper.time is not None

    @cached_property
    def distance(self) -> float:
        """The usual reach of a match-up."""
        return default_distance(self.lower, self.upper)

    def within(self, multiple: float, hours: float) -> Matches:
        """The pairs within this multiple of the usual distance, and these hours."""
        if (multiple, hours) == _REACHES[0]:
            return self.matchups
        hours = max(hours, default_window(self.lower, self.upper))
        key = multiple, hours if self.timed else 0
        if key not in self._found:
            reach = multiple * self.distance, hours
            self._found[key] = Matches.find(self.lower, self.upper, *reach, _MOST_SOUGHT)
        return self._found[key]

    @cached_property
    def matchups(self) -> Matches:
        """The match-ups of the usual reach, as `calibrate` and `validate` find them."""
        return Matches.find(self.lower, self.upper)

    @cached_property
    def close(self) -> Matches | None:
        """The closest pairs that are enough to search for causes; None if there are too few."""
        enough = max(min(_ENOUGH, 0.7 * len(self.lower), 0.7 * len(self.upper)), FEWEST)
        tried = []
        for reach in _REACHES:
            tried.append(self.within(*reach))
            if len(tried[-1]) >= enough:
                return tried[-1]
        enough = max(0.7 * len(tried[-1]), FEWEST)
        return next((found for found in tried if len(found) >= enough), None)

    @property
    def widest(self) -> Matches:
        """The match-ups of the longest reach."""
        return self.within(*_REACHES[-1])

    @property
    def one_after_the_other(self) -> bool:
        """Whether one sensor's record ends before the other's begins."""
        first, second = self.lower.time, self.upper.time
        if first is None or second is None:
            return False
        return bool(max(first.min(), second.min()) > min(first.max(), second.max()))

    @property
    def same_climate(self) -> Matches:
        """Samples of both sensors from the same places and seasons."""
        return self.within(*_SAME_CLIMATE)

    def wider_than(self, found: Matches) -> Iterator[Matches]:
        """The match-ups of each longer reach that finds many more of them."""
        for multiple, hours in (*_REACHES, _SAME_CLIMATE):
            if multiple * self.distance > found.distance or hours > (found.window or np.inf):
                wider = self.within(multiple, hours)
                if len(wider) > 1.5 * len(found):
                    yield (found := wider)

    @cached_property
    def differences(self) -> tuple[Floats, Floats]:
        """For the `close` match-ups: the scene, and upper less lower once their spreads match.

        The scene is the mean of both readings. Against either one alone, that one's noise would
        show as a trend.
        """
        assert self.close is not None
        kept = self.close.concordant
        x, y = (value - value[kept].mean() for value in self.close.values)
        x = x * np.copysign(y[kept].std() / (x[kept].std() or np.inf), x[kept] @ y[kept])
        return (x + y) / 2, y - x


def _readings(parameters: Parameters, values: Floats, level: int, rows: Ints | slice) -> Floats:
    """(P, n): a level's standardized readings, less the effects of its covariates."""
    design, columns = parameters.design, parameters.fields(values).columns
    table, covariate = (
        design.table[slice(*design.starts[level : level + 2])][rows],
        columns[:, 0] < 0,
    )
    effects = values[:, parameters.where("beta", "a")][:, covariate]
    return table[:, VALUE] - effects @ table[:, columns[covariate, 1]].T


def _steepening(parameters: Parameters, values: Floats, level: int, top: int) -> float:
    """By what factor the sensors' different footprints and spans steepen the slope of match-ups."""
    design, fields, swath = (
        parameters.design,
        parameters.fields(values),
        parameters.design.swaths[0],
    )
    lower, upper = (design.rows(swath.x[:1], swath.y[:1], None, t, {}) for t in (level, top))
    alike = fields._replace(
        footprint=np.full_like(fields.footprint, fields.footprint[level]),
        span=np.full_like(fields.span, fields.span[level]),
    )
    weights = np.empty((2, 1, 1, 1))
    for own, weight in zip((fields, alike), weights, strict=True):
        condition(lower, np.zeros((1, 1), int), upper, own, weight)
    return float(np.nan_to_num(weights[0] / weights[1], nan=1).item())


def sensor_pair(outcome: Outcome, level: int, top: int) -> SensorPair:
    """The sensor at `level`, carried through any between to the one at `top`."""
    parameters, design = outcome.parameters, outcome.parameters.design
    flat = outcome.standardized.reshape(-1, len(parameters))
    mean = flat.mean(0)[None]
    draws = flat[np.linspace(0, len(flat) - 1, min(_DRAWS, len(flat))).astype(int)]
    lower, upper = design.swaths[level], design.swaths[top]
    steeper, posterior = _steepening(parameters, mean, level, top), outcome.groups["posterior"]
    own = slice(*design.starts[top : top + 2] - design.starts[1])

    def corrected(rows: Ints | slice, values: Floats = draws) -> Floats:
        basis = design.basis.evaluate(lower.x[rows], lower.y[rows]).T
        fields, coefficients = parameters.fields(values), values[:, parameters.where("beta", "a")]
        readings = steeper * _readings(parameters, values, level, rows)
        for step in range(level, top):
            readings = relation.next_level(design, fields, coefficients, step, basis, readings)
        return readings

    def offsets(level: int) -> Floats:
        """About their mean, which stays in the bias."""
        if level not in parameters.networks:
            return np.zeros(len(design.swaths[level]))
        each = station_offsets(parameters, mean[0], level)
        return (each - each.mean())[design.swaths[level].station_numbers()]

    gain = float(np.prod([posterior[f"gamma_{t + 1}"].mean() for t in range(level, top)]))
    upward = gain * design.scale[level] / design.scale[top]
    return SensorPair(
        level=level,
        count=design.levels,
        lower=replace(lower, value=corrected(slice(None), mean)[0]),
        upper=replace(upper, value=_readings(parameters, mean, top, slice(None))[0]),
        gain=gain,
        offsets=(upward * offsets(level), offsets(top)) if parameters.networks else None,
        unit=float(design.scale[top]),
        units=design.units,
        corrected=corrected,
        transform=design.transform.name,
        refits=[(block[own], partial(corrected, values=v)) for block, v in outcome.left_out],
    )


def sensor_pairs(outcome: Outcome) -> Iterator[SensorPair]:
    """Each pair of sensors that the model relates by a gain."""
    levels = range(outcome.parameters.design.levels - 1)
    return (sensor_pair(outcome, level, level + 1) for level in levels)
