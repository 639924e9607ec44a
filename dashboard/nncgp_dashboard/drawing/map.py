"""One map: Bokeh's figure, with its caption, its images and the Earth under and over them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import bokeh.models
import numpy as np
import panel as pn
from bokeh import events

from nncgp.plot import Colors, Viewport
from nncgp_dashboard.drawing import sketches, theme

models: Any = bokeh.models  # Bokeh's stubs lack many of its classes

_HOVER = Path(__file__).with_name("hover.js").read_text(encoding="utf-8")
CAPTION_HEIGHT = 36  # pixels
_CAPTION = """
:host { container-type: inline-size; }
.caption { display: flex; gap: 8px; align-items: center; height: 36px; }
.caption > p { flex: 1 1 auto; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.caption > p > b { font-size: 16px; font-weight: 500; }
.caption > div { flex-basis: 30% !important; }
@container (max-width: 720px) {
  .caption > p { white-space: normal; font-size: 12px; line-height: 17px; max-height: 34px; }
  .caption > p > b { font-size: 14px; }
  .caption > p > span { font-size: 11px; padding-block: 0; }
}
"""
# Off the Earth, sea and land, as RGBA: a browser is slow to map values to colors.
_TINTS = np.frombuffer(bytes.fromhex("00000000 6a9cc82b 8894a05c"), np.uint32)
_IMAGE = ("x", "y", "dw", "dh", "image")


def source(*columns: str, name: str | None = None) -> Any:
    """An empty Bokeh source with these columns."""
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def image_columns(view: Viewport, image: Any) -> dict[str, list[Any]]:
    """The data of a Bokeh image that fills this view, or of none."""
    left, right, bottom, top = view.extent
    values = (left, bottom, right - left, top - bottom, image)
    return {name: [value] * (image is not None) for name, value in zip(_IMAGE, values, strict=True)}


class Earth:
    """Land, sea, coasts and graticule for what is in sight. Linked maps share one."""

    def __init__(self) -> None:
        self.ground, self.labels = source(*_IMAGE), source("x", "y", "text")
        self.coasts, self.graticule, self.regions = (source("x", "y") for _ in range(3))

    @staticmethod
    def tints(view: Viewport, images: Iterable[Any]) -> Any:
        """The image of land and sea, or None if these images would hide it all. Slow."""
        on_earth = np.isfinite(view.positions[0])
        fields = [image for image in images if image is not None and image.dtype.kind == "f"]
        hidden = fields and not any(np.isnan(field[on_earth]).any() for field in fields)
        return _TINTS[on_earth * (1 + view.land)] if view.projection.sphere and not hidden else None

    def columns(self, view: Viewport) -> Mapping[Any, Mapping[str, Any]]:
        """What the sources of lines and labels should hold. Slow: call it from a worker."""
        *lines, labels = view.graticule
        return {
            self.coasts: path_columns(*view.coastlines),
            self.graticule: path_columns(*lines),
            self.labels: labels.to_dict("list") if view.projection.sphere else _rulers(view),
        }


def _rulers(view: Viewport) -> dict[str, list[Any]]:
    """Round values of x and y, along the foot and the right side of a map of the plane."""
    (left, right, bottom, top), (columns, rows) = view.extent, view.size
    across, up = 16 * (right - left) / columns, 6 * (top - bottom) / rows  # room for a label
    xs = sketches.ticks(left + across, right - 3 * across, max(columns // 60, 4)).tolist()
    ys = sketches.ticks(bottom + 3 * up, top - up, max(rows // 45, 4)).tolist()
    return {
        "x": xs + [right - across] * len(ys),
        "y": [bottom + up] * len(xs) + ys,
        "text": [f"{value:.7g}".replace("-", "−") for value in xs + ys],
    }


def path_columns(x: Any, y: Any) -> dict[str, Any]:
    """The data of a Bokeh line."""
    return {"x": np.asarray(x, np.float64), "y": np.asarray(y, np.float64)}


class Map:
    """One map over its caption and color scale. Make it with `Maps.add`."""

    def __init__(self, name: str, x_range: Any, y_range: Any, earth: Earth) -> None:
        zoom, self._earth = models.WheelZoomTool(zoom_on_axis=False), earth
        self.pan = models.PanTool(syncable=False)
        self.plot = plot = theme.figure(
            name=name,
            x_range=x_range,
            y_range=y_range,
            tools=[self.pan, zoom],
            active_scroll=zoom,
            toolbar_location=None,
            # Not `stretch_both`, which Panel would pass on to every layout round the map.
            sizing_mode=None,
            width_policy="max",
            height_policy="max",
            min_border=0,
            background_fill_alpha=0,
            border_fill_alpha=0,
            lod_threshold=None,  # or lines are thinned while the map moves, and then drawn again
            lod_interval=0,  # a zoom is reported before it is painted, and is painted only once
        )
        plot.center = plot.left = plot.below = []  # no grid and no axes
        self.mapper = models.LinearColorMapper(palette=Colors.FIELD, nan_color=(0, 0, 0, 0))
        plot.image_rgba(source=earth.ground, level="image")
        plot.line(source=earth.graticule, color=Colors.NEUTRAL, line_width=0.6, alpha=0.45)
        # Dark on pale, to show over every color and on both themes.
        plot.line(source=earth.coasts, color="white", line_width=2, alpha=0.45)
        plot.line(source=earth.coasts, color="#20262e", line_width=0.8)
        plot.text(
            source=earth.labels,
            anchor="center",
            text_font_size="10px",
            text_color="white",
            background_fill_color="#10182299",
            padding=(3, 1),
            border_radius=3,
        )
        self.border(earth.regions, Colors.BAD)
        self._caption = theme.text(css=_CAPTION, margin=(0, 16), height=CAPTION_HEIGHT)
        self.panel = pn.Column(
            pn.pane.Bokeh(plot, width_policy="max", height_policy="max", margin=0),
            self._caption,
            sizing_mode="stretch_width",
            styles={"height": "100%", "min-width": "0", "overflow": "hidden"},
        )

    def border(self, lines: Any, color: str) -> None:
        """Draw a source of x and y as the edge of regions."""
        for shade, width in (("white", 3.5), (color, 2)):
            self.plot.line(source=lines, color=shade, line_width=width)

    def layer(self, name: str = "", hover: bool = False, **style: Any) -> Any:
        """Add an image on this map's color scale, and return its source."""
        pixels = source(*_IMAGE, name=name or None)
        style = {"color_mapper": self.mapper, **style}
        self.plot.image(source=pixels, level="image", **style)
        if hover:
            self._hovered, pixels.tags = pixels, [""]  # its units
            parts = {"pixels": pixels, "ground": self._earth.ground}
            script = models.CustomJS(code=_HOVER, args=parts)
            for event in (events.MouseMove, events.MouseLeave, events.PanStart):
                self.plot.js_on_event(event, script)
        return pixels

    def describe(
        self, title: str, units: str, palette: Sequence[str], low: float, high: float
    ) -> None:
        """Set the caption, whose `title` is HTML, and the color scale."""
        self.mapper.update(palette=palette, low=low, high=high)
        self._hovered.tags = [units]
        self._caption.object = (
            f'<div class="caption"><p>{title}</p>{sketches.color_bar(palette, low, high, 4)}'
            f'<span class="muted">{theme.escape(units)}</span></div>'
        )
