"""How sensors differ: one against the other, the bias, and its drift."""

from __future__ import annotations

from typing import Any

import numpy as np
from bokeh.palettes import Blues256

from nncgp.archive.pooling import Pooled
from nncgp.archive.record import Record
from nncgp.calibration.calibration import Calibration
from nncgp.plot import elements, shading
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked, with_units

_MOST_PREDICTED, _MOST_MATCHUPS = 15_000, 600
_DENSITY = "Model's predictions in a cell"
_MODEL = "NNCGP, with 95% band"


def _levels(level: int | None, count: int) -> Any:
    return range(1, count + 1) if level is None else [level]


def _some(count: int, most: int) -> Any:
    return np.random.default_rng(0).permutation(count)[:most]


def _relation(calibration: Calibration, level: int) -> Any:
    curve, matched = calibration.curve(level, "scene"), calibration.matchups(level).points
    fit, pair, at = calibration.fit, calibration.pairs[level - 1], curve["at"]
    swath = fit.model.swaths[level - 1]
    swath = swath.take(_some(len(swath), _MOST_PREDICTED))
    reference = fit.predict(swath, noise=False)["mean"]
    low, high = Colors.limits(swath.value, reference)
    low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    extent, bins = (low, high, low, high), int(np.clip(np.sqrt(len(swath)), 24, 100))
    counts = shading.counts(swath.value, reference, extent, (bins, bins))
    counts[counts == 0] = np.nan
    scale = (0, max(Colors.limits(counts)[1], 4))
    color, shown = Colors.MODELS["nncgp"], matched.iloc[_some(len(matched), _MOST_MATCHUPS)]
    parts = [elements.image(counts, extent, Blues256[200::-1], scale, _DENSITY)]
    if len(shown):
        label = f"Match-ups ({f'{len(shown):,} of ' * (len(shown) < len(matched))}{len(matched):,})"
        style: dict[str, Any] = {"size": 3.5, "alpha": 0.75}
        parts += [
            elements.dots(shown["lower"], shown["reference"], Colors.SERIES[1], label, **style)
        ]
    parts += [
        elements.line([low, high], [low, high], Colors.NEUTRAL, "1:1", dashed=True, width=1.5),
        elements.band(at, at - curve["upper"], at - curve["lower"], color),
        elements.line(at, at - curve["mean"], color, _MODEL),
    ]
    labels = (with_units(name, calibration.units) for name in (pair.sensor, pair.reference))
    frame = {"xlim": (low, high), "ylim": (low, high), "aspect": 1.0}
    title = f"{pair.reference} against {pair.sensor}"
    return elements.chart(parts, title, next(labels), next(labels), elements.caveats(fit), **frame)


@locked
def relation(calibration: Calibration, level: int | None = None) -> Any:
    """Plot the reference against a lower sensor, with the fitted relation and the 1:1 line.

    The sensors seldom meet, so the density sets up to 15,000 of the lower sensor's readings against
    the reference's field as the model estimates it there. The match-ups owe the model nothing but
    the covariates' effects, which are taken off them.

    Parameters
    ----------
    calibration : Calibration
        From `nncgp.calibrate`.
    level : int, optional
        The lower sensor, counted from 1. By default, each.

    Returns
    -------
    holoviews.Overlay or holoviews.Layout
        A plot for each lower sensor.

    Raises
    ------
    InputError
        If no lower sensor has that level.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> type(nncgp.plot.relation(nncgp.calibrate(fit))).__name__
    'Overlay'
    """
    levels = _levels(level, len(calibration.pairs))
    return elements.together([_relation(calibration, level) for level in levels], 2)


def _bias(calibration: Calibration, level: int, key: str, label: str) -> Any:
    curve, pair = calibration.curve(level, key), calibration.pairs[level - 1]
    ends = [curve["at"].min(), curve["at"].max()]
    parts = [elements.line(ends, [0, 0], Colors.NEUTRAL, dashed=True, width=1.5)]
    if key == "scene" and (matched := calibration.matchups(level)).curve is not None:
        bins, color = matched.bins, Colors.SERIES[1]
        parts += [
            *elements.estimate(matched.curve, color, "Match-up line"),
            elements.error_bars(bins["at"], bins["lower"], bins["upper"], color),
            elements.dots(bins["at"], bins["mean"], color, "Binned match-ups"),
        ]
    parts += elements.estimate(curve, Colors.MODELS["nncgp"], _MODEL)
    title = f"Bias against {'scene value' if key == 'scene' else key}"
    difference = with_units(f"{pair.sensor} − {pair.reference}", calibration.units)
    return elements.chart(parts, title, label, difference, elements.caveats(calibration.fit))


