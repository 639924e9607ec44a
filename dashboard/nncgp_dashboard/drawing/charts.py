"""Small charts, described once so that the page and the exported figures show the same thing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import panel as pn
from bokeh.models import BasicTickFormatter, ColumnDataSource, FixedTicker, HoverTool
from numpy.typing import ArrayLike

from nncgp_dashboard.drawing import markup, sketches, theme


@dataclass(frozen=True, eq=False)
class Series:
    """Points drawn one way. `lower` and `upper` make a band, or error bars on dots."""

    mark: Literal["line", "dash", "band", "dot", "ring", "cross"]
    x: ArrayLike
    y: ArrayLike
    color: str
    label: str = ""
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None

    def columns(self) -> dict[str, Any]:
        """The arrays that it has, by name."""
        given = {name: getattr(self, name) for name in ("x", "y", "lower", "upper")}
        return {name: np.asarray(values) for name, values in given.items() if values is not None}


@dataclass(frozen=True, eq=False)
class Chart:
    """A titled plot of series. All of its words are plain text."""

    title: str
    caption: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    x_ticks: tuple[float, ...] = ()
    from_zero: bool = False
    log_x: bool = False


def legend(chart: Chart) -> str:
    """HTML of the chart's legend."""
    return markup.legend(markup.key(s.mark, s.color, s.label) for s in chart.series if s.label)


def plot(chart: Chart, **options: Any) -> Any:
    """The chart as a Bokeh figure. Each series' renderer is named by its label."""
    dated = any(np.asarray(series.x).dtype.kind == "M" for series in chart.series)
    figure = theme.figure(
        x_axis_label=theme.plain(chart.x_label),
        y_axis_label=theme.plain(chart.y_label),
        x_axis_type="datetime" if dated else "log" if chart.log_x else "linear",
        **{"name": chart.title, "height": 250, "min_border_right": 16, **options},
    )
    figure.yaxis.formatter = BasicTickFormatter(power_limit_low=-5)
    if chart.log_x:
        figure.xaxis.formatter = BasicTickFormatter()
    if chart.x_ticks:
        figure.xaxis.ticker = figure.xgrid.ticker = FixedTicker(ticks=list(chart.x_ticks))
    if chart.from_zero:
        figure.y_range.start = 0
    for series in chart.series:
        renderer = _draw(figure, series)
        if series.label and series.mark != "dash":
            figure.add_tools(_hover(renderer, series, dated))
    # Or the browser reports each new range and size, and Bokeh fails on those that a reload cuts.
    for part in (figure, figure.x_range, figure.y_range):
        part.syncable = False
    return figure


def _draw(figure: Any, series: Series) -> Any:
    style = {"source": ColumnDataSource(series.columns()), "color": series.color}
    if series.mark == "band":
        figure.varea("x", "lower", "upper", alpha=0.22, **style)
    if series.mark == "dash":
        return figure.line("x", "y", line_width=1.5, line_dash=[5, 4], name=series.label, **style)
    if series.mark in ("line", "band"):
        return figure.line("x", "y", line_width=2.2, name=series.label, **style)
    if series.lower is not None:
        figure.segment("x", "lower", "x", "upper", line_width=1.5, alpha=0.7, **style)
    looks: dict[str, dict[str, Any]] = {
        "dot": {"size": 6, "line_width": 0},
        "ring": {"size": 11, "line_width": 2, "fill_alpha": 0},
        "cross": {"size": 10, "line_width": 2.5, "marker": "x"},
    }
    return figure.scatter("x", "y", name=series.label, **looks[series.mark], **style)


def _hover(renderer: Any, series: Series, dated: bool) -> HoverTool:
    # A tooltip is a template, so it holds none of the user's words.
    words = "@x{%F}: @y{%.4g}" if dated else "@y{%.4g} at @x{%.4g}"
    if series.lower is not None:
        words += " (@lower{%.4g} to @upper{%.4g})"
    formatters: Any = dict.fromkeys(("@x", "@y", "@lower", "@upper"), "printf")
    if dated:
        formatters["@x"] = "datetime"
    return HoverTool(renderers=[renderer], tooltips=words, formatters=formatters, visible=False)


def sized(figure: Any, css: dict[str, str]) -> pn.pane.Bokeh:
    """A figure as wide as its place, whose height follows from `css`."""
    figure.update(height=None, styles={"height": "auto", "width": "100%", "flex": "none", **css})
    return pn.pane.Bokeh(figure, sizing_mode="stretch_width", margin=0)


def heading(title: object, caption: object = "") -> str:
    """HTML of a title over a line of explanation; both are escaped."""
    below = f'<p class="muted">{theme.escape(caption)}</p>' if caption else ""
    return f"<h3>{theme.escape(title)}</h3>{below}"


def color_scale(palette: Sequence[str], low: float, high: float, label: object) -> str:
    """A color bar from `low` to `high`, after its label."""
    return (
        '<div style="display:flex;align-items:flex-start;gap:10px;font-size:12.5px">'
        f'<span style="line-height:1">{theme.escape(label)}</span>'
        f"{sketches.color_bar(palette, low, high)}</div>"
    )


def card(chart: Chart, **options: Any) -> pn.Column:
    """The chart under its title, caption and legend. `options` go to the Bokeh figure."""
    return pn.Column(
        theme.text(heading(chart.title, chart.caption), styles={"flex": "1 0 auto"}),
        theme.text(legend(chart), margin=(0, 10), styles={"flex": "none"}),
        pn.pane.Bokeh(plot(chart, **options), sizing_mode="stretch_width", margin=(0, 10)),
        sizing_mode="stretch_width",
        styles={"min-width": "0", "align-self": "stretch"},
    )


def figure_of(shown: Any) -> Any:
    """The Bokeh figure in a card."""
    return shown[-1].object


def update(shown: Any, chart: Chart) -> None:
    """Give a card the points of another chart with the same series."""
    shown[1].object = legend(chart)
    sources = dict.fromkeys(renderer.data_source for renderer in figure_of(shown).renderers)
    for source, series in zip(sources, chart.series, strict=True):
        source.data = series.columns()


def gallery(*cards: Any, narrowest: int = 420) -> pn.Column:
    """Cards side by side, as many to a row as fit."""
    grid = {
        "display": "grid",
        "grid-template-columns": f"repeat(auto-fit, minmax(min({narrowest}px, 100%), 1fr))",
        "gap": "14px 8px",
    }
    # A column holds an unseen scroll button, which would take the grid's first cell.
    options: dict[str, Any] = {"styles": grid, "stylesheets": [".scroll-button { display: none; }"]}
    return pn.Column(*cards, sizing_mode="stretch_width", margin=(10, 0), **options)
