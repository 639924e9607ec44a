"""Converting between the units that sensors report in. Pint knows the units and their sizes."""

import math
import re
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

from nncgp.data import unit_spellings

_WATER_DENSITY = 1000.0  # kg m-3, by which 1 kg m-2 is 1 mm.
# The units of a mass of water on an area, and of its depth: as amounts, and as rates.
_WATER = (("kg m-2", "m"), ("kg m-2 s-1", "m s-1"))
_PINT_LOCK = threading.Lock()  # Pint adds to its tables as it looks units up.


class _Meaning(NamedTuple):
    """A value in these units is `scale` × value + `offset` in the SI units `base`.

    `ratio_of` tells kg/kg from mol/mol. It is empty unless the units cancel.
    """

    base: frozenset[tuple[str, float]]
    scale: float
    offset: float
    ratio_of: frozenset[str]


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in unit_spellings.DEFINITIONS:
        registry.define(definition)
    return registry


def _evaluate(registry: Any, expression: str) -> _Meaning:
    if expression in ("delta_degC", "delta_degF"):  # Alone, these are readings on a scale.
        zero = registry.Quantity(0, expression.removeprefix("delta_")).m_as("K")
    else:
        zero = 0.0
    one = registry.Quantity(registry.parse_expression(expression))
    if registry.Quantity(0, one.units).to_root_units().magnitude:
        raise ValueError("A logarithmic unit has no scale.")
    root = one.to_base_units()
    # Radians stay among the base units, so that a radiance is not taken for a flux.
    base = frozenset(root.unit_items())
    words = [] if base else re.findall(r"(?<![\w.])[^\W\d]\w*", expression)
    ratio_of = frozenset(name for word in words for name in registry.get_dimensionality(word))
    return _Meaning(base, float(root.magnitude), zero, ratio_of)


@lru_cache(maxsize=1000)
def _meaning(units: str) -> _Meaning | None:
    with _PINT_LOCK:
        registry = _registry()
        for expression in unit_spellings.expressions(units, lambda word: word in registry):
            try:
                meaning = _evaluate(registry, expression)
            except Exception:  # Pint has no one type for text that it cannot read.
                continue
            if 0 < meaning.scale < math.inf:
                return meaning
    return None


def _density(given: _Meaning, wanted: _Meaning) -> float | None:
    """The factor between a mass of water and its depth, if these are the two."""
    for pair in _WATER:
        bases = [meaning.base for meaning in map(_meaning, pair) if meaning]
        if [given.base, wanted.base] == bases:
            return 1 / _WATER_DENSITY
        if [wanted.base, given.base] == bases:
            return _WATER_DENSITY
    return None


def conversion(given: str, wanted: str) -> tuple[float, float] | None:
    """The scale and offset that turn `given` units into `wanted`, or None if we know of none.

    Where this takes the quantity to be water, `assumption` says so.
    """
    if unit_spellings.alike(given, wanted):
        return 1.0, 0.0
    ours, theirs = _meaning(given), _meaning(wanted)
    if ours is None or theirs is None:
        return None
    if ours.ratio_of and theirs.ratio_of and ours.ratio_of != theirs.ratio_of:
        return None
    if (factor := 1.0 if ours.base == theirs.base else _density(ours, theirs)) is None:
        return None
    scale = factor * ours.scale / theirs.scale
    # Two spellings of one unit must not differ by rounding.
    scale = 1.0 if math.isclose(scale, 1, rel_tol=1e-12) else scale
    if scale != 1 and given.lower() == wanted.lower():  # mW and MW are more likely a slip.
        return None
    return scale, (ours.offset - theirs.offset) / theirs.scale


def assumption(given: str, wanted: str) -> str:
    """A sentence on what the `conversion` of these units takes for granted; empty if nothing."""
    if not (given and wanted) or unit_spellings.alike(given, wanted):
        return ""
    ours, theirs = _meaning(given), _meaning(wanted)
    if ours is None or theirs is None or _density(ours, theirs) is None:
        return ""
    return f"To convert {given} to {wanted}, it was taken to be liquid water: 1 kg m-2 is 1 mm."
