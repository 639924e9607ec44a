"""A lower sensor's readings, carried through the levels between it and the reference."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.model import noise, relation
from nncgp.model.parameters import Parameters

_STEP = 1e-3


class Chain:
    """For (draws, parameters) standardized values, and the sensor at `level`.

    A gain or mean that varies in space is averaged over that sensor's `rows`.
    """

    def __init__(self, parameters: Parameters, draws: Floats, level: int, rows: Ints) -> None:
        self._design = design = parameters.design
        self._level, self._fields, swath = level, parameters.fields(draws), design.swaths[level]
        self._coefficients = draws[:, parameters.where("beta", "a")]
        own = [(p.kind, p.level) == ("a", level) for p in parameters.entries]
        # (draws, terms): what one unit of each covariate adds to the transformed reading.
        self.effects = draws[:, own] * parameters.factor[own]
        basis = design.basis.evaluate(swath.x[rows], swath.y[rows]).T
        self._basis = basis.mean(1, keepdims=True)
        readings = design.standardize(swath.value[rows], level)
        varying = self._upward(readings, basis) - self._upward(readings, self._basis)
        self._errors = [self._error_of(own) for own in (level, design.levels - 1)]
        self._departure = self._discrepancy() + np.square(varying).mean(1, keepdims=True)

    def _upward(self, values: Floats, basis: Floats) -> Floats:
        for level in range(self._level, self._design.levels - 1):
            values = relation.next_level(
                self._design, self._fields, self._coefficients, level, basis, values
            )
        return values + np.zeros((len(self._coefficients), 1))

    def _error_of(self, level: int) -> Floats:
        """(draws, 1) standardized variances of a typical observation's noise and own error."""
        fields, row = self._fields, self._design.rows(np.zeros(1), np.zeros(1), None, level, {})
        own = fields.variance[:, (fields.level == level) & (fields.own == 1)]
        return noise.variance(fields, row) + own.sum(1, keepdims=True)

    def _discrepancy(self) -> Floats:
        """(draws, 1): the standardized variance of all in the reference that the line misses."""
        fields, levels = self._fields, range(self._design.levels - 1)
        gains = np.stack(
            [relation.gain(fields, t, self._basis) for t in levels] or [np.ones((1, 1))], -1
        )
        above = np.arange(gains.shape[-1]) >= np.maximum(fields.level, self._level)[:, None]
        below = (np.arange(gains.shape[-1]) >= fields.level[:, None]) & ~above
        actual = gains * fields.ratio[..., : gains.shape[-1]]
        passed, line = (np.where(above, own, 1).prod(-1) for own in (actual, gains))
        missed = (passed - line * (fields.level <= self._level)) * np.where(below, actual, 1).prod(
            -1
        )
        return (fields.variance * np.square(missed) * (fields.own == 0)).sum(1, keepdims=True)

    def _lower(self, readings: Floats, terms: Floats | None = None) -> Floats:
        """The standardized field that makes the sensor read so, on average."""
        design, scale = self._design, self._design.scale[self._level]
        if design.transform:  # Which takes nothing below zero, and perhaps not zero itself.
            readings = np.maximum(readings, design.swaths[self._level].value.min() / 100)
        values = design.transform.center(readings, self._errors[0] * scale**2)
        values = values if terms is None else values - self.effects @ terms.T
        return (values - design.center[self._level]) / scale

    def reference(self, readings: Floats, terms: Floats | None) -> Floats:
        """(draws, n) mean readings of the reference, in the data's units."""
        design, values = self._design, self._upward(self._lower(readings, terms), self._basis)
        sd = design.scale[-1] * np.sqrt(self._departure + self._errors[1])
        return design.transform.moment(design.center[-1] + design.scale[-1] * values, sd)

    def variances(self, readings: Floats, errors: Floats | None) -> tuple[Floats, Floats]:
        """See `Correction.variances`. They are taken on a grid, since readings may be many."""
        design, grid = self._design, np.unique(np.quantile(readings, np.linspace(0, 1, 101)))
        lower = self._lower(grid)
        here, there = (self._upward(lower + step, self._basis) for step in (0, _STEP))
        mean, sd = design.center[-1] + design.scale[-1] * here.mean(0), design.scale[-1]
        # In the data's units: how much the reference moves with its standardized field.
        reach = _STEP + np.sqrt(self._departure.mean() + self._errors[0].mean()) * bool(
            design.transform
        )
        unit = (
            design.transform.inverse(mean + sd * reach)
            - design.transform.inverse(mean - sd * reach)
        ) / (2 * reach)
        gains = np.square((there - here) / _STEP * unit)
        own = np.interp(readings, grid, (gains * self._errors[0]).mean(0))
        if errors is not None:
            stated = (
                design.stated(readings, errors, self._level) - design.typical_stated[self._level]
            )
            own += stated * np.interp(
                readings, grid, (gains * self._fields.stated[:, [self._level]]).mean(0)
            )
        return own, np.interp(readings, grid, self._departure.mean() * np.square(unit))
