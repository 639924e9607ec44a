"""Lines, bands, dots and images that look alike in Bokeh and in Matplotlib."""

from __future__ import annotations

import contextlib
import functools
import re
import textwrap
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter, DateLocator
from matplotlib.ticker import MaxNLocator

from nncgp.base.errors import InputError, shown
from nncgp.plot.shading import Extent
from nncgp.results.fit import Fit

P = ParamSpec("P")
T = TypeVar("T")

# HoloViews keeps the options of all objects in one store, and Matplotlib shares its fonts.
LOCK = threading.RLock()
MODEL_NAMES = {"nncgp": "NNCGP", "single": "Reference alone", "combined": "Pooled"}
CAVEATS = {"provisional": "Provisional", "unconverged": "Not converged"}
_INK = "#7b8089"  # For words on a page, which may be light or dark.
# The letters of a label that fit beside a square plot, and beside the flattest.
_LETTERS_UP, _FEWEST_LETTERS_UP = 48, 20
_LEGENDS: dict[str | None, dict[str, Any]] = {
    None: {},
    "bottom_right": {"loc": "lower right"},
    "below": {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11), "ncol": 3, "frameon": False},
}


def locked(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function that builds or renders figures safe to call from several threads."""

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        with LOCK:
            return function(*arguments, **options)

    return call


def caveats(*fits: Fit) -> str:
    """Why a figure of these fits must not be taken as final and real; empty if it may."""
    found = [words for status, words in CAVEATS.items() if any(f.status == status for f in fits)]
    return " · ".join(found + ["Simulated data"] * any(fit.model.simulated for fit in fits))


def checked_limits(limits: Any) -> tuple[float, float] | None:
    """The ends of a color scale that a user gave, if any."""
    if limits is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        low, high = map(float, limits)
        if -np.inf < low < high < np.inf:
            return low, high
    raise InputError(
        f"The limits cannot be {shown(limits)}. Give two numbers, the lower first, as (0, 5)."
    )


def with_units(words: str, units: str) -> str:
    """An axis's label."""
    return f"{words} ({units})" if units not in ("", "1") else words


def _no_tex(words: str) -> str:
    """Bokeh reads `$$`, `\\[` and `\\(` as TeX. A space of no width breaks each of them."""
    return re.sub(r"(\$(?=\$)|\\(?=[\[(]))", "\\1\u200b", words)


def tick(words: str) -> str:
    """Neither backend has plain text for ticks, so what starts a formula is replaced."""
    return words.replace("$", "＄").replace("\\", "∖")


def _no_math(words: str) -> str:
    return words.replace("$", r"\$")


def styled(element: Any, bokeh: dict[str, Any], matplotlib: dict[str, Any], **both: Any) -> Any:
    """The element with options for each backend, and options for both."""
    element = element.opts(backend="bokeh", **(both | bokeh))
    return element.opts(backend="matplotlib", **(both | matplotlib))


def _named(label: str) -> dict[str, Any]:
    """Bokeh's options that give a renderer its label as its name."""

    def name(plot: Any, _: Any) -> None:
        plot.handles["glyph_renderer"].name = label or None

    return {"hooks": [name]}


def _frame(**columns: Any) -> pd.DataFrame:
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})


def line(
    x: Any, y: Any, color: str, label: str = "", dashed: bool = False, width: float = 2.0
) -> Any:
    """A curve; with a `label`, it is in the legend."""
    return styled(
        hv.Curve(_frame(x=x, y=y), "x", "y", label=label),
        {"line_width": width, "line_dash": "dashed" if dashed else "solid", **_named(label)},
        {"linewidth": 0.75 * width, **({"linestyle": "--"} if dashed else {})},
        color=color,
    )


def band(x: Any, lower: Any, upper: Any, color: str) -> Any:
    """The area between two curves."""
    area = hv.Area(_frame(x=x, y=lower, upper=upper), "x", ["y", "upper"])
    return styled(
        area, {"line_alpha": 0}, {"linewidth": 0, "facecolor": color}, color=color, alpha=0.25
    )


