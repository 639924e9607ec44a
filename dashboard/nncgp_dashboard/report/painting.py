"""Charts, sheets and grids as PNG. Each carries its caveats, since it will travel on its own."""

from __future__ import annotations

import io
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from nncgp_dashboard.drawing import coastlines, markup, rasters, sheets, theme
from nncgp_dashboard.drawing.charts import Chart

# Matplotlib's fonts and caches are shared by its figures, and are not thread-safe.
_LOCK = threading.Lock()
_LITERAL = {"parse_math": False}  # a dollar sign in a sensor's name is a dollar sign


@dataclass(frozen=True)
class Picture:
    """A PNG, and what it shows."""

    title: str
    caption: str
    png: bytes
    wide: bool = False


@contextmanager
def _sheet(
    title: str, caveats: Sequence[str], size: tuple[float, float], into: io.BytesIO
) -> Iterator[Any]:
    with _LOCK:
        from matplotlib.figure import Figure  # takes a second, which no page should wait for

        figure = Figure(figsize=size, dpi=140, layout="compressed")
        wrapped = textwrap.fill(title, int(9 * size[0]))
        figure.suptitle(wrapped, x=0.01, ha="left", size=11, weight="bold", **_LITERAL)
        mark = " · ".join(caveats)
        if mark:
            figure.supxlabel(mark, x=0.99, ha="right", size=9, color="#b45309", weight="bold")
        yield figure
        figure.savefig(into, format="png", metadata={"Title": title, "Warning": mark})


def _tidy(axes: Any, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, size=9, **_LITERAL)
    axes.set_ylabel(y_label, size=9, **_LITERAL)
    axes.tick_params(labelsize=8, color="#999")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#999")


def chart(drawn: Chart, caveats: Sequence[str]) -> Picture:
    """A chart, as the page draws it."""
    png = io.BytesIO()
    with _sheet(drawn.title, caveats, (6.0, 3.9), png) as figure:
        axes = figure.subplots()
        for series in drawn.series:
            data = series.columns()
            style = {"color": series.color, "label": series.label or None}
            if series.mark == "band":
                band = {"color": series.color, "alpha": 0.22, "lw": 0}
                axes.fill_between(data["x"], data["lower"], data["upper"], **band)
            elif "lower" in data:
                axes.vlines(data["x"], data["lower"], data["upper"], color=series.color, lw=1)
            form = {"dash": "--", "dot": "o", "ring": "o", "cross": "x"}.get(series.mark, "-")
            hollow = {"mfc": "none", "ms": 8} if series.mark == "ring" else {"ms": 3.5}
            axes.plot(data["x"], data["y"], form, **hollow, **style)
        _tidy(axes, drawn.x_label, drawn.y_label)
        axes.grid(color="#eee")
        axes.set_axisbelow(True)
        if drawn.log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        if drawn.from_zero:
            axes.set_ylim(bottom=0)
        axes.legend(frameon=False, fontsize=8)
    return Picture(drawn.title, drawn.caption, png.getvalue())


def _map(axes: Any, image: Any, extent: Any, sphere: bool, palette: Any, limits: Any) -> Any:
    from matplotlib.colors import ListedColormap

    colors = {"cmap": ListedColormap(list(palette)), "vmin": limits[0], "vmax": limits[1]}
    shown = axes.imshow(image, extent=extent, origin="lower", interpolation="nearest", **colors)
    if sphere:
        lon, lat = coastlines.outline().T
        for turn in (0, 360):
            axes.plot(lon + turn, lat, color="#555", lw=0.5)
        axes.xaxis.set_major_formatter(lambda x, _: f"{x - 360 * (x > 180):g}°")
        axes.yaxis.set_major_formatter("{x:g}°")
    axes.set(xlim=extent[:2], ylim=extent[2:], facecolor="#c4c8ce")
    axes.tick_params(labelsize=7, color="#999")
    axes.spines[:].set_color("#bbb")
    return shown


def _scale(figure: Any, shown: Any, axes: Any, label: str) -> None:
    bar = figure.colorbar(shown, ax=axes, extend="both", pad=0.02)
    bar.set_label(label, size=8, **_LITERAL)
    bar.ax.tick_params(labelsize=7)
    bar.outline.set_visible(False)


