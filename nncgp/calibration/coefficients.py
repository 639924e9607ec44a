"""A lower sensor's correction to the reference, composed through the levels between."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box
from nncgp.base.wording import with_error, with_units
from nncgp.calibration.chain import Chain
from nncgp.data.swath import Swath
from nncgp.model import noise
from nncgp.model.parameters import Parameters

DEFINITION = (
    "reference = slope × lower sensor + offset, for readings free of noise and with every "
    "covariate at 0. The bias is the lower sensor minus the reference, where the lower sensor "
    "reads the standard scene value. The offset is the level about which the sensors' discrepancy "
    "varies, not its average over the places seen on this day: its error includes the chance of "
    "which places those were. At any one place the reference departs from the line by about "
    "discrepancy_sd. A gain or mean that varies in space is averaged over the lower sensor's "
    "observations. Under a curved relation or a transform, slope and offset are the best straight "
    "line over the lower sensor's readings, and the bias is the curve's."
)

_ESTIMATES = {"slope": "slope", "offset": "offset", "bias": "bias at the standard scene"}
LONG_NAMES = {
    name + part: phrase.format(text)
    for name, text in _ESTIMATES.items()
    for part, phrase in {
        "": "{}",
        "_sd": "standard error of the {}",
        "_lower": "lower end of the 95% interval of the {}",
        "_upper": "upper end of the 95% interval of the {}",
    }.items()
} | {
    "covariance": "covariance of slope and offset",
    "scene": "standard scene value, as the lower sensor reads it",
    "scene_min": "lowest scene value for which the correction holds",
    "scene_max": "highest scene value for which the correction holds",
    "discrepancy_sd": "standard deviation of the reference's field about the line",
    "n": "observations of the lower sensor",
    "n_reference": "observations of the reference",
}
_UNITLESS = ("slope", "n", "nsme", "cvg95", "r", "ess")
# Enough points and draws to average a relation that is curved, or varies in space.
_POINTS, _DRAWS = 400, 2000
_TOO_WIDE = 0.1


def units_of(name: str, units: str) -> dict[str, str]:
    """The `units` attribute of one of these figures, if it has any."""
    return {"units": "1"} if name.split("_")[0] in _UNITLESS else {"units": units} if units else {}


def check_scene(scene: float | None) -> None:
    if scene is not None and not (isinstance(scene, numbers.Real) and abs(scene) < 1e100):
        raise InputError(f"The scene value cannot be {scene!r}. Give a reading, such as 240.")


def spread_rows(count: int, most: int) -> Ints:
    """At most `most` of `count` rows, at random but always the same."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))


@dataclass(frozen=True)
class Pair:
    """One lower sensor against the reference. `DEFINITION` and `LONG_NAMES` give the meanings.

    `covariates` holds the coefficient that each term adds to the correction.
    """

    level: int
    sensor: str
    reference: str
    units: str
    slope: float
    slope_sd: float
    slope_lower: float
    slope_upper: float
    offset: float
    offset_sd: float
    offset_lower: float
    offset_upper: float
    covariance: float
    bias: float
    bias_sd: float
    bias_lower: float
    bias_upper: float
    scene: float
    scene_min: float
    scene_max: float
    discrepancy_sd: float
    n: int
    n_reference: int
    region: Box
    start: np.datetime64 | None
    end: np.datetime64 | None
    covariates: Mapping[str, float] = field(default_factory=dict)

    @property
    def sentence(self) -> str:
        """The answer in words."""
        size = with_units(with_error(abs(self.bias), self.bias_sd), self.units)
        at = with_units(f"{self.scene:g}", self.units)
        at += f" and {', '.join(f'{term} = 0' for term in self.covariates)}" * bool(self.covariates)
        biased = not self.bias_lower <= 0 <= self.bias_upper
        tilted = not self.slope_lower <= 1 <= self.slope_upper
        verdict = {
            (True, True): "The bias differs from 0 and the slope from 1, by more than chance",
            (True, False): "The bias differs from 0 by more than chance, but the slope may be 1",
            (False, True): "The slope differs from 1, though the bias at this scene may be 0",
            (False, False): "The data show no difference beyond chance",
        }[biased, tilted]
        if not tilted and self.slope_sd > _TOO_WIDE * abs(self.slope):
            verdict = "The slope is too uncertain to tell whether it differs from 1"
        if not self.slope_sd > 0:
            verdict = "The run was too short to give errors"
        return (
            f"At {at}, {self.sensor} reads {size} {'higher' if self.bias > 0 else 'lower'} than "
            f"{self.reference}. In {self.reference} = slope × {self.sensor} + offset, the slope is "
            f"{with_error(self.slope, self.slope_sd)} (± one standard error). {verdict}."
        )


