"""Whether to believe a fit: its checks, its rivals, and what more neighbors would buy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from nncgp.api.comparison import Comparison
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box
from nncgp.plot import elements, maps
from nncgp.plot.colors import Colors
from nncgp.plot.elements import MODEL_NAMES, locked, with_units
from nncgp.results.fit import Fit


@locked
def checks(fit: Fit, level: int | None = None, *, residual_map: bool = True) -> Any:
    """Plot a sensor's variogram, Q-Q plot and map of standardized residuals.

    The model's variogram should follow the dots, the quantiles the line, and the residuals should
    look like static.

    Parameters
    ----------
    fit : Fit
        The run.
    level : int, optional
        The sensor, counted from 1. By default, each.
    residual_map : bool, default True
        Whether to draw the map.

    Returns
    -------
    holoviews.Layout
        A row of plots for each sensor.

    Raises
    ------
    InputError
        If no sensor of that level was fitted.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.checks(fit, 1, residual_map=False))
    2
    """
    found, sphere, units = fit.checks, fit.model.sphere, fit.model.units
    levels, caveat, charts = found.residuals["level"].unique().tolist(), elements.caveats(fit), []
    if level is not None and level not in levels:
        raise InputError(f"No sensor of level {level!r} was fitted. Choose from: {levels}.")
    for n in levels if level is None else [level]:
        tables = (found.variograms, found.quantiles, found.residuals)
        pairs, ranks, rows = (table[table["level"] == n] for table in tables)
        name, color = rows["sensor"].iloc[0], Colors.sensor(n, len(fit.model.swaths))
        parts = [
            elements.line(pairs["distance"], pairs["fitted"], Colors.MODELS["nncgp"], "Model"),
            elements.dots(pairs["distance"], pairs["empirical"], color, "Measured"),
        ]
        squared = "" if units in ("", "1") else f"{units}²" if units.isalnum() else f"({units})²"
        x, y = with_units("Distance", "km" * sphere), with_units("Semivariance", squared)
        frame = {"logx": bool((pairs["distance"] > 0).any()), "ylim": (0, None), "xformatter": "%g"}
        charts.append(elements.chart(parts, f"Variogram of {name}", x, y, caveat, **frame))
        ends = [ranks["expected"].min(), ranks["expected"].max()]
        parts = [
            elements.line(ends, ends, Colors.NEUTRAL, "As expected", dashed=True),
            elements.dots(ranks["expected"], ranks["observed"], color, "Residuals"),
        ]
        title = f"Q-Q plot of {name}"
        charts.append(elements.chart(parts, title, "Expected (sd)", "Found (sd)", caveat))
        if residual_map:
            east, north = rows["x"].to_numpy(), rows["y"].to_numpy()
            view, aspect = maps.framing(Box.around(east, north, sphere), sphere, "auto")
            values = view.dots(east, north, rows["residual"], 5)
            layer = elements.image(values, view.extent, Colors.DIFFERENCE, (-4, 4), "sd")
            charts.append(maps.on_earth(view, aspect, [layer], f"Residuals of {name}", caveat))
    return elements.together(charts, 2 + residual_map)


@locked
def comparison(comparison: Comparison, region: int = 1) -> Any:
    """Map the withheld values of a test region beside each model's predictions and errors.

    Parameters
    ----------
    comparison : Comparison
        From `nncgp.compare`.
    region : int, default 1
        The test region, counted from 1. All regions share their color scales.

    Returns
    -------
    holoviews.Layout
        Two rows: the values, and under each prediction its error.

    Raises
    ------
    InputError
        If there is no such region, or it holds no observation.

    Examples
    --------
    >>> model = nncgp.Model(nncgp.simulate("square", points=100).swaths, holdout="0,0.5,0,0.5")
    >>> found = nncgp.compare(model, run=nncgp.Model.approximate)
    >>> nncgp.plot.comparison(found).shape
    (2, 4)
    """
    held: dict[str, Any] = {MODEL_NAMES[m]: fit.holdout for m, fit in comparison.fits.items()}
    model = comparison.fits["nncgp"].model
    x, y, truth = (held["NNCGP"][column].to_numpy() for column in ("x", "y", "value"))
    boxes = dict(enumerate(model.settings.holdout, 1))
    if region not in boxes or not (inside := boxes[region].contains(x, y, model.sphere)).any():
        raise InputError(f"No test region {region!r} holds observations. Give 1 to {len(boxes)}.")
    predicted = {name: table["mean"].to_numpy() for name, table in held.items()}
    errors = {f"Error: {name}": mean - truth for name, mean in predicted.items()}
    box = Box.around(x[inside], y[inside], model.sphere)
    view, aspect = maps.framing(box, model.sphere, "auto", 240)
    charts: list[Any] = []
    for row, palette, label in (
        ({"Withheld": truth, **predicted}, Colors.FIELD, "Value"),
        (errors, Colors.DIFFERENCE, "Predicted − withheld"),
    ):
        limits = Colors.limits(*row.values(), centered=row is errors)
        charts += [hv.Empty()] * (row is errors)
        for index, (title, values) in enumerate(row.items(), 1):
            scale = with_units(label, model.units) if index == len(row) else None
            picture = view.dots(x[inside], y[inside], values[inside], 6)
            layer = elements.image(picture, view.extent, palette, limits, scale)
            charts.append(maps.on_earth(view, aspect, [layer], title, ""))
    caveat = elements.caveats(*comparison.fits.values())
    return elements.together(charts, len(held) + 1, f"Test region {region}", caveat, linked=True)


@locked
def sweep(rows: Iterable[Mapping[str, Any]], units: str = "") -> Any:
    """Plot each model's hold-out error, and its time, against the number of neighbors.

    Parameters
    ----------
    rows : iterable of dict
        What `nncgp.sweep` yields, or as much of it as has come.
    units : str, optional
        The data's units, for the axis.

    Returns
    -------
    holoviews.Layout
        The error beside the time. Fits that did not converge are ringed.

    Examples
    --------
    >>> rows = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]
    >>> len(nncgp.plot.sweep(rows, "K"))
    2
    """
    table = pd.DataFrame(
        list(rows), columns=["model", "neighbors", "rmspe", "seconds", "converged"]
    )
    shaky, charts = table[~table["converged"].astype(bool)], []
    for score, title, label, floor in (
        ("rmspe", "What neighbors buy", with_units("RMSPE", units), None),
        ("seconds", "What neighbors cost", "Time (s)", 0),
    ):
        parts = []
        for model, color in Colors.MODELS.items():
            x, y = table[table["model"] == model][["neighbors", score]].to_numpy(float).T
            parts += [elements.line(x, y, color), elements.dots(x, y, color, MODEL_NAMES[model])]
        if len(shaky):
            ring = (Colors.CAUTION, "Not converged", "ring", 11)
            parts.append(elements.dots(shaky["neighbors"], shaky[score], *ring))
        frame = {"xlim": (0, np.max([20, *table["neighbors"]]) + 1), "ylim": (floor, None)}
        charts.append(elements.chart(parts, title, "Neighbors, m", label, "", **frame))
    return elements.together(charts, 2)
