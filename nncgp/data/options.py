"""The values of a sensor's options, from Python objects or from text as people type it."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from nncgp.base import projections
from nncgp.base.errors import InputError, shown

PLANE = "plane"  # As `crs`, it keeps x and y as they are, whatever the file declares.
HOUR = np.timedelta64(3_600_000_000_000, "ns")
_SECONDS_IN = {
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "w|weeks?": 7 * 86_400,
    "months?": 30 * 86_400,
    "y|years?": 365 * 86_400,
}
_SPAN = re.compile(r"([+-]?(?:\d{1,9}\.?\d{0,9}|\.\d{1,9}))\s*([a-z]*)")
_LONGEST_SECONDS = 100 * 365 * 86_400  # Times themselves reach only some 290 years from 1970.
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def parse_instant(instant: Any, role: str = "time") -> np.datetime64:
    """A UTC time from ISO 8601 text, a date, a datetime or a numpy time."""
    try:
        if isinstance(instant, np.datetime64):
            instant = instant.astype("datetime64[us]")
        moment = datetime.fromisoformat(str(instant).strip())
        if moment.tzinfo is not None:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        raise InputError(
            f"Cannot read {shown(instant)} as the {role}. Write it like 2022-02-01T12:00, in UTC."
        ) from None
    if not 1678 <= moment.year <= 2261:
        raise InputError(f"The {role} {instant} is out of range. Give a year from 1678 to 2261.")
    return np.datetime64(moment, "ns")


def _number(given: Any) -> float:
    """A number or its text, or else NaN."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def parse_position(given: Any) -> tuple[float, float] | None:
    """A longitude and a latitude, from two numbers or the text `LON,LAT`."""
    if given is None or isinstance(given, str) and not given:
        return None
    parts = given.replace("−", "-").split(",") if isinstance(given, str) else given
    pair = [_number(part) for part in parts] if isinstance(parts, list | tuple | np.ndarray) else []
    if len(pair) != 2 or not (abs(pair[0]) <= 360 and abs(pair[1]) <= 90):
        raise InputError(
            f"position cannot be {shown(given)}. Give the longitude, then the latitude, "
            "in degrees east and north, as -70,35."
        )
    return pair[0], pair[1]


def parse_footprint(given: Any) -> float | None:
    """A footprint's width, from a number or its text. A width of 0 is none."""
    if given is None or isinstance(given, str) and not given:
        return None
    if not 0 <= (width := _number(given)) < math.inf:
        raise InputError(f"footprint cannot be {shown(given)}. Give its width in km, as 25.")
    return width or None


def duration(text: str) -> np.timedelta64 | None:
    """The duration that a text such as `24h`, `-30 min` or `0` spells; None if it spells none."""
    if not (found := _SPAN.fullmatch(text.strip().lower().replace("−", "-"))):
        return None
    count = float(found[1])
    units = (n for names, n in _SECONDS_IN.items() if re.fullmatch(names, found[2]))
    seconds = count * next(units, math.nan) if count else 0
    return np.timedelta64(round(seconds * 1e9), "ns") if abs(seconds) <= _LONGEST_SECONDS else None


def parse_span(given: Any) -> np.timedelta64 | None:
    """The span of a mean, from text such as `24h` or from a timedelta. 0 is an instant."""
    if given is None or isinstance(given, str) and not given.strip():
        return None
    span = None
    if isinstance(given, np.timedelta64):
        if np.datetime_data(given.dtype)[0] not in ("Y", "M", "generic"):
            span = duration(f"{given / np.timedelta64(1, 's'):f}s")
    elif isinstance(given, timedelta):
        span = duration(f"{given.total_seconds():f}s")
    elif isinstance(given, str) or _number(given) == 0:
        span = duration(str(given))
    if span is None or span < 0 * HOUR:
        raise InputError(
            f"averaged_over cannot be {shown(given)}. Give a span with its unit, as 24h, 10min or "
            "8d, or 0 for instants."
        )
    return span


def spell_span(span: np.timedelta64) -> str:
    """The text that `duration` reads as this span. Up to two days it counts hours."""
    seconds = float(span / np.timedelta64(1, "s"))
    for unit, size, least in (("d", 86_400, 2), ("h", 3600, 1), ("min", 60, 1)):
        if seconds % size == 0 and seconds >= least * size:
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds:.15g}s" if seconds else "0"


def parse_crs(given: Any) -> str | None:
    """A projection as text, from text, an EPSG number, or a CRS of pyproj or rasterio."""
    if given is None or isinstance(given, str) and not given.strip():
        return None
    text = given.to_wkt() if hasattr(given, "to_wkt") else str(given).strip()
    if text != PLANE:
        projections.from_text(text)
    return text


def parse_zone(name: str) -> tzinfo:
    """A time zone, from its IANA name or its offset east of UTC."""
    text = name.strip().replace("−", "-")
    try:
        if text.upper() in ("UTC", "GMT", "Z"):
            return UTC
        if offset := _OFFSET.fullmatch(text):
            east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-east if offset[1] == "-" else east)
        return ZoneInfo(text)
    except (ValueError, LookupError, OSError, ImportError, TypeError, RecursionError):
        raise InputError(
            f"There is no time zone {shown(name)}. Give an IANA name such as America/New_York, "
            "or an offset from UTC such as -05:00."
        ) from None