def estimate(curve: pd.DataFrame, color: str, label: str) -> list[Any]:
    """The `mean` against `at`, over its band from `lower` to `upper`."""
    at = curve["at"]
    return [band(at, curve["lower"], curve["upper"], color), line(at, curve["mean"], color, label)]


def dots(
    x: Any,
    y: Any,
    color: str,
    label: str = "",
    mark: str = "dot",
    size: float = 6,
    alpha: float = 1,
) -> Any:
    """Points, each drawn as a dot, a ring or a cross. `size` is in pixels."""
    looks: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "dot": ({"color": color, "line_width": 0}, {"color": color, "linewidth": 0}),
        "ring": (
            {"line_color": color, "fill_color": "#00000000", "line_width": 2},
            {"edgecolors": color, "facecolors": "none"},
        ),
        "cross": (
            {"color": color, "marker": "x", "line_width": 2},
            {"color": color, "marker": "x"},
        ),
    }
    bokeh, matplotlib = looks[mark]
    return styled(
        hv.Scatter(_frame(x=x, y=y), "x", "y", label=label),
        {"size": size, "tools": ["hover"], **bokeh, **_named(label)},
        {"s": (0.75 * size) ** 2, **matplotlib},
        alpha=alpha,
    )


def _color_bar(label: str, whole: bool = False) -> Callable[[Any, Any], None]:
    """Matplotlib's hook that adds one. HoloViews' own would overlap the plot."""

    def add(plot: Any, _: Any) -> None:
        axes, artist = plot.handles["axis"], plot.handles["artist"]
        values, (low, high) = artist.get_array(), artist.get_clim()
        # A pointed end says that values lie beyond it.
        beyond = bool((values < low).any()) + 2 * bool((values > high).any())
        ends = ("neither", "min", "max", "both")[beyond]
        drawn = axes.figure.colorbar(artist, axes.inset_axes((1.02, 0, 0.03, 1)), extend=ends)
        drawn.set_label(label, size=8, parse_math=False)
        drawn.ax.tick_params(labelsize=7)
        drawn.outline.set_visible(False)
        if whole:
            drawn.locator = MaxNLocator(integer=True)

    return add


def colored_dots(
    x: Any, y: Any, count: Any, palette: Sequence[str], limits: tuple[float, float], scale: str
) -> Any:
    """Points colored by a count, with a color bar of that label."""
    bar = {"width": 10, "padding": 4, "background_fill_alpha": 0}
    size = 6 if len(x) < 500 else 4
    return styled(
        hv.Scatter(_frame(x=x, y=y, count=count), "x", ["y", "count"]),
        {"size": size, "tools": ["hover"], "colorbar": True, "clabel": scale, "colorbar_opts": bar},
        {"s": (0.75 * size) ** 2, "linewidth": 0, "hooks": [_color_bar(scale, whole=True)]},
        color="count",
        cmap=list(palette),
        clim=limits,
    )


def text(
    x: float,
    y: float,
    words: str,
    color: str | None = None,
    across: str = "center",
    down: str = "center",
    turn: float = 0,
) -> Any:
    """Plain words at a point, aligned on it `across` and `down`, and turned by so many degrees."""
    label = hv.Text(x, y, tick(words), fontsize=8, halign=across, valign=down, rotation=turn)
    look = {"text_font_size": "9pt", "color": color or _INK}
    return styled(label, look, {"color": color or "black"})


def error_bars(x: Any, lower: Any, upper: Any, color: str) -> Any:
    """Upright strokes from `lower` to `upper`."""
    ends = np.column_stack([lower, upper, np.full(len(x), np.nan)])
    return line(np.repeat(np.asarray(x), 3), ends.ravel(), color, width=1.2)


