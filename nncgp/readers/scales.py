"""Bringing the values, errors and coordinates of a sensor's files to the same units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.data.units import assumption, conversion
from nncgp.readers.formats.fields import Field, Store
from nncgp.readers.layout import Layout

_PERCENT = ("%", "percent")


@dataclass(frozen=True)
class Scales:
    """`scale` and `offset` lead from one file's values to the sensor's units.

    `subtracted` and `stated` lead from the subtracted variable and the error to the file's values;
    a `relative` error is a share of the value. `length` leads to the sensor's plane.
    """

    scale: float
    offset: float
    subtracted: float
    stated: float
    relative: bool
    length: float

    def error(self, error: Floats, value: Floats) -> Floats:
        """Standard errors in the sensor's units, from the file's errors and values."""
        return error * self.stated * self.scale * (np.abs(value) if self.relative else 1)


def _ratio(field: Field | None, units: str, value: Field) -> float | None:
    """What turns a difference in the units of `field` into one in `units`, if that is known."""
    if field is None or not field.units or not units or field.units == value.units:
        return 1.0
    factors = conversion(field.units, units)
    return factors[0] if factors else None


def _length(store: Store, given: str, wanted: str) -> float:
    """What turns coordinates on the file's plane into those on the sensor's."""
    if not given and wanted:
        store.note(f"Some files state no units for x and y, which are taken to be in {wanted}.")
    if (factors := conversion(given or wanted, wanted)) is None:
        raise InputError(
            f"x and y are in {given}, but in {wanted} in the sensor's other files. "
            "Leave this file out."
        )
    if factors[0] != 1:
        store.note(f"Some files have x and y in {given}, which were converted to {wanted}.")
    return factors[0]


def scales(
    store: Store,
    sensor: Sensor,
    layout: Layout,
    extras: Mapping[str, Field],
    units: str,
    axis_units: str,
) -> Scales:
    """The scales of one file, for a sensor whose values and plane are in these units."""
    value = layout.value
    given = sensor.units or value.units
    if (factors := conversion(given, units) if given else (1.0, 0.0)) is None:
        raise InputError(
            f"The values are in {given}, but in {units} in the sensor's other files. "
            "Leave this file out, or set units if only the spelling differs."
        )
    if factors != (1, 0):
        store.note(f"Some files are in {given}, and were converted to {units}.")
    if assumed := assumption(given, units):
        store.note(assumed)
    bias, error = extras.get(sensor.subtract or ""), extras.get(sensor.error or "")
    subtracted, stated = _ratio(bias, given, value), _ratio(error, given, value)
    if bias and subtracted is None:
        raise InputError(
            f"{bias.name} is in {bias.units}, and cannot be subtracted from values in {given}. "
            "Choose another for subtract."
        )
    # Beside a mixing ratio, which could be given in percent, it is a share of the value too.
    relative = error is not None and error.units.lower() in _PERCENT and error.units != value.units
    relative &= bool(given) and given.lower() not in (*_PERCENT, "1", "fraction")
    if error and relative:
        store.note(f"{error.name} was taken to be a percentage of the value.")
    elif error and stated is None:
        store.note(
            f"{error.name} is in {error.units} and the values are in {given}, but it was read as "
            "their standard error. If it is a variance or a share, give another for error."
        )
    stated = 0.01 if relative else stated or 1.0
    length = _length(store, layout.grid.units, axis_units)
    return Scales(*factors, subtracted or 1.0, stated, relative, length)
