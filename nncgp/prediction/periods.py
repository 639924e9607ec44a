"""The times of a product: one instant, instants along an axis, or periods to average over."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Times
from nncgp.base.errors import InputError, keyword, shown
from nncgp.data.options import HOUR, parse_span, spell_span
from nncgp.model.design import Design
from nncgp.prediction.points import parse_time, parse_times

_CALENDAR = re.compile(r"(?i)\s*([1-9]\d?)\s*(months?|y|years?)\s*")
_TICK = np.timedelta64(1, "us")
# A time counts as within the data if it is outside by at most this share of their duration.
_MARGIN = 0.05


def _spell(time: np.datetime64) -> str:
    return str(time.astype("M8[m]"))


def observed_period(design: Design) -> tuple[np.datetime64, np.datetime64]:
    """From the first observation to just past the last, with any spans that they average over."""
    ends = [
        (swath.time.min() - half, swath.time.max() + max(half, _TICK))
        for swath in design.swaths
        if swath.time is not None
        for half in [(swath.averaged_over or 0 * HOUR) // 2]
    ]
    return min(first for first, _ in ends), max(last for _, last in ends)


def _span_of_the_field(design: Design) -> np.timedelta64:
    """What a map's values are means over: the shortest span of any sensor."""
    return min(s.averaged_over or 0 * HOUR for s in design.swaths if s.time is not None)


def _step(every: Any) -> np.timedelta64:
    """Months and years are the calendar's."""
    if isinstance(every, str) and (found := _CALENDAR.fullmatch(every)):
        return np.timedelta64(int(found[1]) * (12 if found[2][0] in "yY" else 1), "M")
    try:
        if span := parse_span(every):
            return span
    except InputError:
        pass
    raise InputError(
        f"{keyword('every')} cannot be {shown(every)}. Give a span with its unit, as 6h, 1d or "
        "1month."
    )


def _in_months(step: np.timedelta64) -> bool:
    return np.datetime_data(step.dtype)[0] == "M"


def _default_start(design: Design, step: np.timedelta64, average: bool) -> np.datetime64:
    """On the calendar's own steps; for instants, only if that is near the first observation."""
    first, last = observed_period(design)
    if _in_months(step):
        return first.astype("M8[Y]" if step.astype(int) % 12 == 0 else "M8[M]").astype("M8[ns]")
    if not average:
        first = min(swath.time.min() for swath in design.swaths if swath.time is not None)
    past = (first - first.astype("M8[D]")) % step
    return first - past if average or past <= min(step / 4, _MARGIN * (last - first)) else first


def _edges(start: np.datetime64, end: np.datetime64, step: np.timedelta64) -> Times:
    """The start of each step before `end`, and then the end of the last."""
    if _in_months(step):
        month = start.astype("M8[M]")
        months, day = np.arange(month, end.astype("M8[M]") + 2 * step, step), start.astype("M8[D]")
        # From the 31st, a shorter month has its step on its last day.
        last_days = months + np.timedelta64(1, "M") - np.timedelta64(1, "D")
        days = np.minimum(months + (day - month), last_days)
        edges = days.astype("M8[ns]") + (start - day)
        return edges[: np.searchsorted(edges, end) + 1]
    count = -(-(int(end.astype(np.int64)) - int(start.astype(np.int64))) // int(step.astype(int)))
    if count > limits.MAX_TIME_STEPS:
        raise InputError(
            f"That makes {count:,} time steps, and the limit is {limits.MAX_TIME_STEPS:,}. Give a "
            f"longer {keyword('every')}, or a shorter period."
        )
    return start + step * np.arange(count + 1)


@dataclass(frozen=True)
class Period:
    """From `start` up to `end`. For an instant they are the same; without time, both are None."""

    start: np.datetime64 | None
    end: np.datetime64 | None
    # If the field is itself a mean over some span: how many of those make up the period.
    parts: int | None = None

    @property
    def lasts(self) -> bool:
        return bool(self.start != self.end)

    def at(self, shares: Any) -> Any:
        """The times that lie these shares of the way through, or the middles of their `parts`."""
        if self.start is None or self.end is None or not self.lasts:
            return self.start
        shares = (np.floor(shares * self.parts) + 0.5) / self.parts if self.parts else shares
        return self.start + (self.end - self.start) * shares

    @property
    def middle(self) -> Any:
        return replace(self, parts=None).at(0.5)

    def nodes(self, count: int) -> Times:
        """The middles of so many equal parts."""
        return self.at((np.arange(count) + 0.5) / count)


def parse_periods(
    design: Design, time: Any, every: Any, start: Any, end: Any, average: bool
) -> list[Period]:
    """The steps of a product: its instants or, with `average`, its periods."""
    if every is None and not average:
        if start is not None or end is not None:
            raise InputError(
                f"A start or an end needs {keyword('every')} for a time axis, or an average over "
                f"the period. For one instant, give {keyword('time')}."
            )
        return [Period(instant := parse_time(design, time), instant)]
    if design.epoch is None:
        raise InputError(
            "This fit has no time coordinate, so it has no time axis and no mean over a period. "
            "Leave those out, or refit with time."
        )
    if time is not None:
        raise InputError(
            f"{keyword('time')} is one instant. For a period or an axis, give {keyword('start')} "
            f"and {keyword('end')} in its place."
        )
    step, (first, last) = None if every is None else _step(every), observed_period(design)
    first = first if step is None else _default_start(design, step, average)
    first, last = (
        own if given is None else parse_times(given)[0]
        for given, own in ((start, first), (end, last))
    )
    if first >= last:
        raise InputError(
            f"The period from {_spell(first)} to {_spell(last)} is empty. Give a start before its "
            "end."
        )
    edges = np.array([first, last]) if step is None else _edges(first, last, step)
    edges[-1] = edges[-1] if end is None else last
    span = _span_of_the_field(design)
    return [
        Period(a, b, max(round((b - a) / span), 1) if span else None)
        for a, b in zip(edges[:-1], edges[1:] if average else edges[:-1], strict=True)
    ]


def outside_the_data(design: Design, periods: list[Period]) -> list[str]:
    """Warnings, if any of these reaches outside the observations' period, or is too brief."""
    if design.epoch is None:
        return []
    first, last = observed_period(design)
    margin, span, found = _MARGIN * (last - first), _span_of_the_field(design), []
    starts, ends = np.array([(own.start, own.end) for own in periods], "M8[ns]").T
    if count := int(((starts < first - margin) | (ends > last + margin)).sum()):
        what = "The times reach" if periods[0].lasts else "The time lies"
        what = what if len(periods) == 1 else f"{count:,} of the {len(periods):,} steps reach"
        found.append(
            f"{what} outside the observations, which run from {_spell(first)} to {_spell(last)} "
            "UTC. There the result falls back on the field's mean, and knows nothing of any trend "
            "or season."
        )
    if periods[0].parts and ((starts < ends) & (ends - starts < span)).any():
        found.append(f"The observations are means over {spell_span(span)}, as is any briefer mean.")
    return found
