"""What a straight line leaves out of a correction, as a table against the sensor's reading."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.calibration.coefficients import Correction
from nncgp.model.transform import Transform

KNOTS = 201
# The table reaches beyond the readings by this share of their range.
_MARGIN = 0.5
COLUMNS = {
    "reading": "reading of the lower sensor, with every covariate at 0",
    "departure": "reference minus the straight line; add it to slope × reading + offset",
    "extra_variance": "what the curve adds to the variance of the straight line",
    "noise_variance": "variance of the sensor's noise, beyond any stated error",
    "error_factor": "factor on the square of an observation's stated error",
    "discrepancy_variance": "variance of the reference's field about the curve",
    "unit": "the data's units in one transformed unit, at which covariates' coefficients hold",
    "shift": "what is added to readings before they are transformed",
}


@dataclass(frozen=True, eq=False)
class Response:
    """A `table` of `COLUMNS`. Covariates act on the readings after the `transform`."""

    table: pd.DataFrame
    transform: str = "none"

    @classmethod
    def of(cls, correction: Correction) -> Response | None:
        """None if the line is the whole relation, and the noise is one figure."""
        swath, transform = correction.swath, correction.parameters.design.transform
        if correction.straight and swath.error is None:
            return None
        ends = transform.forward(np.quantile(swath.value, [0.001, 0.999]))
        ends = transform.forward(
            transform.inverse(ends + _MARGIN * np.ptp(ends) * np.array([-1, 1]))
        )
        reading = transform.inverse(np.linspace(ends[0], ends[1], KNOTS))
        curve = correction.reference(reading)
        line = correction.coefficients[:, :2] @ [reading, np.ones(KNOTS)]
        error = 0.0 if swath.error is None else float(np.sqrt(np.mean(swath.error**2)))
        noise, discrepancy = correction.variances(reading, np.zeros(KNOTS) if error else None)
        stated = correction.variances(reading, np.full(KNOTS, error))[0] if error else noise
        columns = [reading, (curve - line).mean(0), curve.var(0) - line.var(0), noise.clip(0)]
        columns += [(stated - noise) / (error**2 or 1), discrepancy]
        table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=False)))
        table = table.assign(unit=correction.unit, shift=transform.shift)
        if correction.straight:
            table[["departure", "extra_variance"]] = 0.0
        return cls(table, transform.name)

    @classmethod
    def pooled(cls, responses: Sequence[Response]) -> Response:
        """The mean of many periods' responses. Its doubt is no less than their scatter shows."""
        ends = np.array([own.table["reading"].to_numpy() for own in responses])
        reading = np.median(ends, axis=0)
        each = {name: np.array([own.at(name, reading) for own in responses]) for name in COLUMNS}
        table = pd.DataFrame({name: values.mean(0) for name, values in each.items()})
        scatter = each["departure"].var(0, ddof=min(1, len(responses) - 1))
        doubt = np.maximum(table["extra_variance"], scatter) / len(responses)
        return cls(table.assign(reading=reading, extra_variance=doubt), responses[0].transform)

    @property
    def curved(self) -> bool:
        return bool(self.table["departure"].any())

    def at(self, column: str, readings: Floats | float) -> Floats:
        """A column at these readings; beyond the table, its value at the nearer end."""
        return np.asarray(np.interp(readings, self.table["reading"], self.table[column]))

    def without_covariates(self, readings: Floats, effect: Floats) -> Floats:
        """What the sensor would read, without covariates that add `effect` at its mean reading."""
        unit, shift = self.table[["unit", "shift"]].iloc[0]
        transform = Transform(self.transform, shift)
        least = 1e-300 if transform else -np.inf  # A negative reading has no log or root.
        freed = transform.inverse(transform.forward(np.maximum(readings, least)) - effect / unit)
        return np.where(effect == 0, readings, freed)

    def random_variance(self, readings: Floats, errors: Floats | None, typical: float) -> Floats:
        """Of noise and discrepancy. Without stated `errors`, the noise's is the `typical` one."""
        noise, factor = self.at("noise_variance", readings), self.at("error_factor", readings)
        if factor.any():
            noise = typical + 0 * noise if errors is None else noise + factor * errors**2
        return noise + self.at("discrepancy_variance", readings)