def image(
    values: Any,
    extent: Extent,
    palette: Sequence[str],
    limits: tuple[float, float],
    scale: str | None = None,
    alpha: float = 1.0,
    log: bool = False,
) -> Any:
    """An image whose lowest row is first. With `scale`, it has a color bar of that label."""
    left, right, bottom, top = extent
    bar = scale is not None

    return styled(
        hv.Image(values[::-1], ["x", "y"], "value", bounds=(left, bottom, right, top)),
        {
            "tools": ["hover"] * bar,
            "hover_tooltips": [("Value", "@image")],
            "colorbar": bar,
            "clabel": _no_tex(scale or " "),
            "colorbar_opts": {"width": 10, "padding": 4, "background_fill_alpha": 0},
        },
        {"hooks": [_color_bar(scale)] if scale is not None else []},
        cmap=list(palette),
        clim=limits,
        alpha=alpha,
        logz=log,
    )


def _titles(title: str, caveat: str) -> tuple[dict[str, Any], dict[str, Any]]:
    # HoloViews takes a title as a format.
    title = title.replace("{", "{{").replace("}", "}}")
    mark = f"\n[{caveat}]" if caveat else ""
    return {"title": _no_tex(title) + mark}, {"title": _no_math(textwrap.fill(title, 52)) + mark}


def chart(
    parts: Iterable[Any], title: str, x_label: str, y_label: str, caveat: str, **options: Any
) -> Any:
    """One titled plot. All of its words stay plain text. `options` are for both backends.

    With `legend` of "bottom_right" or "below", that is where a figure for a paper has it.
    """

    def tidy_bokeh(plot: Any, _: Any) -> None:
        # Not WebGL, HoloViews' default: without a graphics card, lines and dots can go missing.
        plot.state.update(name=title, output_backend="canvas")
        plot.state.toolbar.logo = None
        if plot.state.legend:
            plot.state.legend.update(
                orientation="horizontal", border_line_alpha=0, background_fill_alpha=0
            )
            plot.state.legend.update(
                location="top_left", margin=0, padding=2, ncols=3 if aspect > 2 else 2
            )

    def tidy_matplotlib(plot: Any, _: Any) -> None:
        axes = plot.handles["axis"]
        if isinstance(axes.xaxis.get_major_locator(), DateLocator):
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        for text in axes.texts:  # a graticule's labels
            text.set_bbox({"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.6})
        legend = axes.get_legend()
        for text in legend.get_texts() if legend else ():
            text.set_parse_math(False)

    aspect = options.pop("aspect", 1.5)
    room = max(round(_LETTERS_UP / aspect), _FEWEST_LETTERS_UP)
    y_label = textwrap.fill(y_label, room, break_on_hyphens=False) or y_label
    bokeh, matplotlib = _titles(title, caveat)
    bokeh |= {"xlabel": _no_tex(x_label), "ylabel": _no_tex(y_label), "hooks": [tidy_bokeh]}
    bokeh |= {"legend_position": "top", "active_tools": [], "fontsize": {"legend": "9pt"}}
    matplotlib |= {"xlabel": _no_math(x_label), "ylabel": _no_math(y_label)}
    matplotlib |= {"hooks": [tidy_matplotlib]}
    matplotlib |= {"fontsize": {"title": 10, "labels": 9, "ticks": 8, "legend": 8}}
    placed = _LEGENDS[options.pop("legend", None)]
    matplotlib |= {"legend_opts": {"framealpha": 0.6, **placed}}
    bokeh |= {"frame_width": 400, "frame_height": round(400 / aspect)}
    bokeh |= {"shared_axes": options.pop("shared_axes", False)}
    matplotlib |= {"aspect": aspect, "fig_inches": 5}
    return styled(
        hv.Overlay(list(parts)),
        bokeh,
        matplotlib,
        **{"show_grid": True, "padding": 0.04, **options},
    )


def together(
    charts: Sequence[Any], columns: int, title: str = "", caveat: str = "", linked: bool = False
) -> Any:
    """Charts in rows of `columns`; a single one without a title stays as it is."""
    if len(charts) == 1 and not title:
        return charts[0]
    bokeh, matplotlib = _titles(title, caveat)
    matplotlib |= {"sublabel_format": "", "hspace": 0.45, "vspace": 0.35}
    layout = hv.Layout(list(charts)).cols(columns)
    return styled(layout, bokeh, matplotlib, shared_axes=linked)
