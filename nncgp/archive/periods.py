"""The calendar periods into which a batch splits an archive. Each is known by its first day."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta

from nncgp.base.errors import InputError

# The most days that each can have.
PERIODS = {"day": 1, "week": 7, "month": 31, "year": 366}


def check_period(period: str) -> None:
    if not isinstance(period, str) or period not in PERIODS:
        raise InputError(f"period cannot be {period!r}. Choose from: {', '.join(PERIODS)}.")


def first_day(day: date, period: str) -> date:
    """Of the period that holds `day`. Weeks start on Monday."""
    if period == "week":
        return day - timedelta(day.weekday())
    if period == "month":
        return day.replace(day=1)
    return day.replace(month=1, day=1) if period == "year" else day


def following(day: date, period: str) -> date:
    """The first day of the period after the one that holds `day`."""
    return first_day(first_day(day, period) + timedelta(PERIODS[period]), period)


def between(first: date, last: date, period: str) -> Iterator[date]:
    """Every period from the one that holds `first` to the one that holds `last`."""
    day = first_day(first, period)
    while day <= last:
        yield day
        day = following(day, period)
