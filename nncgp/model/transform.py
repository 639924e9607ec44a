"""The scale on which a positive, skewed quantity is modeled. All sensors share it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.model.bounds import UNBOUNDED, Bounds


class _Curve(NamedTuple):
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    center: Callable[[Floats, Floats], Floats]  # See `Transform.center`.


TRANSFORMS = {
    "none": _Curve(lambda x: x, lambda y: y, np.ones_like, lambda x, _: x),
    "log": _Curve(
        np.log,
        lambda y: np.exp(np.minimum(y, 300)),
        lambda x: 1 / x,
        lambda x, v: np.log(x) - v / 2,
    ),
    "sqrt": _Curve(
        np.sqrt,
        lambda y: np.square(np.maximum(y, 0)),
        lambda x: 0.5 / np.sqrt(x),
        lambda x, v: np.sqrt(np.maximum(x - v, 0)),
    ),
}
# Zero has no log. If there are zeros, this quantile of the other values is added to all.
_SHIFT_QUANTILE = 0.1
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


@dataclass(frozen=True)
class Transform:
    """y = f(x + shift), for one of `TRANSFORMS`."""

    name: str = "none"
    shift: float = 0.0
    bounds: Bounds = UNBOUNDED  # Values that come back are held within these.

    @classmethod
    def of(cls, name: str, values: Sequence[Floats]) -> Transform:
        """The transform for these sensors' values, none of which is negative."""
        if name != "log" or all(own.min() > 0 for own in values):
            return cls(name)
        joined = np.concatenate(values)
        return cls(name, float(np.quantile(joined[joined > 0], _SHIFT_QUANTILE)))

    def __bool__(self) -> bool:
        return self.name != "none" or self.bounds != UNBOUNDED

    @property
    def limits(self) -> Bounds:
        """The bounds, and 0 from below if the values have a log or a root."""
        low, high = self.bounds
        return low if self.name == "none" else max(low, 0), high

    def units(self, units: str) -> str:
        """The units of transformed values."""
        return f"{self.name}({units})" if self and units else units

    def forward(self, values: Floats) -> Floats:
        return TRANSFORMS[self.name].forward(values + self.shift)

    def inverse(self, values: Floats) -> Floats:
        """In the data's units, and within the `limits`."""
        return np.clip(TRANSFORMS[self.name].inverse(values) - self.shift, *self.limits)

    def slope(self, values: Floats) -> Floats:
        """The derivative of `forward`."""
        return TRANSFORMS[self.name].slope(values + self.shift)

    def center(self, values: Floats, variance: Floats) -> Floats:
        """The transformed value about which errors of this variance average to `values`."""
        return TRANSFORMS[self.name].center(values + self.shift, variance)

    def error(self, values: Floats, errors: Floats) -> Floats:
        """Standard errors, transformed. The step goes upward, so that zeros have a finite one."""
        return self.forward(values + errors) - self.forward(values) if self else errors

    def moment(self, mean: Floats, sd: Floats | float, power: int = 1) -> Floats:
        """The expected power of a value that is normal when transformed."""
        if not self and power == 1:
            return mean
        terms = (
            w * self.inverse(mean + x * sd) ** power for x, w in zip(_NODES, _WEIGHTS, strict=True)
        )
        return sum(terms, np.zeros(())) / _WEIGHTS.sum()
