"""Making several sensors' swaths comparable, or saying why they are not."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from nncgp.base.errors import InputError
from nncgp.data.naming import with_distinct_names
from nncgp.data.swath import Swath
from nncgp.data.units import assumption, conversion

_FREEZING = 273.15


def _noted(swath: Swath, note: str) -> Swath:
    return swath if note in swath.notes else replace(swath, notes=(*swath.notes, note))


def _in_units_of(swath: Swath, reference: Swath) -> Swath:
    if swath.units == reference.units and swath.units:
        return swath
    gap = abs(np.median(swath.value) - np.median(reference.value))
    if not (swath.units and reference.units):
        spread = max(swath.value.std(), reference.value.std())
        if abs(gap - _FREEZING) < 30 and spread < 50:
            return _noted(
                swath,
                f"{swath.name} and {reference.name} are {gap:.0f} apart, as kelvin and Celsius "
                "would be. If so, give each sensor its units.",
            )
        if swath.units == reference.units:
            return swath
        bare, known = (reference, swath) if swath.units else (swath, reference)
        return _noted(swath, f"{bare.name} states no units, and is taken to be in {known.units}.")
    both = f"{swath.name} is in {swath.units} and {reference.name} is in {reference.units}"
    if (factors := conversion(swath.units, reference.units)) is None:
        raise InputError(
            f"{both}, and there is no known conversion. Choose variables that measure the same "
            "thing, or give the sensors the same units if only the spelling differs."
        )
    if assumed := assumption(swath.units, reference.units):
        swath = _noted(swath, assumed)
    if factors == (1, 0):
        return replace(swath, units=reference.units)
    value = swath.value * factors[0] + factors[1]
    if factors[1] and abs(np.median(value) - np.median(reference.value)) > gap + 100:
        raise InputError(
            f"{both}, yet their numbers agree unconverted: they are differences, or one is "
            "mislabeled. Give the sensors the same units."
        )
    error = None if swath.error is None else swath.error * factors[0]
    converted = replace(swath, value=value, error=error, units=reference.units)
    return _noted(converted, f"Converted {swath.name} from {swath.units} to {reference.units}.")


def _on_one_plane(swaths: Sequence[Swath]) -> list[Swath]:
    """The swaths with their coordinates in the units of the highest that states any."""
    reference = next((swath for swath in reversed(swaths) if swath.axis_units), None)
    if reference is None or reference.sphere:
        return list(swaths)
    units, placed = reference.axis_units, []
    for swath in swaths:
        if not swath.axis_units:
            said = f"{swath.name} states no units for x and y, which are taken to be in {units}."
            swath = _noted(swath, said)
        elif (factors := conversion(swath.axis_units, units)) is None:
            raise InputError(
                f"The x and y of {swath.name} are in {swath.axis_units}, and those of "
                f"{reference.name} in {units}. Give all sensors the same kind of coordinates."
            )
        elif (scale := factors[0]) != 1:
            said = f"Converted the x and y of {swath.name} from {swath.axis_units} to {units}."
            footprint = swath.footprint and swath.footprint * scale
            moved = replace(swath, x=swath.x * scale, y=swath.y * scale, footprint=footprint)
            swath = _noted(replace(moved, axis_units=units), said)
        placed.append(swath)
    return placed


def match(swaths: Sequence[Swath]) -> tuple[Swath, ...]:
    """The swaths in the units of the last, the highest. Doing it twice changes nothing more."""
    swaths = with_distinct_names(swaths)
    if len({swath.sphere for swath in swaths}) > 1:
        curved = next(swath for swath in swaths if swath.sphere)
        flat = next(swath for swath in swaths if not swath.sphere)
        raise InputError(
            f"{curved.name} has lon and lat, but {flat.name} has x and y. "
            f"Give the projection of {flat.name} as its crs, such as EPSG:3035."
        )
    swaths = _on_one_plane(swaths)
    reference = next((swath for swath in reversed(swaths) if swath.units), None)
    matched = [
        swath
        if swath is (reference or swaths[-1])
        else _in_units_of(swath, reference or swaths[-1])
        for swath in swaths
    ]
    for (i, low), (j, high) in combinations(enumerate(swaths), 2):
        if all(np.array_equal(getattr(low, k), getattr(high, k)) for k in ("value", "x", "y")):
            raise InputError(
                f"Sensors {i + 1} and {j + 1} ({low.name}, {high.name}) hold the same data: "
                "the same file was given twice. Give each sensor its own files."
            )
        if shared := sorted(set(low.files) & set(high.files)):
            matched[j] = _noted(
                matched[j],
                f"The same file was given twice, as sensors {i + 1} and {j + 1}: "
                f"{Path(shared[0]).name}. If their errors are shared, intervals are too narrow.",
            )
    return tuple(matched)
