"""Counts of time units to UTC times, by section 4.4 of the CF conventions."""

import re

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
_ORIGIN = re.compile(
    r"(\d{1,4})[-/](\d\d?)[-/](\d\d?)(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-]?)(\d\d?)(?::?(\d\d))?)?"
)
# Nanosecond times run from 1678 to 2261.
_REACH = 9.2e9


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None if it is not one of fixed length."""
    word = unit.strip().lower()
    return next((s for pattern, s in _SECONDS.items() if re.fullmatch(pattern, word)), None)


def decode(counts: Floats, units: str, calendar: str, name: str) -> Times:
    """Times from `counts` of `units`, such as `seconds since 1981-01-01`. NaN gives NaT."""
    unit, _, since = units.lower().partition(" since ")
    step, origin = seconds_in(unit), _ORIGIN.fullmatch(since.strip())
    remedy = "Give time_units, such as 'hours since 2022-02-01', or set time to false."
    calendar = calendar.lower() or "standard"
    calendar = "standard" if calendar in ("utc", "tai") else calendar
    if calendar not in _REAL_CALENDARS:
        raise InputError(
            f"{name} follows the {calendar} calendar, whose days are not real ones. "
            "Set time to false."
        )
    if step is None or origin is None:
        cause = f"its units {units!r} are not understood" if units else "it has no units"
        raise InputError(f"Cannot read {name} as times: {cause}. {remedy}")
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = origin.groups("0")
    try:
        date = cftime.datetime(int(year), int(month), int(day), calendar=calendar)
    except ValueError:
        raise InputError(f"{name} counts from a date that does not exist. {remedy}") from None
    days = date.toordinal() - cftime.datetime(1970, 1, 1).toordinal()
    zone = (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
    start = days * 86400 + int(hour) * 3600 + int(minute) * 60 + float(second) - zone
    with np.errstate(over="ignore"):
        seconds = counts * step + start
    known = np.abs(seconds) < _REACH
    micro = np.where(known, seconds, 0) * 1e6
    times = micro.round().astype(np.int64).astype("datetime64[us]").astype("datetime64[ns]")
    return np.where(known, times, np.datetime64("NaT", "ns"))


def shift(times: Times, seconds: Floats) -> Times:
    """`times` plus `seconds`, NaT where either is missing or absurd."""
    known = np.abs(seconds) < 2e9
    steps = (np.where(known, seconds, 0) * 1e6).round().astype(np.int64).astype("timedelta64[us]")
    return np.where(known, times + steps, np.datetime64("NaT", "ns"))


def to_nanoseconds(times: np.ndarray) -> Times:
    """Times of any resolution in nanoseconds, NaT where they would overflow."""
    known = np.abs(times.astype("datetime64[s]").astype(np.int64).astype(float)) < _REACH
    return np.where(known, times.astype("datetime64[ns]"), np.datetime64("NaT", "ns"))