def sheet(drawn: sheets.MapSheet, caveats: Sequence[str]) -> Picture:
    """A sheet, as the page draws it."""
    extent, aspect = drawn.frame()
    columns = max(len(strip.maps) for strip in drawn.rows)
    side = 4.6 if columns == 1 else 2.6
    size = (columns * side + 1.4, len(drawn.rows) * (min(side / aspect, 3.6) + 0.5) + 0.6)
    images, png = sheets.shade(drawn), io.BytesIO()
    with _sheet(drawn.title, caveats, size, png) as figure:
        grid = figure.subplots(len(drawn.rows), columns, squeeze=False)
        for row, strip, shaded in zip(grid, drawn.rows, images, strict=True):
            blank = columns - len(strip.maps)
            for axes in row[:blank]:
                axes.set_axis_off()
            for axes, (title, _), data in zip(row[blank:], strip.maps, shaded, strict=True):
                scale = (strip.palette, strip.limits)
                shown = _map(axes, data["image"][0], extent, drawn.sphere, *scale)
                axes.set_aspect((extent[1] - extent[0]) / (extent[3] - extent[2]) / aspect)
                axes.set_title(title, size=9, **_LITERAL)
            _scale(figure, shown, list(row), strip.label)
    return Picture(drawn.title, drawn.caption, png.getvalue(), wide=columns > 1)


def grid(
    cells: Any, title: str, caption: str, units: str, caveats: Sequence[str], centered: bool = False
) -> Picture:
    """The mean and standard deviation of `Fit.grid`, side by side."""
    sphere = "lon" in cells.dims
    across, up = ("lon", "lat") if sphere else ("x", "y")
    x, y = cells[across].to_numpy(), cells[up].to_numpy()
    dx, dy = (np.ptp(a) / max(len(a) - 1, 1) / 2 or 0.5 for a in (x, y))
    extent = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
    regional = sphere and extent[1] - extent[0] < 180
    squeeze = max(np.cos(np.radians(y.mean())), 0.2) if regional else 1.0
    tall = 4.4 * (extent[3] - extent[2]) / (extent[1] - extent[0]) / squeeze
    png = io.BytesIO()
    with _sheet(title, caveats, (11.8, float(np.clip(tall, 1.5, 4.4)) + 1.1), png) as figure:
        layers = (
            ("mean", "Estimate", theme.DIFFERENCE if centered else theme.FIELD),
            ("sd", "Standard deviation", theme.UNCERTAINTY),
        )
        for axes, (name, label, palette) in zip(figure.subplots(1, 2), layers, strict=True):
            values = cells[name].squeeze(drop=True).transpose(up, across).to_numpy()
            limits = rasters.limits(values, centered=centered and name == "mean")
            shown = _map(axes, values, extent, sphere, palette, limits)
            axes.set_aspect(1 / squeeze)
            _scale(figure, shown, axes, markup.with_units(label, units))
    return Picture(title, caption, png.getvalue(), wide=True)


def posterior(fit: Any, caveats: Sequence[str]) -> Picture:
    """A histogram of each parameter's draws, under its prior."""
    summary, png = fit.summary(), io.BytesIO()
    rows = -(-len(summary) // 4)
    with _sheet("The parameters", caveats, (11.8, 1.75 * rows + 0.6), png) as figure:
        for index, (name, about) in enumerate(summary.iterrows(), 1):
            axes = figure.add_subplot(rows, 4, index)
            draws = fit.posterior[name].to_numpy().ravel()
            _, edges, _ = axes.hist(draws, 30, density=True, color=theme.PRIMARY, alpha=0.6)
            if name in fit.priors:
                at = np.linspace(edges[0], edges[-1], 100)
                axes.set_ylim(axes.get_ylim())
                axes.plot(at, fit.priors[name].distribution().pdf(at), "--", color="#555", lw=1)
            _tidy(axes, markup.with_units(name, about["units"]), "")
            axes.set_title(textwrap.fill(about["description"], 44), size=8, **_LITERAL)
            axes.locator_params(axis="x", nbins=4)
            axes.set_yticks([])
    caption = "The draws of each parameter. The dashed line is its prior."
    return Picture("The parameters", caption, png.getvalue(), wide=True)
