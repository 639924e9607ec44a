"""Counts of time units to UTC times, by section 4.4 of the CF conventions."""

import re
import warnings

import cftime
import numpy as np

from nncgp.base.arrays import Floats, Times
from nncgp.base.errors import InputError

_SECONDS = {
    r"weeks?": 604800.0,
    r"days?|d": 86400.0,
    r"hours?|hrs?|h": 3600.0,
    r"minutes?|mins?": 60.0,
    r"seconds?|secs?|s": 1.0,
    r"milli(second|sec)s?|msecs?|ms": 1e-3,
    r"micro(second|sec)s?|usecs?|us": 1e-6,
    r"nanoseconds?|ns": 1e-9,
}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
# The grammar of UDUNITS: a date, a clock and a zone, each with or without its separators.
_DATE = r"(\d{1,4})[-/](\d\d?)(?:[-/](\d\d?))?|(\d{4})(?:(\d\d)(\d\d))?"
_CLOCK = r"(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?|(\d\d)(\d\d)(\d\d(?:\.\d*)?)?"
_ZONE = r"(?:\s*([+-])|\s+)(\d\d?)(?::?(\d\d))?"
_ORIGIN = re.compile(
    rf"(?:{_DATE})(?![\d-])(?:[ t_]+(?:{_CLOCK}))?(\s*(?:z|utc|gmt))?(?:{_ZONE})?", re.ASCII
)
# Nanosecond times run from 1678 to 2261.
_REACH = 9.2e9


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None if it is not one of fixed length."""
    word = unit.strip().lower()
    return next((s for pattern, s in _SECONDS.items() if re.fullmatch(pattern, word)), None)


def _origin(since: str, calendar: str) -> tuple[float, bool]:
    """A reference time in seconds from 1970, and whether it states its zone; or `ValueError`."""
    if len(since) > 100 or not (match := _ORIGIN.fullmatch(since)):
        raise ValueError
    parts = match.groups()
    year, month, day = (int(a or b or 1) for a, b in zip(parts[:3], parts[3:6], strict=True))
    clock = [float(a or b or 0) for a, b in zip(parts[6:9], parts[9:12], strict=True)]
    utc, sign, *zone = parts[12:]
    hours, minutes = (int(part or 0) for part in zone)
    if max(clock[0], hours) > 24 or max(clock[1], minutes) > 59 or clock[2] >= 61:
        raise ValueError
    east = (hours * 3600 + minutes * 60) * (-1 if sign == "-" else 1)
    # Products that say "julian" of a modern date mean the ordinary calendar.
    calendar = "standard" if calendar == "julian" and year > 1582 else calendar
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        date = cftime.datetime(year, month, day, calendar=calendar)
    days = date.toordinal() - cftime.datetime(1970, 1, 1).toordinal()
    return days * 86400 + clock[0] * 3600 + clock[1] * 60 + clock[2] - east, bool(utc or zone[0])


def check_calendar(calendar: str, name: str) -> str:
    """The calendar by cftime's name for it, unless it is a model's."""
    calendar = "standard" if calendar.lower() in ("", "utc", "tai") else calendar.lower()
    if calendar not in _REAL_CALENDARS:
        raise InputError(
            f"{name} follows the {calendar} calendar, whose days are not real ones. "
            "Set time to false."
        )
    return calendar


def parse(units: str, calendar: str, name: str) -> tuple[float, float, bool]:
    """The seconds in one of `units`, those from 1970 to its origin, and whether that has a zone."""
    unit, _, since = units.lower().partition(" since ")
    calendar = check_calendar(calendar, name)
    try:
        if (step := seconds_in(unit)) is not None:
            return step, *_origin(since.strip(), calendar)
    except ValueError:
        pass
    cause = f"its units {units[:100]!r} do not count from a real date in steps of fixed length"
    raise InputError(
        f"Cannot read {name} as times: {cause if units else 'it has no units'}. "
        "Give time_units, such as 'hours since 2022-02-01', or set time to false."
    )


def decode(counts: Floats, units: str, calendar: str, name: str) -> tuple[Times, bool]:
    """Times from `counts` of `units`, NaT for NaN, and whether the units state a zone."""
    step, start, zoned = parse(units, calendar, name)
    with np.errstate(over="ignore"):
        seconds = counts * step + start
    known = np.abs(seconds) < _REACH
    micro = np.where(known, seconds, 0) * 1e6
    times = micro.round().astype(np.int64).astype("datetime64[us]").astype("datetime64[ns]")
    return np.where(known, times, np.datetime64("NaT", "ns")), zoned


def shift(times: Times, seconds: Floats) -> Times:
    """`times` plus `seconds`, NaT where either is missing or absurd."""
    known = (np.abs(seconds) < 2e9) & (np.abs(times.view(np.int64) / 1e9 + seconds) < _REACH)
    steps = (np.where(known, seconds, 0) * 1e6).round().astype(np.int64).astype("timedelta64[us]")
    return np.where(known, times + steps, np.datetime64("NaT", "ns"))


def to_nanoseconds(times: np.ndarray) -> Times:
    """Times of any resolution in nanoseconds, NaT where they would overflow."""
    known = np.abs(times.astype("datetime64[s]").astype(np.int64).astype(float)) < _REACH
    return np.where(known, times, np.array("NaT", times.dtype)).astype("datetime64[ns]")
