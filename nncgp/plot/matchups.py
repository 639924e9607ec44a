"""A validation's figures: real pairs, their quantiles, Taylor's diagram, and errors by group."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from nncgp.base import wording
from nncgp.base.errors import InputError, shown
from nncgp.base.files import make_folder
from nncgp.calibration.validating.result import Validation
from nncgp.plot import elements
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked, with_units
from nncgp.plot.output import save
from nncgp.plot.taylor import taylor

_KINDS = ("scatter", "qq", "taylor", "groups")
_PRINT_DPI = 300  # What journals ask of a raster figure.
# Up to so many pairs are drawn one by one, colored by how many share their cell.
_MOST_DOTS, _MOST_QUANTILES, _MOST_NAMED = 3000, 200, 25
# The shares of a scatter's width and height that its statistics may need, at the top left.
_SUMMARY_ACROSS, _SUMMARY_DOWN = 0.6, 0.32
_COLUMNS = {"raw": "value", "corrected": "corrected"}
_COLORS = {"raw": Colors.SERIES[1], "corrected": Colors.MODELS["nncgp"]}


def _caveat(result: Validation, corrected: bool = True) -> str:
    unfinished = elements.CAVEATS.get(result.status) if corrected else None
    return " · ".join(filter(None, [unfinished, "Simulated data" * result.simulated]))


def _readings(result: Validation) -> list[str]:
    return list(_COLUMNS)[: 1 + bool(result.status)]


def _frame(table: pd.DataFrame) -> dict[str, Any]:
    """One scale for both axes. It holds every pair but the outliers far beyond the others."""
    values = table.filter([*_COLUMNS.values(), "reference_value"]).to_numpy()
    usual = values[~table["outlier"].to_numpy()]
    reach = np.ptp(usual) / 2
    values = values[(values >= usual.min() - reach) & (values <= usual.max() + reach)]
    margin = 0.04 * np.ptp(values) or 0.5
    limits = float(values.min() - margin), float(values.max() + margin)
    return {"xlim": limits, "ylim": limits, "aspect": 1.0}


def _diagonal(frame: dict[str, Any]) -> Any:
    return elements.line(frame["xlim"], frame["xlim"], Colors.NEUTRAL, "1:1", True, 1.5)


def _density(x: Any, y: Any, edges: Any, most: float) -> Any:
    counts, label = np.histogram2d(y, x, edges)[0], "Match-ups in a cell"
    scale, limits = (1, most), (edges[0], edges[-1])
    if len(x) > _MOST_DOTS:
        counts[counts == 0] = np.nan
        return elements.image(counts, (*limits, *limits), Colors.FIELD, scale, label, log=True)
    own = counts[tuple(np.digitize([y, x], edges[1:-1]))]
    order = np.argsort(own, kind="stable")
    return elements.colored_dots(x[order], y[order], own[order], Colors.FIELD, scale, label)


def _summary(row: pd.Series, units: str, outside: int) -> str:
    lines = [f"N = {row['n']:,}" + f" ({outside:,} off the axes)" * bool(outside)]
    names = {"bias": "Bias", "rmsd": "RMSD", "scatter_index": "SI", "correlation": "r"}
    for key, name in (names | {"slope": "Slope"}).items():
        if np.isfinite(value := row[key]):
            sd = row[f"{key}_sd"]
            figure = (wording.with_error(value, sd) if sd > 0 else f"{value:.3g}").replace("-", "−")
            lines.append(
                f"{name} = {wording.with_units(figure, units * (key in ('bias', 'rmsd')))}"
            )
    return "\n".join(lines)


def _top(x: Any, y: Any, low: float, high: float) -> float:
    """How far up a scatter must reach, for its statistics to stand clear of the pairs."""
    under = (x >= low) & (x <= low + _SUMMARY_ACROSS * (high - low)) & (y <= high)
    return max(high, low + (np.max(y[under], initial=low) - low) / (1 - _SUMMARY_DOWN))


def _scatter(result: Validation, level: int) -> Iterator[Any]:
    table, name = result.matchups.query("level == @level"), result.sensors[level - 1]
    rows = result.statistics.query("level == @level and by == 'all' and group == 'all'")
    frame = _frame(table)
    low, high = ends = np.array(frame["xlim"])
    edges = np.linspace(low, high, 1 + int(np.clip(2 * np.sqrt(len(table)), 20, 100)))
    columns = table.filter(list(_COLUMNS.values())).to_numpy().T
    most = max(np.histogram2d(x, table["reference_value"], edges)[0].max() for x in columns)
    top = max(_top(x, table["reference_value"].to_numpy(), low, high) for x in columns)
    frame |= {"ylim": (float(low), float(top)), "aspect": float((high - low) / (top - low))}
    for _, row in rows.iterrows():
        corrected = row["readings"] == "corrected"
        x, y = (table[c].to_numpy() for c in (_COLUMNS[row["readings"]], "reference_value"))
        inside = (np.minimum(x, y) >= low) & (np.maximum(x, y) <= high)
        parts = [_density(x[inside], y[inside], edges, max(most, 2)), _diagonal(frame)]
        if np.isfinite(row["slope"]):
            line = row["slope"] * ends + row["offset"]
            parts.append(elements.line(ends, line, Colors.BAD, "Reduced major axis", width=1.5))
        said = _summary(row, result.units, int((~inside).sum()))
        corner = low + 0.03 * (high - low), top - 0.03 * (high - low)
        parts.append(elements.text(*corner, said, None, "left", "top"))
        own = f"{name}, corrected" if corrected else name
        labels = with_units(own, result.units), with_units(result.sensors[-1], result.units)
        title = f"{result.sensors[-1]} against {own}"
        caveat = _caveat(result, corrected)
        yield elements.chart(parts, title, *labels, caveat, legend="bottom_right", **frame)


def _quantiles(result: Validation, level: int) -> Iterator[Any]:
    table, name = result.matchups.query("level == @level"), result.sensors[level - 1]
    frame, count = _frame(table), len(table)
    # Even in the middle, and ever finer towards the extremes, where sensors part.
    spacing = (1 - np.cos(np.linspace(0, np.pi, _MOST_QUANTILES))) / 2
    ranks = np.arange(count) if count <= _MOST_QUANTILES else np.unique(spacing * (count - 1) // 1)
    reference = np.sort(table["reference_value"])[ranks := ranks.astype(int)]
    parts = [_diagonal(frame)]
    for readings in _readings(result):
        own, label = np.sort(table[_COLUMNS[readings]])[ranks], readings.capitalize()
        parts.append(elements.dots(own, reference, _COLORS[readings], label, size=5, alpha=0.85))
    labels = (with_units(f"Quantiles of {n}", result.units) for n in (name, result.sensors[-1]))
    title = f"Q-Q plot of {name}, N = {count:,}"
    yield elements.chart(
        parts, title, next(labels), next(labels), _caveat(result), legend="bottom_right", **frame
    )


def _by_group(result: Validation, level: int) -> Iterator[Any]:
    table, name = result.statistics.query("level == @level"), result.sensors[level - 1]
    table = table[(table["by"] != "all") & (table["group"] != "highest tenth")]
    for by, own in table.groupby("by", sort=False):
        groups = own["group"].unique().tolist()
        if len(groups) < 2:
            continue
        at = own["group"].map(groups.index).astype(float)
        frame: dict[str, Any] = {}
        label = "Station, in the order of the table"
        if by == "range":
            at, label = own["reference_mean"], with_units(result.sensors[-1], result.units)
        elif by == "year":
            at, label = own["group"].astype(float), "Year"
            frame["xticks"] = [(int(g), g) for g in groups[:: 1 + len(groups) // 9]]
        elif len(groups) <= _MOST_NAMED:
            label, frame["xrotation"] = "Station", 60
            frame["xticks"] = [(i, elements.tick(g[:24])) for i, g in enumerate(groups)]
        yield from _bias_and_rmsd(result, own.assign(at=at), f"of {name} by {by}", label, frame)


def _bias_and_rmsd(
    result: Validation, table: pd.DataFrame, subject: str, label: str, frame: dict[str, Any]
) -> Iterator[Any]:
    ends, kinds = [table["at"].min(), table["at"].max()], _readings(result)
    aside = (ends[1] - ends[0]) / table["at"].nunique() / 5
    frame = frame | {"padding": 0.1}
    for key, name in (("bias", "Bias"), ("rmsd", "RMSD")):
        parts = [elements.line(ends, [0, 0], Colors.NEUTRAL, dashed=True, width=1.5)]
        for index, readings in enumerate(kinds):
            own, color = table[table["readings"] == readings], _COLORS[readings]
            at, sd = own["at"] + aside * (index - (len(kinds) - 1) / 2), own[f"{key}_sd"]
            words = readings.capitalize() * (len(kinds) > 1)
            parts.append(elements.error_bars(at, own[key] - sd, own[key] + sd, color))
            parts.append(elements.dots(at, own[key], color, words))
        axis = with_units(f"{name} ± standard error", result.units)
        yield elements.chart(parts, f"{name} {subject}", label, axis, _caveat(result), **frame)


@locked
def validation(validation: Validation, kind: str = "scatter", level: int | None = None) -> Any:
    """Plot a validation's match-ups, before and after any correction.

    Parameters
    ----------
    validation : Validation
        From `nncgp.validate`.
    kind : {"scatter", "qq", "taylor", "groups"}, default "scatter"
        The density of the pairs, with their statistics; their quantiles; Taylor's diagram, with
        every station; or bias and RMSD by station, range of value and year.
    level : int, optional
        The lower sensor, counted from 1. By default, each that has match-ups.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
        For "groups" it is empty if there are not two groups of any kind.

    Raises
    ------
    InputError
        If the kind is unknown, or no lower sensor with match-ups has that level.

    Examples
    --------
    >>> validation = nncgp.validate(nncgp.simulate("square", points=300).swaths)
    >>> nncgp.plot.save(nncgp.plot.validation(validation, "taylor"), "taylor.pdf")
    """
    levels = validation.matchups["level"].unique().tolist()
    if kind not in _KINDS:
        choices = ", ".join(_KINDS)
        raise InputError(f"A validation has no figure {shown(kind)}. Choose from: {choices}.")
    if level is not None and level not in levels:
        names = ", ".join(f"{n} ({validation.sensors[n - 1]})" for n in levels)
        raise InputError(
            f"No sensor with match-ups has level {shown(level)}. Choose from: {names}."
        )
    levels = levels if level is None else [level]
    if kind == "taylor":
        return taylor(validation, levels, _caveat(validation))
    draw = {"scatter": _scatter, "qq": _quantiles, "groups": _by_group}[kind]
    charts = [chart for n in levels for chart in draw(validation, n)]
    return elements.together(charts, 2) if charts else hv.Layout()


def save_validation(result: Validation, folder: str | os.PathLike[str]) -> list[Path]:
    """Write each figure of `validation` as PNG and as PDF, in place of any earlier ones.

    Parameters
    ----------
    result : Validation
        From `nncgp.validate`.
    folder : str or path
        It is made if need be.

    Returns
    -------
    list of pathlib.Path
        The files, which are named after their kind of figure.

    Raises
    ------
    InputError
        If a file cannot be written.

    Examples
    --------
    >>> validation = nncgp.validate(nncgp.simulate("square", points=300).swaths)
    >>> nncgp.plot.save_validation(validation, "figures")  # doctest: +SKIP
    """
    make_folder(folder)
    written = []
    for kind in _KINDS:
        figure = validation(result, kind)
        for path in (Path(folder, f"{kind}.png"), Path(folder, f"{kind}.pdf")):
            if len(figure):
                save(figure, path, dpi=_PRINT_DPI)
                written.append(path)
            else:
                path.unlink(missing_ok=True)
    return written
