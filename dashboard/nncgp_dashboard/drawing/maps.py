"""Maps that pan and zoom together, at their true aspect."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import bokeh.models
import numpy as np
import panel as pn
from bokeh import events

import nncgp
from nncgp_dashboard.drawing import coastlines, sketches, theme
from nncgp_dashboard.drawing.rasters import Viewport

models: Any = bokeh.models  # Bokeh's stubs lack many of its classes

_DOT = 1.5  # screen pixels to an image pixel: a lone observation stays visible
_DEGREES = """
    if (!coast.visible) return String(+tick.toPrecision(10))
    const angle = signs[0] == "W" ? tick - 360 * Math.round(tick / 360) : tick
    if (signs[0] == "S" && Math.abs(angle) > 90) return ""
    const side = angle % 180 == 0 ? "" : signs[+(angle > 0)]
    return `${+Math.abs(angle).toFixed(5)}°${side}`
"""
_WHERE = """
    const {x, y} = special_vars, lon = x - 360 * Math.round(x / 360)
    if (!coast.visible) return `${+x.toPrecision(5)}, ${+y.toPrecision(5)}`
    const angle = (a, signs) => `${Math.abs(a).toFixed(2)}°${signs[+(a > 0)]}`
    return `${angle(y, "SN")} ${angle(lon, "WE")}`
