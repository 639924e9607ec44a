"""The figures of `nncgp.plot` as parts of a page, under headings that are HTML and so can wrap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import panel as pn

from nncgp import plot
from nncgp_dashboard.drawing import sketches, theme

_SHAPED_WIDTH = 320  # Pixels within the axes, so that two plots fit side by side on a laptop.


def render(figure: Any, colors: Sequence[str] = ()) -> list[Any]:
    """A figure's plots for Bokeh, ready for `card`. Slow: call it from a worker.

    The engine colors a sensor by its level. `colors`, one for each level, take the place of those.
    """
    plots = plot.render(figure)
    own = {plot.Colors.sensor(n, len(colors)): color for n, color in enumerate(colors, 1)}
    for one in filter(None, plots):
        one.tags = [one.frame_width / one.frame_height]
        one.update(frame_width=None, frame_height=None, width=None, sizing_mode="stretch_width")
        one.update(toolbar_location=None, outline_line_color=None, min_border_right=16)
        one.title.visible, one.toolbar.active_scroll = False, None
        theme.lighten(one)
        for axis in one.axis:
            axis.axis_label_text_font_style = "normal"
        # Or the browser reports each new range and size, and Bokeh fails on those a reload cuts.
        for part in one.references():
            part.syncable = False
            for ink in ("line_color", "fill_color"):
                if isinstance(color := getattr(part, ink, None), str) and color in own:
                    setattr(part, ink, own[color])
    return plots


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


def card(figure: Any, caption: str = "", height: str = "270px") -> pn.Column:
    """A rendered plot under its title and caption. `height` is CSS."""
    return pn.Column(
        theme.text(heading(figure.name, caption), margin=(4, 0), styles={"flex": "1 0 auto"}),
        sized(figure, {"height": height}),
        sizing_mode="stretch_width",
        styles={"min-width": "0", "align-self": "stretch", "padding": "0 10px"},
    )


def shaped(figure: Any, caption: str = "") -> pn.Column:
    """As `card`, for a plot whose two axes have one scale, so that it must keep its shape."""
    width = _SHAPED_WIDTH
    figure.update(frame_width=width, frame_height=round(width / figure.tags[0]))
    figure.update(sizing_mode="fixed", height=None)
    words = theme.text(heading(figure.name, caption), margin=(4, 0))
    styles = {"min-width": "0", "padding": "0 10px"}
    return pn.Column(
        words, pn.pane.Bokeh(figure, margin=0), sizing_mode="stretch_width", styles=styles
    )


def tiles(plots: Sequence[Any], columns: int) -> pn.Column:
    """Rendered maps in a grid, at their true aspect. Each row's color scale stands below it."""
    grid = {"display": "grid", "grid-template-columns": f"repeat({columns}, minmax(0, 1fr))"}
    parts: list[Any] = []
    for start in range(0, len(plots), columns):
        row = plots[start : start + columns]
        (bar,), row[-1].right = row[-1].right, []
        colors = bar.color_mapper
        scale = color_scale(colors.palette, colors.low, colors.high, bar.title)
        parts += [
            pn.Column(*map(_tile, row), sizing_mode="stretch_width", styles=grid),
            theme.text(scale, css=":host > div > div { justify-content: end; }", margin=(8, 10)),
        ]
    return pn.Column(*parts, sizing_mode="stretch_width")


def _tile(figure: Any) -> Any:
    if figure is None:
        return pn.Spacer()
    figure.axis.visible = False
    figure.update(min_border=0, min_border_left=0, min_border_right=0)
    figure.update(min_border_top=0, min_border_bottom=0)
    return pn.Column(
        theme.text(f"<p>{theme.escape(figure.name)}</p>", margin=(4, 0)),
        sized(figure, {"aspect-ratio": f"{figure.tags[0]:.4f}", "outline": "1px solid #8884"}),
        sizing_mode="stretch_width",
        styles={"min-width": "0", "padding": "0 10px", "justify-content": "end"},
    )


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
