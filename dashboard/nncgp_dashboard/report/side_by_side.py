"""Several runs in one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, fields

import nncgp
from nncgp_dashboard.drawing import charts, markup
from nncgp_dashboard.drawing.naming import label, spelled
from nncgp_dashboard.report import differences
from nncgp_dashboard.server import levels

_FILES_LISTED = 3


def side_by_side(fits: Sequence[tuple[str, nncgp.Fit]]) -> str:
    """HTML of what runs found, and of the settings and reading options that differ. Slow."""
    found = [_findings(fit) for _, fit in fits]
    chosen = [_choices(fit, fits[0][1]) for _, fit in fits]
    rows = _rows(found) + [row for row in _rows(chosen) if len(set(row[1:]) - {"–"}) > 1]
    title = charts.heading("Side by side", "Posterior lays their parameters over each other.")
    return title + markup.table(("Run", *(name for name, _ in fits)), rows)


def _rows(columns: Sequence[dict[str, str]]) -> list[tuple[str, ...]]:
    names = dict.fromkeys(name for column in columns for name in column)
    return [(name, *(column.get(name, "–") for column in columns)) for name in names]


def _findings(fit: nncgp.Fit) -> dict[str, str]:
    column = {"Sensors": ", ".join(swath.name for swath in fit.model.swaths)}
    column["Status"] = ", ".join([fit.status, *["simulated"] * fit.model.simulated])
    column["Gain, map"] = f"{fit.verdict.gain or '–'}, {fit.verdict.map}"
    for pair in nncgp.calibrate(fit).pairs if differences.relates_sensors(fit) else ():
        for term in ("slope", "offset"):
            figure = markup.plus_minus(getattr(pair, term), getattr(pair, f"{term}_sd"))
            column[f"{term.capitalize()} on {pair.sensor}"] = figure
    scores = fit.scores or {}
    return column | {
        k.upper(): markup.number(scores[k]) for k in ("rmspe", "crps", "cvg95") if scores
    }


def _choices(fit: nncgp.Fit, first: nncgp.Fit) -> dict[str, str]:
    """Every setting and reading option. A sensor that `first` has goes by its name there."""
    settings, swaths = fit.settings, fit.model.swaths
    column = {label(f.name): spelled(getattr(settings, f.name)) for f in fields(settings)}
    priors = (f"{name}: {spelled(asdict(prior))}" for name, prior in settings.priors.items())
    column[label("priors")] = "; ".join(priors) or "default"
    column[label("holdout")] = "; ".join(map(str, settings.holdout)) or "none"
    del column[label("sensors")]
    there = levels.places(levels.marks(swaths), levels.marks(first.model.swaths))
    for swath, place in zip(swaths, there, strict=True):
        name = swath.name if place is None else first.model.swaths[place].name
        sensor = swath.sensor or nncgp.Sensor()
        column[f"Observations of {name}"] = f"{len(swath):,}"
        more = len(sensor.source) - _FILES_LISTED
        files = spelled(sensor.source[:_FILES_LISTED]) + f" and {more:,} more" * (more > 0)
        column[f"Files of {name}"] = files
        for option in (f.name for f in fields(sensor) if f.name not in ("source", "name")):
            value = getattr(sensor, option)
            column[f"{label(option)} of {name}"] = "not set" if value is None else spelled(value)
    return column