@dataclass(frozen=True, eq=False)
class Correction:
    """From the readings of the sensor at `level`, counted from 0, to the reference's scale.

    `draws` is (draws, parameters), standardized as in `parameters`. `reference` is the relation
    itself, and `coefficients` its best straight line, in the reading, 1 and the covariates.
    """

    parameters: Parameters
    draws: Floats
    level: int

    @property
    def swath(self) -> Swath:
        return self.parameters.design.swaths[self.level]

    @property
    def straight(self) -> bool:
        """Whether the line is the whole relation."""
        return not (self.parameters.design.curved or self.parameters.design.transform)

    @cached_property
    def _chain(self) -> Chain:
        few = self.parameters.design.basis.axes or not self.straight
        draws = self.draws[spread_rows(len(self.draws), _DRAWS)] if few else self.draws
        rows = spread_rows(len(self.swath), _POINTS if self.parameters.design.basis.axes else 1)
        return Chain(self.parameters, draws, self.level, rows)

    @cached_property
    def _readings(self) -> Floats:
        """The sensor's readings in rising order, without gross errors."""
        design = self.parameters.design
        trusted = ~noise.downweighted(design)[slice(*design.starts[self.level : self.level + 2])]
        return np.sort(self.swath.value[trusted])

    @cached_property
    def _typical(self) -> Floats:
        """Readings that each stand for an equal share of them."""
        parts = np.array_split(self._readings, min(_POINTS, len(self._readings)))
        return np.array([part.mean() for part in parts])

    def reference(self, readings: Floats, terms: Floats | None = None) -> Floats:
        """(draws, n): what the reference reads, given (n,) readings and (n, terms) covariates."""
        return self._chain.reference(readings, terms)

    @cached_property
    def unit(self) -> float:
        """The data's units in one transformed unit, at the mean reading; 1 without a transform."""
        return float(
            1 / self.parameters.design.transform.slope(self._readings.mean(keepdims=True))[0]
        )

    @cached_property
    def effects(self) -> Floats:
        """(draws, terms): what one unit of each covariate adds to the sensor's own reading."""
        return self._chain.effects * self.unit

    @cached_property
    def coefficients(self) -> Floats:
        """(draws, 2 + terms): slope, offset, and the coefficient of each covariate."""
        readings = self._readings[[0, -1]] if self.straight else self._typical
        values, about = self.reference(readings), readings - readings.mean()
        slope = (values - values.mean(1, keepdims=True)) @ about / (about @ about)
        offset = values.mean(1) - slope * readings.mean()
        return np.column_stack([slope, offset, -slope[:, None] * self.effects])

    @cached_property
    def covariance(self) -> Floats:
        """Of the coefficients."""
        size = self.coefficients.shape[1]
        return np.cov(self.coefficients.T) if len(self.draws) > 1 else np.full((size, size), np.nan)

    def variances(self, readings: Floats, errors: Floats | None = None) -> tuple[Floats, Floats]:
        """Two (n,) variances on the reference's scale: of the sensor's noise and own error, given
        any stated `errors`; and of the reference's field about the relation."""
        return self._chain.variances(readings, errors)

    @cached_property
    def discrepancy_variance(self) -> float:
        return float(self.variances(self._typical)[1].mean())

    @cached_property
    def noise_variance(self) -> float:
        """Of the sensor's noise and own error, on the reference's scale."""
        return float(self.variances(self._typical)[0].mean())

    def bias(self, scene: Floats, terms: Floats | None = None) -> Floats:
        """(draws, n) of lower minus reference, at (n,) readings and (n, terms) covariates."""
        return scene - self.reference(scene, terms)

    def summarize(self, scene: float | None) -> Pair:
        """The figures to publish. By default the scene is the sensor's mean reading, rounded."""
        swath, reference = self.swath, self.parameters.design.swaths[-1]
        if scene is None:
            scene = round(
                float(self._readings.mean()), -math.floor(math.log10(self._readings.std()))
            )
        estimates = (*self.coefficients.T[:2], self.bias(np.array([scene]))[:, 0])
        figures: dict[str, float] = {}
        for name, draws in zip(_ESTIMATES, estimates, strict=True):
            lower, upper = np.quantile(draws, [0.025, 0.975])
            figures |= {name: draws.mean(), f"{name}_lower": lower, f"{name}_upper": upper}
            figures[f"{name}_sd"] = draws.std(ddof=1) if len(draws) > 1 else math.nan
        figures["scene_min"], figures["scene_max"] = np.quantile(self._readings, [0.005, 0.995])
        figures |= {"scene": scene + 0.0, "covariance": self.covariance[0, 1]}
        figures["discrepancy_sd"] = math.sqrt(self.discrepancy_variance)
        return Pair(
            level=self.level + 1,
            sensor=swath.name,
            reference=reference.name,
            units=reference.units,
            n=len(swath),
            n_reference=len(reference),
            region=Box.around(swath.x, swath.y, swath.sphere),
            start=None if swath.time is None else swath.time.min(),
            end=None if swath.time is None else swath.time.max(),
            covariates=dict(
                zip(swath.covariates, self.coefficients.mean(0)[2:].tolist(), strict=True)
            ),
            **{name: float(value) for name, value in figures.items()},
        )
