"""Small maps of points in rows, each row on one color scale; described once, like the charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import panel as pn
from bokeh.models import HoverTool, LinearColorMapper

import nncgp
from nncgp_dashboard.drawing import charts, coastlines, rasters, shading, theme
from nncgp_dashboard.drawing.rasters import Numbers


@dataclass(frozen=True, eq=False)
class MapRow:
    """Maps on one color scale: each is a title and one value for each of the sheet's points."""

    label: str
    palette: Sequence[str]
    limits: tuple[float, float]
    maps: Sequence[tuple[str, Numbers]]


@dataclass(frozen=True, eq=False)
class MapSheet:
    """Rows of maps of the same points. All of its words are plain text."""

    title: str
    caption: str
    x: Numbers
    y: Numbers
    sphere: bool
    rows: tuple[MapRow, ...]

    def frame(self) -> tuple[shading.Extent, float]:
        """The extent around the points, and its true width over height, from 3:4 to 2:1."""
        box = nncgp.Box.around(self.x, self.y, self.sphere)
        width, height = box.width(self.sphere), box.north - box.south
        x, y = box.west + width / 2, box.south + height / 2
        squeeze = max(math.cos(math.radians(y)), 0.2) if self.sphere and width < 180 else 1.0
        aspect = min(max(width * squeeze / height, 0.75), 2.0)
        half = 0.55 * max(height, width * squeeze / aspect)
        across = half * aspect / squeeze
        return (x - across, x + across, y - half, y + half), aspect


def shade(sheet: MapSheet, columns: int = 360) -> list[list[dict[str, Any]]]:
    """The image of each map, by row. Slow: call it from a worker."""
    extent, aspect = sheet.frame()
    view = rasters.Viewport(extent, (columns, round(columns / aspect)), sheet.sphere)
    return [
        [view.columns(image=rasters.dots(sheet.x, sheet.y, v, view, 7)) for _, v in row.maps]
        for row in sheet.rows
    ]


def show(sheet: MapSheet, images: list[list[dict[str, Any]]]) -> pn.Column:
    """The sheet's maps. Short rows are set flush right, so that columns line up."""
    columns = max(len(row.maps) for row in sheet.rows)
    grid = {"display": "grid", "grid-template-columns": f"repeat({columns}, minmax(0, 1fr))"}
    parts: list[Any] = []
    for row, shaded in zip(sheet.rows, images, strict=True):
        low, high = row.limits
        colors = LinearColorMapper(palette=row.palette, low=low, high=high, nan_color=(0, 0, 0, 0))
        tiles: list[Any] = [pn.Spacer() for _ in range(columns - len(shaded))]
        tiles += [
            _tile(sheet, m[0], data, colors) for m, data in zip(row.maps, shaded, strict=True)
        ]
        scale = charts.color_scale(row.palette, low, high, row.label)
        parts += [
            pn.Column(*tiles, sizing_mode="stretch_width", styles=grid),
            theme.text(scale, css=":host > div > div { justify-content: end; }", margin=(8, 10)),
        ]
    return pn.Column(*parts, sizing_mode="stretch_width")


def _tile(
    sheet: MapSheet, title: str, data: dict[str, Any], colors: LinearColorMapper
) -> pn.Column:
    extent, aspect = sheet.frame()
    plot = theme.figure(
        name=f"Map: {title}",
        x_range=extent[:2],
        y_range=extent[2:],
        x_axis_type=None,
        y_axis_type=None,
        min_border=0,
    )
    image = plot.image(**data, color_mapper=colors)
    tips = [("Value", "@image"), ("At", "$x{0.00}, $y{0.00}")]
    plot.add_tools(HoverTool(renderers=[image], tooltips=tips))
    if sheet.sphere:
        coastlines.draw(plot)
    shape = {"aspect-ratio": f"{aspect:.4f}", "outline": "1px solid #8884"}
    return pn.Column(
        theme.text(f"<p>{theme.escape(title)}</p>", margin=(4, 0)),
        charts.sized(plot, shape),
        sizing_mode="stretch_width",
        styles={"min-width": "0", "padding": "0 10px", "justify-content": "end"},
    )
