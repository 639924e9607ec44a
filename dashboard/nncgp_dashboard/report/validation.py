"""A validation as words and tables."""

from __future__ import annotations

import math
from typing import Any

from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.naming import as_controls
from nncgp_dashboard.drawing.words import count

GROUPINGS = {"Range of value": "range", "Station": "station", "Year": "year"}
CAPTIONS = {
    "scatter": "Real pairs, colored by how many lie close together.",
    "qq": "The sorted readings of both. A bend shows where their distributions part.",
    "taylor": "The nearer to the reference's point, the better. The bias does not show here.",
    "groups": "",
}
_STATISTICS = {
    "bias": "Bias",
    "rmsd": "RMSD",
    "scatter_index": "Scatter index",
    "correlation": "Correlation",
    "slope": "Slope",
}
_MOST_ROWS = 200


def answer(validation: Any) -> str:
    """HTML of the engine's sentences, marked if the data are not real."""
    badges = markup.badges(["Simulated data"] * validation.simulated)
    return badges + "".join(map(markup.answer, validation.sentences))


def cautions(validation: Any) -> str:
    """HTML of what must be said beside the figures."""
    return "".join(
        f'<p class="muted">{theme.escape(as_controls(note))}</p>' for note in validation.warnings
    )


def _figure(value: float, sd: float) -> markup.Html:
    figure = markup.plus_minus(value, sd) if math.isfinite(sd) else markup.number(value)
    return markup.Html(f'<span style="white-space:nowrap">{figure}</span>')


def statistics(validation: Any, level: int, by: str) -> str:
    """HTML of one sensor's statistics: in all, or for each station, range of value or year."""
    table = validation.statistics
    table = table[(table["level"] == level) & (table["by"] == by)]
    rows = [
        (
            row["group"] + ", corrected" * (row["readings"] == "corrected"),
            f"{row['n']:,}",
            *(_figure(row[name], row[f"{name}_sd"]) for name in _STATISTICS),
        )
        for row in table[:_MOST_ROWS].to_dict("records")
    ]
    reference, units = validation.sensors[-1], validation.units
    first = {"all": "Match-ups", "range": markup.with_units(reference, units)}.get(by, by.title())
    names = (markup.with_units(n, units * (n in ("Bias", "RMSD"))) for n in _STATISTICS.values())
    said = markup.table((first, "N", *names), rows)
    if len(table) > _MOST_ROWS:
        said += (
            f'<p class="muted">The download has {count(len(table) - _MOST_ROWS, "more row")}.</p>'
        )
    return said


def overall(validation: Any, level: int) -> str:
    """HTML of one sensor's statistics in all, with their definitions."""
    sensor, reference = validation.sensors[level - 1], validation.sensors[-1]
    title = charts.heading(
        f"{sensor} against {reference}",
        f"The bias is {sensor} minus {reference}, and the slope that of the reduced major axis in "
        f"{reference} = slope × {sensor} + offset. ± is a standard error, by block bootstrap.",
    )
    return title + statistics(validation, level, "all")


def triple_collocation(validation: Any) -> str:
    """HTML of three sensors' errors; empty if there are none."""
    table = validation.triple_collocation
    if table is None or table["variance"].isna().all():
        return ""
    title = charts.heading(
        f"Triple collocation of {count(int(table['n'].iloc[0]), 'match-up')}",
        f"Each sensor's random error, on the scale of {validation.sensors[-1]}, if the three err "
        "independently. The ranks do not depend on the sensors' order.",
    )
    rows = [(r.name, _figure(r.error, r.error_sd), r.rank) for r in table.itertuples()]
    head = ("Sensor", markup.with_units("Error", validation.units), "Rank")
    return title + markup.table(head, rows)
