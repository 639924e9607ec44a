"""Missions on one scale: when they flew, their series before and after, and each link."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from nncgp.archive.missions.harmonization import Harmonization
from nncgp.base.errors import InputError
from nncgp.plot import elements
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked, with_units

# Over this many months a series is drawn by year, or the seasons would hide the missions' offsets.
_LONG_MONTHS = 60


def _colors(result: Harmonization) -> dict[str, str]:
    """By order of launch, so that missions that fly together differ."""
    names = result.table.sort_values("start").index.drop(result.reference)
    others = Colors.SERIES[1:]
    colors = {name: others[i % len(others)] for i, name in enumerate(names)}
    unlinked = dict.fromkeys(result.table.query("not linked").index, Colors.NEUTRAL)
    return colors | unlinked | {result.reference: Colors.SERIES[0]}


def _time_line(result: Harmonization) -> Any:
    table, colors = result.table.dropna(subset="start").sort_values("start"), _colors(result)
    rows, parts = {name: -i for i, name in enumerate(table.index)}, []
    for link in result.links.itertuples():
        middle = link.start + (link.end - link.start) / 2
        ends = [rows[link.first], rows[link.second]]
        parts.append(elements.line([middle] * 2, ends, Colors.NEUTRAL, width=1))
        parts.append(elements.dots([middle] * 2, ends, Colors.NEUTRAL, size=12))
    for name, mission in table.iterrows():
        span = [mission["start"], mission["end"]]
        parts.append(elements.line(span, [rows[name]] * 2, colors[name], width=7))
    marks = table["linked"].map({True: "", False: " (unlinked)"})
    marks[result.reference] = " (reference)"
    ticks = [(row, elements.tick(name) + marks[name]) for name, row in rows.items()]
    frame = {"aspect": 3.0, "yticks": ticks, "ylim": (0.4 - len(rows), 0.6)}
    return elements.chart(parts, "Missions and their links", "Time", " ", result.label, **frame)


def _series(result: Harmonization) -> list[Any]:
    series, colors = result.series, _colors(result)
    yearly = series.groupby("mission").size().max() > _LONG_MONTHS
    if yearly:
        years = series.groupby(["mission", pd.Grouper(key="time", freq="YS")])
        # A part of a year is a season, and its mean no year's.
        means = years[["before", "after"]].mean()[years.size() >= 10].reset_index()
        series = means.assign(time=means["time"] + pd.Timedelta(days=182))
    values = series[["before", "after"]].stack().dropna()
    pad = 0.05 * (np.ptp(values) if len(values) else 0) or 1
    frame: dict[str, Any] = {"aspect": 3.0, "show_legend": False}
    frame["xlim"] = tuple(result.table[["start", "end"]].stack().agg(["min", "max"]).to_numpy())
    frame |= {"ylim": (values.min() - pad, values.max() + pad)}
    label, charts = with_units("Yearly mean" if yearly else "Monthly mean", result.units), []
    for column, title in (("before", "As measured"), ("after", "On the reference's scale")):
        parts = []
        for name, own in series.dropna(subset=column).groupby("mission"):
            parts.append(elements.line(own["time"], own[column], colors[name]))
            parts.append(elements.dots(own["time"], own[column], colors[name], name))
        if parts:
            charts.append(elements.chart(parts, title, "Time", label, result.label, **frame))
    return charts


def _evidence(result: Harmonization, number: int) -> list[Any]:
    if number not in range(len(links := result.links)):
        raise InputError(f"There is no link {number!r}. Give a row of the {len(links)} in links.")
    link, fits, colors = links.iloc[number], result.fits, _colors(result)
    fits = fits[
        (fits["first"] == link["first"]) & (fits["second"] == link["second"]) & fits["used"]
    ]
    span, scene = [link["start"], link["end"]], f"{link['scene']:g} {result.units}".strip()
    charts = []
    for term, title, label in (
        ("slope", f"Slope of {link['second']} on {link['first']}", "Slope"),
        ("bias", f"Bias of {link['first']} at {scene}", with_units("Bias", result.units)),
    ):
        mean, reach = np.full(2, link[term]), 1.96 * link[f"{term}_sd"]
        parts = [
            elements.band(span, mean - reach, mean + reach, Colors.NEUTRAL),
            elements.line(span, mean, Colors.NEUTRAL, "This link, with 95% band"),
            elements.line(span, [link[f"network_{term}"]] * 2, Colors.BAD, "All links", True),
        ]
        for share, name in ((0.47, link["first"]), (0.53, link["second"])):
            own = fits[fits["lower"] == name]
            at, half = own["start"] + share * (own["end"] - own["start"]), 1.96 * own[f"{term}_sd"]
            parts.append(elements.error_bars(at, own[term] - half, own[term] + half, colors[name]))
            parts.append(elements.dots(at, own[term], colors[name], f"Fits with {name} lower"))
        charts.append(elements.chart(parts, title, "Time", label, result.label, aspect=2.0))
    return charts


@locked
def missions(harmonization: Harmonization, link: int | None = None) -> Any:
    """Plot the missions on a time line and their series before and after, or one link's evidence.

    Parameters
    ----------
    harmonization : Harmonization
        From `nncgp.harmonize` or `Harmonization.open`.
    link : int, optional
        A row of its `links`, counted from 0: plot the slope and bias of that link's fits instead.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    InputError
        If there is no such link.

    Examples
    --------
    >>> nncgp.plot.missions(nncgp.Harmonization.open("waves"))  # doctest: +SKIP
    """
    if link is not None:
        return elements.together(_evidence(harmonization, link), 1)
    return elements.together([_time_line(harmonization), *_series(harmonization)], 1)
