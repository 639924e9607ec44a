"""Making several sensors' swaths comparable, or saying why they are not."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from nncgp.base.errors import InputError
from nncgp.data.swath import Swath
from nncgp.data.units import conversion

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


def match(swaths: Sequence[Swath]) -> tuple[Swath, ...]:
    """The swaths in the units of the last, the highest. Doing it twice changes nothing more."""
    if len({swath.sphere for swath in swaths}) > 1:
        curved = next(swath for swath in swaths if swath.sphere)
        flat = next(swath for swath in swaths if not swath.sphere)
        raise InputError(
            f"{curved.name} has lon and lat, but {flat.name} has x and y. "
            "Give all sensors the same kind of coordinates."
        )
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