@locked
def bias(calibration: Calibration, level: int | None = None) -> Any:
    """Plot a sensor's bias against scene value, latitude and each covariate, with 95% bands.

    Parameters
    ----------
    calibration : Calibration
        From `nncgp.calibrate`.
    level : int, optional
        The lower sensor, counted from 1. By default, each.

    Returns
    -------
    holoviews.Layout
        A plot for each of `Calibration.axes`. The first has the match-ups too, if they give a line.

    Raises
    ------
    InputError
        If no lower sensor has that level.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.bias(nncgp.calibrate(fit)))
    2
    """
    axes = {level: calibration.axes(level) for level in _levels(level, len(calibration.pairs))}
    charts = [_bias(calibration, n, *axis) for n, own in axes.items() for axis in own.items()]
    return elements.together(charts, min(max(len(own) for own in axes.values()), 3))


def _daily(days: Any, term: str, color: str) -> list[Any]:
    fitted = days[days[term].notna()]
    mean, lower, upper = (fitted[term + end].to_numpy() for end in ("", "_lower", "_upper"))
    parts = [
        elements.band(fitted.index, lower, upper, color),
        elements.line(fitted.index, mean, color, "Daily estimate, with 95% band"),
        elements.dots(fitted.index, mean, color),
    ]
    if len(shaky := fitted[fitted["status"] == "unconverged"]):
        ring = (Colors.CAUTION, "Not converged", "ring", 11)
        parts.append(elements.dots(shaky.index, shaky[term], *ring))
    floor = lower.min() - 0.1 * (upper.max() - lower.min()) if len(fitted) else 0.0
    for state, tone in (("failed", Colors.BAD), ("missing", Colors.NEUTRAL)):
        if len(lost := days.index[days["status"] == state]):
            cross = (tone, state.capitalize(), "cross", 10)
            parts.append(elements.dots(lost, np.full(len(lost), floor), *cross))
    return parts


def _pooled(pooled: Pooled | None, term: str) -> list[Any]:
    if pooled is None or pooled.n < 2:
        return []
    days, mean, reach = pooled.fitted.index, pooled.fitted[term], 1.96 * pooled.fitted[f"{term}_sd"]
    label = "Pooled, with 95% band" if pooled.converged else "Pooled, not converged"
    band = elements.band(days, mean - reach, mean + reach, Colors.SERIES[0])
    return [band, elements.line(days, mean, Colors.SERIES[0], label)]


@locked
def record(record: Record, level: int | None = None) -> Any:
    """Plot an archive's slope and bias by day. Days without a result are crossed along the bottom.

    Parameters
    ----------
    record : Record
        From `nncgp.batch` or `Record.open`.
    level : int, optional
        The lower sensor, counted from 1. By default, each.

    Returns
    -------
    holoviews.Layout
        For each lower sensor the slope, above the bias at the standard scene.

    Raises
    ------
    InputError
        If no lower sensor has that level.

    Examples
    --------
    >>> nncgp.plot.record(nncgp.Record.open("march"))  # doctest: +SKIP
    """
    charts, caveat = [], "Simulated data" * record.simulated
    for n in _levels(level, len(record.sensors)):
        days, sensor = record.table(n), record.sensors[n - 1]
        color = Colors.sensor(n, len(record.sensors) + 1)
        margin = np.timedelta64(18, "h")
        frame = {"aspect": 3.0, "xlim": (days.index[0] - margin, days.index[-1] + margin)}
        scene = f"{record.scene(n):g} {record.units}".strip()
        for term, title, label in (
            ("slope", f"Slope of {record.reference} on {sensor}", "Slope"),
            ("bias", f"Bias of {sensor} at {scene}", with_units("Bias", record.units)),
        ):
            parts = _daily(days, term, color) + _pooled(record.pooled(n), term)
            charts.append(elements.chart(parts, title, "Day (UTC)", label, caveat, **frame))
    return elements.together(charts, 1)
