"""The limits that a quantity cannot pass, such as 0 and 100% for humidity."""

import math
from typing import Any

from nncgp.base.errors import InputError, shown

Bounds = tuple[float, float]
UNBOUNDED = -math.inf, math.inf


def parse_bounds(given: Any) -> Bounds:
    """From `LOW,HIGH` or a pair. An end that is empty or None is infinite."""
    if given is None:
        return UNBOUNDED
    try:
        ends = zip(given.split(",") if isinstance(given, str) else given, UNBOUNDED, strict=True)
        low, high = (
            open_ if end is None or not str(end).strip() else float(end) for end, open_ in ends
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(
            f"bounds cannot be {shown(given)}. Give LOW,HIGH with LOW below HIGH, as in 0,100. "
            "Either may be empty."
        )
    return low, high


def spell_bounds(bounds: Bounds) -> str | None:
    """As the settings hold them; None if neither is finite."""
    ends = [repr(float(end)).removesuffix(".0") if math.isfinite(end) else "" for end in bounds]
    return ",".join(ends) if any(ends) else None
