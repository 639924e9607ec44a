"""One sensor's valid observations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints, Times
from nncgp.base.errors import InputError
from nncgp.base.geometry import wrap_longitude
from nncgp.data.sensor import Sensor


@dataclass(frozen=True, eq=False, repr=False)
class Swath:
    """One sensor's valid observations, as arrays of one length.

    On the sphere `x` and `y` are longitude (kept in [-180, 180)) and latitude, in degrees. `time`
    is UTC. Each covariate is one linear term of this sensor's mean. `dropped` counts the rows left
    out, by reason, and `notes` holds what the user should know about the reading.
    """

    x: Floats
    y: Floats
    value: Floats
    sphere: bool = field(kw_only=True)
    time: Times | None = field(default=None, kw_only=True)
    covariates: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    name: str = field(default="sensor", kw_only=True)
    units: str = field(default="", kw_only=True)
    simulated: bool = field(default=False, kw_only=True)
    dropped: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    files: tuple[str, ...] = field(default=(), kw_only=True)
    sensor: Sensor | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        size = np.size(self.value)
        if size == 0:
            raise InputError(f"{self.name} has no observations. Check its files and filters.")
        for label in ("x", "y", "value"):
            object.__setattr__(self, label, self._numbers(label, getattr(self, label), size))
        terms = {term: self._numbers(term, v, size) for term, v in self.covariates.items()}
        object.__setattr__(self, "covariates", terms)
        if self.time is not None:
            time = np.asarray(self.time)
            if time.dtype.kind in "fiub" or time.shape != (size,):
                raise InputError(f"{self.name}: time must hold one datetime for each value.")
            object.__setattr__(self, "time", time.astype("datetime64[ns]"))
            if np.isnat(self.time).any():
                raise InputError(f"{self.name}: some times are missing. Drop those rows.")
        if self.sphere:
            if (extreme := np.abs(self.y).max()) > 90:
                raise InputError(
                    f"Latitude reaches {extreme:g} in {self.name}: are lon and lat swapped?"
                )
            object.__setattr__(self, "x", wrap_longitude(self.x))

    def _numbers(self, label: str, values: Floats, size: int) -> Floats:
        array = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        if array.shape != (size,):
            raise InputError(
                f"{self.name}: {label} has shape {array.shape}. Give {size} numbers in one row."
            )
        if not np.isfinite(array).all():
            raise InputError(
                f"{self.name}: {label} has missing or infinite numbers. "
                "Use nncgp.read, which drops and counts them."
            )
        return np.ascontiguousarray(array)

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        mean = f"{self.value.mean():.6g} {self.units}".strip()
        kind = "simulated " if self.simulated else ""
        return f"<Swath {self.name!r}: {len(self):,} {kind}observations, mean {mean}>"

    def take(self, rows: Bools | Ints) -> Swath:
        """The swath with only these rows."""
        return replace(
            self,
            x=self.x[rows],
            y=self.y[rows],
            value=self.value[rows],
            time=None if self.time is None else self.time[rows],
            covariates={term: values[rows] for term, values in self.covariates.items()},
        )