"""
_CAPTION = """
.caption { display: flex; gap: 8px; align-items: center; height: 28px; }
.caption { container-type: inline-size; }
.caption > p { flex: 1 1 auto; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
@container (max-width: 420px) {
  .caption > p { white-space: normal; font-size: 12px; line-height: 14px; max-height: 28px; }
  .caption > p > span { font-size: 11px; line-height: 14px; padding-block: 0; }
}
"""


def _meridians() -> Any:
    fine = models.AdaptiveTicker(max_interval=10)
    coarse = [models.SingleIntervalTicker(interval=degrees) for degrees in (30, 60)]
    return models.CompositeTicker(tickers=[fine, *coarse], desired_num_ticks=6)


def extent_of(swaths: Sequence[nncgp.Swath]) -> nncgp.Box:
    """The box that holds every observation."""
    x, y = (np.concatenate([getattr(s, a)[:: 1 + len(s) // 200_000] for s in swaths]) for a in "xy")
    return nncgp.Box.around(x, y, swaths[0].sphere)


class Map:
    """One map under its caption and color scale. Make it with `Maps.add`."""

    def __init__(self, name: str, x_range: Any, y_range: Any) -> None:
        zoom = models.WheelZoomTool(zoom_on_axis=False, visible=False)
        self.pan = models.PanTool(visible=False)
        self.plot = plot = theme.figure(
            name=name,
            x_range=x_range,
            y_range=y_range,
            tools=[self.pan, zoom, models.ResetTool(description="Show everything")],
            active_scroll=zoom,
            toolbar_location="right",
            # Not `stretch_both`, which Panel would pass on to every layout round the map.
            sizing_mode=None,
            width_policy="max",
            height_policy="max",
            outline_line_color=theme.NEUTRAL,
            min_border=4,
            min_border_left=50,
            lod_timeout=40,  # ms of quiet before Bokeh reports a zoom; by default half a second
        )
        self.mapper = models.LinearColorMapper(palette=theme.FIELD, nan_color=(0, 0, 0, 0))
        # Dark on pale, to show over every color and on both themes.
        self._shore = coastlines.draw(plot, "#ffffff")
        self._shore.glyph.update(line_width=2, line_alpha=0.45)
        shore = self._shore.data_source
        self._coast = plot.multi_line(source=shore, color="#20262e", line_width=0.8)
        plot.grid.visible = False
        for axis, signs in ((plot.xaxis, "WE"), (plot.yaxis, "SN")):
            arguments = {"coast": self._coast, "signs": signs}
            axis.formatter = models.CustomJSTickFormatter(code=_DEGREES, args=arguments)
            axis.major_label_standoff = 0
        self._boxes = models.ColumnDataSource({k: [] for k in ("left", "right", "bottom", "top")})
        for color, width in (("white", 4), (theme.BAD, 2)):
            plot.quad(source=self._boxes, fill_alpha=0, line_color=color, line_width=width)
        self._caption = theme.text(css=_CAPTION, margin=(0, 12, 0, 50), height=28)
        self.panel = pn.Column(
            self._caption,
            pn.pane.Bokeh(plot, width_policy="max", height_policy="max", margin=0),
            sizing_mode="stretch_width",
            styles={"height": "100%", "min-width": "0", "overflow": "hidden"},
        )

    def layer(self, name: str = "", hover: bool = False, **style: Any) -> Any:
        """Add an image on this map's color scale, and return its source."""
        source = models.ColumnDataSource(
            {column: [] for column in ("x", "y", "dw", "dh", "image")}, name=name or None
        )
        image = self.plot.image(
            source=source, level="image", **{"color_mapper": self.mapper, **style}
        )
        if hover:
            # The browser puts a formatter's text on the page as text, so units stay text.
            code = "return `${+value.toPrecision(5)} ${units}`"
            filled = models.CustomJS(code="export default (args, tool, {value}) => !isNaN(value)")
            self._reading = models.CustomJSHover(code=code, args={"units": ""})
            where = models.CustomJSHover(code=_WHERE, args={"coast": self._coast})
            self.plot.add_tools(
                models.HoverTool(
                    renderers=[image],
                    tooltips=[("Value", "@image{custom}"), ("At", "$x{custom}")],
                    formatters={"@image": self._reading, "$x": where},
                    filters={"@image": filled},
                    visible=False,
                )
            )
        return source

    def describe(
        self, title: str, units: str, palette: Sequence[str], low: float, high: float
    ) -> None:
        """Set the caption, whose `title` is HTML, and the color scale."""
        self.mapper.update(palette=palette, low=low, high=high)
        self._reading.args = {"units": units}
        self._caption.object = (
            f'<div class="caption"><p>{title}</p>{sketches.color_bar(palette, low, high)}'
            f'<span class="muted">{theme.escape(units)}</span></div>'
        )

    def outline(self, boxes: Sequence[nncgp.Box], sphere: bool) -> None:
        """Draw the coasts if on the sphere, and these test regions."""
        self._coast.visible = self._shore.visible = sphere
        for axis in self.plot.axis:
            if sphere != isinstance(axis.ticker, models.CompositeTicker):
                axis.ticker = _meridians() if sphere else models.BasicTicker(desired_num_ticks=5)
        edges = [
            (box.west + turn, box.west + turn + box.width(sphere), box.south, box.north)
            for box in boxes
            if sphere or box.west < box.east
            for turn in ((-360, 0, 360) if sphere else (0,))
        ]
        columns = ("left", "right", "bottom", "top")
        self._boxes.data = {name: [e[i] for e in edges] for i, name in enumerate(columns)}


class Maps:
    """A grid of linked maps, `height` high in CSS. `moved` is called when the view has changed."""

    def __init__(self, moved: Callable[[], object], height: str) -> None:
        self.maps: list[Map] = []
        self._moved = moved
        self._x, self._y = models.Range1d(-180, 180), models.Range1d(-90, 90)
        self._home = nncgp.Box(-180, 180, -90, 90)
        self._sphere = True
        self._pixels: tuple[int, int] | None = None
        self._reported: Viewport | None = None
        self._shown, self._height = 0, height
        narrow = {"min-width": "0"}  # or Panel makes it a figure's default width
        self._styles = {"display": "grid", "gap": "4px", "height": height, "flex": "none", **narrow}
        self._grid = pn.Column(
            sizing_mode="stretch_width",
            styles=self._styles,
            stylesheets=[".scroll-button { display: none; }"],
        )
        self.panel = pn.Column(self._grid, sizing_mode="stretch_width", styles=narrow)

    def add(self, name: str) -> Map:
        """Add a map, which `arrange` will show."""
        added = Map(name, self._x, self._y)
        for side in ("inner_width", "inner_height"):
            added.plot.on_change(side, partial(self._resized, added))
        added.plot.on_event(events.RangesUpdate, lambda _: self._report())
        self.maps.append(added)
        return added

    def arrange(self, shown: Sequence[Map]) -> None:
        """Show only these maps: wide ones above each other, others side by side."""
        for one in self.maps:
            one.panel.visible = one in shown
        # Only now: Bokeh misses events that are subscribed to once a figure is on the page.
        if len(self._grid) < len(self.maps):
            self._grid.objects = [one.panel for one in self.maps]
        self._shown = len(shown)
        self._lay_out()

    def frame(self, home: nncgp.Box, sphere: bool) -> None:
        """Make `home` the whole of the map, and go there if it is new."""
        if (home, sphere) != (self._home, self._sphere):
            self._home, self._sphere = home, sphere
            self._lay_out()
            self._fit(go=True)

    @property
    def view(self) -> Viewport | None:
        """What is on screen; None until the browser has said how large the maps are."""
        if self._pixels is None:
            return None
        columns, rows = (max(round(side / _DOT), 2) for side in self._pixels)
        extent = (self._x.start, self._x.end, self._y.start, self._y.end)
        return Viewport(extent, (columns, rows), self._sphere)

    def _spans(self) -> tuple[float, float, float]:
        """The home's width and height, and the length of a unit of x in units of y."""
        home = self._home
        width, height = home.width(self._sphere), home.north - home.south
        middle = math.radians((home.north + home.south) / 2)
        return width, height, max(math.cos(middle), 0.2) if self._sphere and width < 180 else 1.0

    def _lay_out(self) -> None:
        width, height, squeeze = self._spans()
        wide = width * squeeze > 1.4 * height
        columns = 1 if self._shown < 2 or (wide and self._shown < 4) else 2 + (self._shown > 4)
        # Side by side, maps are no taller than their data need, give or take their margins.
        aspect = 0.9 * columns * width * squeeze / (math.ceil(self._shown / columns or 1) * height)
        snug = {"height": "auto", "aspect-ratio": f"{aspect:.3f}", "max-height": self._height}
        self._grid.styles = {
            **self._styles,
            **(snug if columns > 1 else {}),
            "grid-template-columns": f"repeat({columns}, minmax(0, 1fr))",
            "grid-auto-rows": "minmax(0, 1fr)",
        }

    def _fit(self, go: bool) -> None:
        if self._pixels is None:
            return
        width, height, squeeze = self._spans()
        across, up = self._pixels
        per_pixel = 1.01 * max(width * squeeze / across, height / up)
        for axis, middle, span in (
            (self._x, self._home.west + width / 2, per_pixel * across / squeeze),
            (self._y, self._home.south + height / 2, per_pixel * up),
        ):
            axis.update(reset_start=middle - span / 2, reset_end=middle + span / 2)
            if go:
                axis.update(start=axis.reset_start, end=axis.reset_end)
                self._reported = None

    def _resized(self, one: Map, attr: str, old: int, new: int) -> None:
        try:
            pixels = (one.plot.inner_width, one.plot.inner_height)
        except ValueError:  # the browser has sent only one of the two so far
            return
        first = next((m for m in self.maps if m.panel.visible), None)
        if one is not first or min(pixels) < 40 or pixels == self._pixels:
            return
        at_home = self._pixels is None or math.isclose(self._x.start, self._x.reset_start)
        if self._pixels is not None and not at_home:
            for axis, now, before in zip((self._x, self._y), pixels, self._pixels, strict=True):
                middle, half = (axis.start + axis.end) / 2, (axis.end - axis.start) / 2
                axis.update(start=middle - half * now / before, end=middle + half * now / before)
        self._pixels = pixels
        self._fit(go=at_home)
        self._report()

    def _report(self) -> None:
        if (view := self.view) != self._reported:  # each linked map tells of the same move
            self._reported = view
            self._moved()
