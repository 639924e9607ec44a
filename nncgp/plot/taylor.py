"""Taylor's diagram: spread as the radius, correlation as the angle.

The distance to the reference's point is then the RMSD once the bias is taken off. Each is divided
by the reference's standard deviation, so that stations can share one diagram.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.calibration.validating.result import Validation
from nncgp.plot import elements
from nncgp.plot.colors import Colors

_CORRELATIONS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_FEWEST_AT_A_STATION = 10  # A correlation from fewer says little.
_WIDEST = 3.0  # A station beyond so many of the reference's spreads would crowd out the others.
_LABEL_AT = 260  # In half degrees round an arc of RMSD.
_GRID, _INK, _ARCS = "#b4b9c1", "#70757d", "#a5795b"


def _points(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    spread, correlation = 1 / rows["slope"].abs().to_numpy(), rows["correlation"].to_numpy()
    return spread * correlation, spread * np.sqrt(1 - correlation**2)


def _grid(radius: float, step: float, both_sides: bool) -> list[Any]:
    turn = np.linspace(0, np.pi, 361)
    circle = np.array([np.cos(turn), np.sin(turn)])
    arc = circle if both_sides else circle[:, :181]
    parts = [
        elements.line(r * arc[0], r * arc[1], _GRID, width=0.7)
        for r in np.arange(step, radius, step)
    ]
    for r in [*_CORRELATIONS, *([0, -0.4, -0.7, -0.9, -0.99] if both_sides else [])]:
        ray = radius * np.array([r, np.sqrt(1 - r**2)])
        parts.append(elements.line([0, ray[0]], [0, ray[1]], _GRID, width=0.7))
        parts.append(elements.text(1.06 * ray[0], 1.06 * ray[1], f"{r:g}".replace("-", "−")))
    parts.append(elements.text(0.83 * radius, 0.83 * radius, "Correlation", turn=-45))
    for r in np.arange(step, radius, step):
        x, y = r * circle + [[1], [0]]
        inside = (np.hypot(x, y) <= radius) & (both_sides | (x >= 0))
        label = "Centered RMSD" * bool(r == step)
        parts.append(elements.line(x[inside], y[inside], _ARCS, label, True, 0.9))
        if inside[at := _LABEL_AT]:
            parts.append(elements.text(x[at], y[at], f"{r:g}", _ARCS, "right", "bottom"))
    return [*parts, *(elements.line(r * arc[0], r * arc[1], _INK, width=1.2) for r in (1, radius))]


def taylor(result: Validation, levels: Sequence[int], caveat: str) -> Any:
    """The diagram of these lower sensors: in all, after any correction, and at each station."""
    table = result.statistics[result.statistics["level"].isin(levels)].dropna(subset="slope")
    whole = table[(table["by"] == "all") & (table["group"] == "all")]
    stations = table[(table["by"] == "station") & (table["readings"] == "raw")]
    stations = stations[stations["n"] >= _FEWEST_AT_A_STATION]
    stations = stations[stations.groupby("level")["n"].transform("size") > 1]
    spreads = [np.hypot(*_points(whole)), np.minimum(np.hypot(*_points(stations)), _WIDEST)]
    widest = 1.1 * max(1.2, *np.concatenate([[0], *spreads]))
    step = 0.25 * 2 ** max(np.ceil(np.log2(widest / 1.75)), 0)
    radius = float(step * np.ceil(widest / step))
    both_sides = bool(min(np.r_[0, whole["correlation"], stations["correlation"]]) < 0)
    parts = _grid(radius, step, both_sides)
    for level in levels:
        name, color = result.sensors[level - 1], Colors.sensor(level, len(result.sensors))
        if len(own := stations[stations["level"] == level]):
            x, y = _points(own)
            inside = np.hypot(x, y) <= radius
            label = f"{name}, by station" + f" ({(~inside).sum()} beyond)" * (not inside.all())
            parts.append(elements.dots(x[inside], y[inside], color, label, size=5, alpha=0.55))
        for readings, own in whole[whole["level"] == level].groupby("readings", sort=False):
            label, mark = (name, "dot") if readings == "raw" else (f"{name}, corrected", "ring")
            parts.append(elements.dots(*_points(own), color, label, mark, size=11))
    color = Colors.sensor(len(result.sensors), len(result.sensors))
    parts.append(elements.dots([1], [0], color, result.sensors[-1], size=13))
    ticks = np.arange(0, radius + step / 2, step * (1 + both_sides))
    edge, below = 1.14 * radius, -0.025 * radius
    frame = {"xlim": (-edge if both_sides else below, edge), "ylim": (below, edge)}
    label = f"Standard deviation, over that of {result.sensors[-1]}"
    return elements.chart(
        parts,
        f"Taylor diagram against {result.sensors[-1]}",
        label,
        " " if both_sides else label,
        caveat,
        legend="below",
        aspect=float(np.ptp(frame["xlim"]) / np.ptp(frame["ylim"])),
        show_grid=False,
        legend_limit=len(parts) + 1,
        xticks=[*-ticks[:0:-1][: len(ticks) * both_sides], *ticks],
        yticks=list(ticks),
        **frame,
    )
