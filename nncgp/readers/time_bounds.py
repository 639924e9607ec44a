"""Means over a period, as the bounds of a time declare them (CF conventions, 7.1 and 7.3)."""

import re
from collections.abc import Mapping

import numpy as np

from nncgp.data.options import HOUR, parse_span, spell_span
from nncgp.data.sensor import Sensor
from nncgp.readers.companions import linked
from nncgp.readers.formats.fields import Field, Store

# Months differ by a tenth, and count as one span.
_ALIKE = 0.15


def _method(value: Field, time: Field) -> str:
    """What `cell_methods` says was done along time; "mean" if it does not say."""
    methods = re.sub(r"\([^)]*\)", "", value.text("cell_methods")[:2000].lower())
    ours = {name.lower() for name in ("time", time.leaf, *time.dims)}
    for axes, method in re.findall(r"((?:\w+:\s*)+)(\w+)", methods):
        if ours & set(re.findall(r"\w+", axes)):
            return str(method)
    return "mean"


def ends_of(store: Store, value: Field, time: Field) -> tuple[Field, ...]:
    """The start and end of the period over which each value is a mean; empty if it is none."""
    shape = (*time.shape, 2)
    found = [field for field in linked(store.fields, time, "bounds") if field.shape == shape]
    instants = parse_span(store.sensor.averaged_over) == np.timedelta64(0, "s")
    if not found or instants or (method := _method(value, time)) == "point":
        return ()
    if method not in ("mean", "sum"):
        store.note(
            f"{value.name} is the {method} over a period, not the mean, and is taken as an "
            "instant's value. Compare it only with the same statistic."
        )
        return ()
    return store.ends(max(found, key=lambda field: field.nearness(time)), time)


def averaged_over(
    columns: Mapping[str, np.ndarray], sensor: Sensor
) -> tuple[np.timedelta64 | None, list[str]]:
    """The span of a sensor's means, as it is given or as its files' bounds have it, and notes."""
    given, notes = parse_span(sensor.averaged_over), []
    if (time := columns.get("time")) is None:
        return given, ["There are no times, so averaged_over was not used."] * bool(given)
    if (hours := columns.get("span")) is None or not hours.any():
        dated = given and given >= 24 * HOUR and not sensor.time_offset
        if given and dated and (time == time.astype("M8[D]")).all():
            notes.append(
                "Every time is 00:00, which is taken as the middle of its mean. If it is the "
                f'start, as a date alone is, set time_offset = "{spell_span(given // 2)}".'
            )
        return given, notes
    usual = float(np.quantile(hours, 0.5, method="higher"))
    span = np.timedelta64(round(usual * 3600), "s") if given is None else given
    if span:
        notes.append(
            f"By the bounds of the times, values are means. Each is taken to span "
            f"{spell_span(span)}, about the middle of its bounds. If they are instants, set "
            'averaged_over = "0".'
        )
    if others := int(np.count_nonzero(np.abs(hours - span / HOUR) > _ALIKE * span / HOUR)):
        notes.append(
            f"The bounds of {others:,} of {len(hours):,} times are not {spell_span(span)} apart, "
            "but a sensor has one span. Give means of each length as a sensor of their own."
        )
    return span, notes
