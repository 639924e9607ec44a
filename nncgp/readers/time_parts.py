"""Times that are stored in parts: a date and an hour, or a year, a month, a day and so on."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import takewhile

import numpy as np

from nncgp.base.arrays import Floats, Times
from nncgp.readers.formats.fields import Field, key
from nncgp.readers.formats.names import named
from nncgp.readers.formats.time_units import shift

DATE_PARTS = ("year", "month", "day", "day_of_year")
_NAMES = {
    "year": "years?|yr|yy|yyyy",
    "month": "months?|mon?|mm",
    "day": "days?|dy|dd|day_?of_?month",
    "day_of_year": "day_?of_?year|doy|yday|jday|julian_?day",
    "hour": "hours?|hr|hh|hour_?of_?day",
    "minute": "minutes?|mins?|mn|mi|mm",
    "second": "seconds?|secs?|ss",
    "millisecond": "milli_?seconds?|msecs?",
    "hhmm": "hhmm|hrmn",
    "second_of_day": "sec(ond)?s?_?of_?day",
}
_PATTERNS = {
    part: re.compile(rf"((scan|obs|utc|local)_?)?({names})(_(utc|gmt|local|lst))?")
    for part, names in _NAMES.items()
}
# Each part of a time of day: its length in seconds, and its largest value.
_CLOCK = {
    "clock": (1, 86400),
    "second_of_day": (1, 86401),
    "hour": (3600, 24),
    "minute": (60, 59.999),
    "second": (1, 61),
    "millisecond": (1e-3, 999.999),
}


def is_clock(field: Field) -> bool:
    """Whether a column holds only the time of day, as 06:30."""
    return field.is_column and (field.kind == "duration" or "clock" in field.attrs)


def _parts(fields: Sequence[Field]) -> dict[str, Field]:
    """The parts among the fields of one group, if they make up a date or go with one."""
    found: dict[str, Field] = {}
    keys = [key(field.leaf) for field in fields]
    for at, (field, name) in enumerate(zip(fields, keys, strict=True)):
        parts = [part for part, pattern in _PATTERNS.items() if pattern.fullmatch(name)]
        # mm is also the month, or millimeters, and min a minimum.
        if name in ("mm", "min"):
            follows = at and fields[at - 1] is found.get("hour") and "max" not in keys
            parts = ["minute"] if follows else parts[:-1]
        if parts and field.kind in ("number", "text") and " since " not in field.units:
            found.setdefault("clock" if is_clock(field) else parts[0], field)
    dates = (("year", "month", "day"), ("year", "day_of_year"))
    wanted = list(next((date for date in dates if set(date) <= set(found)), ()))
    if not wanted and not any(named(field.leaf, "date") for field in fields):
        return {}
    for clock in (["clock"], ["hhmm"], ["hour", "minute", "second", "millisecond"]):
        if clock[0] in found:
            wanted += takewhile(found.__contains__, clock)
            break
    else:
        wanted += found.keys() & {"second_of_day"}
    return {part: found[part] for part in wanted}


def find_parts(fields: Sequence[Field]) -> list[dict[str, Field]]:
    """The parts of a time in each group that has them, by name."""
    groups = defaultdict(list)
    for field in fields:
        groups[field.group].append(field)
    return [parts for group in groups.values() if (parts := _parts(group))]


def nearest_parts(found: Sequence[dict[str, Field]], anchor: Field) -> dict[str, Field]:
    """Of those, the ones that time the cells of `anchor`."""
    fitting = [p for p in found if all(f.axes_in(anchor) is not None for f in p.values())]
    return dict(max(fitting, key=lambda p: next(iter(p.values())).nearness(anchor), default={}))


def dates(parts: Mapping[str, Floats]) -> Times:
    """Dates from years, and months and days or days of the year. NaT where there is none such."""
    year = parts["year"]
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 60, 2000, 1900), year)
    yearly = "day_of_year" in parts
    month = np.ones(len(year)) if yearly else parts["month"]
    day = parts["day_of_year" if yearly else "day"]
    real = np.isin(month, range(1, 13)) & np.isin(year, range(1678, 2262))
    real &= (day >= 1) & (day < 367)
    first = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    found = shift(first.astype("datetime64[ns]"), np.where(real, day - 1, np.nan) * 86400)
    inside = found < first + np.timedelta64(12 if yearly else 1, "M")
    return np.where(inside, found, np.datetime64("NaT", "ns"))


def seconds_of_day(parts: Mapping[str, Floats]) -> Floats:
    """The sum of the hours, minutes and so on, NaN where one is impossible."""
    if "hhmm" in parts:
        parts = dict(zip(("hour", "minute"), np.divmod(parts["hhmm"], 100), strict=True))
    terms = [
        np.where((parts[part] >= 0) & (parts[part] <= most), parts[part] * length, np.nan)
        for part, (length, most) in _CLOCK.items()
        if part in parts
    ]
    return np.sum(terms, axis=0)
