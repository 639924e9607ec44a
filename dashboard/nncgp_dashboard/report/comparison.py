"""A comparison and a neighbor sweep as words, tables and charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nncgp_dashboard.drawing import markup, rasters, theme
from nncgp_dashboard.drawing.charts import Chart, Series
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.sheets import MapRow, MapSheet
from nncgp_dashboard.drawing.words import count, position

NEIGHBORS = (1, 2, 3, 4, 5, 10, 15, 20)
_SCORES = {
    "rmspe": ("RMSPE", "typical miss"),
    "crps": ("CRPS", "miss and spread"),
    "nsme": ("NSME", "1 is perfect"),
    "cvg95": ("CVG95", "95% is honest"),
    "alci95": ("ALCI95", "interval's width"),
    "pd": ("pD", "complexity"),
    "dic": ("DIC", "lower is better"),
    "seconds": ("Time", "seconds"),
}


def caveats(comparison: Any) -> list[str]:
    """Why the comparison must not be taken as final and real."""
    return markup.caveats(*comparison.fits.values())


def scores(comparison: Any) -> str:
    """HTML of the verdict and the table of scores."""
    table, model = comparison.table, comparison.fits["nncgp"].model
    rows = []
    for name, row in table.iterrows():
        label = markup.key("dot", theme.MODEL_COLORS[name], theme.MODEL_NAMES[name])
        odd_one = not row["converged"] and table["converged"].any()
        flag = " " + markup.badges(["Not converged"]) if odd_one else ""
        rows.append([markup.Html(label + flag), *(_cell(score, row[score]) for score in _SCORES)])
    head = ["Model", *(markup.glossed(*names) for names in _SCORES.values())]
    units = f" RMSPE, CRPS and ALCI95 are in {model.units}." if model.units not in ("", "1") else ""
    basis = f"Scored on {count(int(table['n'].iloc[0]), 'withheld observation')}.{units}"
    return (
        f"{markup.answer(comparison.verdict)}<p class='muted' style='margin:6px 0'>"
        f"{markup.badges(caveats(comparison))} {theme.escape(basis)}</p>{markup.table(head, rows)}"
    )


def _cell(score: str, value: float) -> str:
    if score == "cvg95":
        return f"{value:.1%}"
    return number(value, {"nsme": 0.01, "pd": 1, "dic": 10, "seconds": 1}.get(score))


def regions(comparison: Any) -> list[MapSheet]:
    """For each test region that holds a point: the withheld values, predictions and errors."""
    fits = comparison.fits
    model, withheld = fits["nncgp"].model, fits["nncgp"].holdout
    x, y, truth = (withheld[column].to_numpy() for column in ("x", "y", "value"))
    predicted = {theme.MODEL_NAMES[m]: fit.holdout["mean"].to_numpy() for m, fit in fits.items()}
    errors = {f"Error: {name}": mean - truth for name, mean in predicted.items()}
    values = {"Withheld": truth, **predicted}
    scales = (
        ("Value", theme.FIELD, rasters.limits(*values.values()), values),
        (
            "Predicted − withheld",
            theme.DIFFERENCE,
            rasters.limits(*errors.values(), centered=True),
            errors,
        ),
    )
    sheets = []
    for index, box in enumerate(model.settings.holdout, 1):
        if not (inside := box.contains(x, y, model.sphere)).any():
            continue
        rows = tuple(
            MapRow(
                markup.with_units(label, model.units),
                palette,
                limits,
                [(title, column[inside]) for title, column in maps.items()],
            )
            for label, palette, limits, maps in scales
        )
        corners = ((box.west, box.south), (box.east, box.north))
        span = " to ".join(position(*corner, model.sphere) for corner in corners)
        caption = f"{count(int(inside.sum()), 'withheld observation')}, from {span}."
        title = f"Test region {index}"
        sheets.append(MapSheet(title, caption, x[inside], y[inside], model.sphere, rows))
    return sheets


def sweep(rows: Sequence[Mapping[str, Any]], units: str) -> tuple[Chart, Chart]:
    """Error and time against the number of neighbors, from the rows that have come so far."""

    def series(score: str) -> tuple[Series, ...]:
        def points(chosen: Sequence[Mapping[str, Any]]) -> Any:
            return (np.array([row[key] for row in chosen], float) for key in ("neighbors", score))

        drawn = []
        for model, color in theme.MODEL_COLORS.items():
            x, y = points([row for row in rows if row["model"] == model])
            drawn += [
                Series("line", x, y, color),
                Series("dot", x, y, color, theme.MODEL_NAMES[model]),
            ]
        x, y = points([row for row in rows if not row["converged"]])
        return (*drawn, Series("ring", x, y, theme.CAUTION, "Not converged" if len(x) else ""))

    return (
        Chart(
            "What neighbors buy",
            "The typical miss in the test regions. Take the m at which it stops falling.",
            "Neighbors, m",
            markup.with_units("RMSPE", units),
            series("rmspe"),
            x_ticks=NEIGHBORS,
        ),
        Chart(
            "What neighbors cost",
            "The time of each fit, which other runs on this server lengthen.",
            "Neighbors, m",
            "Time (s)",
            series("seconds"),
            x_ticks=NEIGHBORS,
            from_zero=True,
        ),
    )
