"""Maps that pan, zoom and turn together, at their true aspect, in any projection."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh import events

import nncgp
from nncgp.plot import Projection, Viewport
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.drawing.map import (
    CAPTION_HEIGHT,
    Earth,
    Map,
    image_columns,
    models,
    path_columns,
    source,
)

DOT = 1.5  # screen pixels to an image pixel: a lone observation stays visible

Extent = tuple[float, float, float, float]
Images = Mapping[Any, Any]  # by the source of a layer: its image, or None


def extent_of(swaths: Sequence[nncgp.Swath]) -> nncgp.Box:
    """The box that holds every observation."""
    x, y = (np.concatenate([getattr(swath, axis) for swath in swaths]) for axis in "xy")
    return nncgp.Box.around(x, y, swaths[0].sphere)


class Maps:
    """A grid of linked maps, `height` high in CSS; by default, as high as their place.

    `moved` is called when the view has changed, and should `draw`. `submit` is a worker's.
    """

    def __init__(
        self, moved: Callable[[], object], submit: Callable[..., None], height: str = "100%"
    ) -> None:
        self.maps: list[Map] = []
        self.drawn: Viewport | None = None  # what the images on screen were made for
        self._moved, self._submit, self._earth = moved, submit, Earth()
        self._x, self._y = models.Range1d(-180, 180), models.Range1d(-90, 90)
        self._home, self._named = nncgp.Box(-180, 180, -90, 90), (True, "flat")
        self._projection, self._at_home = Projection(), True
        self._pixels: tuple[int, int] | None = None
        self._view: Viewport | None = None
        self._going = False  # whether the ranges must follow the view, once it is drawn
        self._marks: dict[Any, dict[str, Any]] = {}
        self._outlines: dict[Any, Sequence[nncgp.Box]] = {}
        self._shown, self._height = 0, height
        self._room = (1000, 600)  # the pixels of the whole grid, when it last held one map
        hidden = [".scroll-button { display: none; }"]
        self._grid = pn.Column(sizing_mode="stretch_width", stylesheets=hidden)
        self.panel = pn.Column(self._grid, sizing_mode="stretch_width", styles={"min-width": "0"})
        self._lay_out()

    @property
    def view(self) -> Viewport | None:
        """What is to be on screen; None until the browser has said how large the maps are."""
        return self._view

    def add(self, name: str) -> Map:
        """Add a map, which `arrange` will show."""
        added = Map(name, self._x, self._y, self._earth)
        for side in ("inner_width", "inner_height"):
            added.plot.on_change(side, partial(self._resized, added))
        added.plot.on_event(events.RangesUpdate, lambda e: self.move((e.x0, e.x1, e.y0, e.y1)))
        self.maps.append(added)
        return added

    def arrange(self, shown: Sequence[Map]) -> None:
        """Show only these maps: in as many columns as make them largest."""
        for one in self.maps:
            one.panel.visible = one in shown
        # Only now: Bokeh misses events that are subscribed to once a figure is on the page.
        if len(self._grid) < len(self.maps):
            for one in self.maps[len(self._grid) :]:
                theme.lighten(one.plot)
            self._grid.objects = [one.panel for one in self.maps]
        self._shown = len(shown)
        self._lay_out()

    def frame(self, home: nncgp.Box, sphere: bool, projection: str = "auto") -> None:
        """Make `home` the whole of the map, and go there if it or the projection is new."""
        if (home, (sphere, projection)) != (self._home, self._named):
            self._home, self._named = home, (sphere, projection)
            self.go_home()
            self._lay_out()

    def go_home(self) -> None:
        """Show everything."""
        self._projection, self._at_home = Projection.suiting(self._home, *self._named), True
        if self._pixels is not None:
            (x, y), (width, height), squeeze = self._spans()
            across, up = self._pixels
            half = 0.51 * max(width * squeeze / across, height / up)
            dx, dy = half * across / squeeze, half * up
            self._look((x - dx, x + dx, y - dy, y + dy), going=True)

    def move(self, extent: Extent, going: bool = False) -> None:
        """Follow the browser to this extent, or with `going` take it there. A globe is turned."""
        if (view := self._view) is None or (self._going and not going):
            return
        left, right, bottom, top = extent
        if np.allclose(extent, view.extent, rtol=0, atol=1e-6 * (right - left)):
            return  # each linked map tells of the same move
        self._at_home = False
        dragged = math.isclose(right - left, view.extent[1] - view.extent[0], rel_tol=1e-6)
        if self._projection.name == "globe" and dragged:
            x, y, dx, dy = (
                (left + right) / 2,
                (bottom + top) / 2,
                (right - left) / 2,
                (top - bottom) / 2,
            )
            rim = min(1, 0.99 * self._projection.extent(self._home)[1] / (math.hypot(x, y) or 1))
            lon, lat = self._projection.inverse([rim * x], [rim * y])
            self._projection = Projection("globe", float(lon[0]), float(lat[0]))
            extent, going = (-dx, dx, -dy, dy), True
        self._look(extent, going)

    def nudge(self, right: float = 0, up: float = 0, zoom: float = 1) -> None:
        """Move by shares of the map's shorter side, and magnify."""
        if (view := self._view) is not None:
            (x0, x1, y0, y1), (columns, rows) = view.extent, view.size
            x = (x0 + x1) / 2 + right * (x1 - x0) * min(rows / columns, 1)
            y = (y0 + y1) / 2 + up * (y1 - y0) * min(columns / rows, 1)
            dx, dy = (x1 - x0) / 2 / zoom, (y1 - y0) / 2 / zoom
            self.move((x - dx, x + dx, y - dy, y + dy), going=True)

    def position(self, x: float | None, y: float | None) -> tuple[float, float] | None:
        """The longitude and latitude of a point on screen; None in a margin or off the Earth."""
        if (view := self.drawn) is None or x is None or y is None:
            return None
        (left, right, bottom, top), (lon, lat) = view.extent, view.projection.inverse([x], [y])
        on_map = left <= x <= right and bottom <= y <= top and np.isfinite(lon[0])
        return (float(lon[0]), float(lat[0])) if on_map else None

    def marks(self, *columns: str, name: str | None = None) -> Any:
        """A source of points with `x`, `y` and these columns, to fill through `mark`."""
        return source("x", "y", *columns, name=name)

    def mark(self, points: Any, x: Any = (), y: Any = (), **columns: Any) -> None:
        """Put points at these longitudes and latitudes, in whatever projection comes."""
        self._marks[points] = {name: [] for name in points.data} | {"x": x, "y": y, **columns}
        self._project(points)

    def outline(self, boxes: Sequence[nncgp.Box], lines: Any = None) -> None:
        """Draw these test regions; or with `lines`, a source of x and y, other boxes."""
        lines = lines or self._earth.regions
        self._outlines[lines] = boxes
        if self.drawn is not None and (boxes or len(lines.data["x"])):
            lines.data = path_columns(*self.drawn.outlines(boxes))

    def draw(
        self, paint: Callable[[Viewport], Images], then: Callable[[], object] | None = None
    ) -> None:
        """Have a worker `paint` the view, and show its images together with the Earth."""
        if (view := self._view) is None:
            return

        def work() -> tuple[Images, Mapping[Any, Any]]:
            images, earth = paint(view), self._earth
            images = {**images, earth.ground: earth.tints(view, images.values())}
            return images, {} if view is self.drawn else earth.columns(view)

        def show(result: tuple[Images, Mapping[Any, Any]]) -> None:
            images, earth = result
            for layer, image in images.items():
                if image is not None or layer.data["image"]:
                    layer.data = image_columns(view, image)
            if view is not self.drawn:
                self._arrive(view, earth or self._earth.columns(view))
            if then is not None:
                then()

        self._submit(self, work, show)

    def _arrive(self, view: Viewport, earth: Mapping[Any, Any]) -> None:
        reprojected = self.drawn is None or self.drawn.projection != view.projection
        self.drawn, self._earth.ground.tags = view, [view.projection.name]
        for part, columns in earth.items():
            part.data = columns
        if reprojected:
            for points, columns in self._marks.items():
                if len(columns["x"]):
                    self._project(points)
            for lines, boxes in self._outlines.items():
                self.outline(boxes, lines)
        if self._going:
            self._going = view != self._view
            self._x.update(start=view.extent[0], end=view.extent[1])
            self._y.update(start=view.extent[2], end=view.extent[3])

    def _project(self, points: Any) -> None:
        if self.drawn is not None:
            columns = self._marks[points]
            x, y = self.drawn.projection.forward(columns["x"], columns["y"])
            points.data = columns | path_columns(x, y)

    def _look(self, extent: Extent, going: bool) -> None:
        assert self._pixels is not None
        projection = self._projection
        if projection.name == "flat":  # the world goes on sideways, whichever way one pans
            projection = replace(projection, lon=(extent[0] + extent[1]) / 2)
        columns, rows = (max(round(side / DOT), 2) for side in self._pixels)
        self._view, self._going = Viewport(extent, (columns, rows), projection), going
        self._moved()

    def _spans(self) -> tuple[tuple[float, float], tuple[float, float], float]:
        """The home's middle, its width and height, and the length of a unit of x in units of y."""
        left, right, bottom, top = self._projection.extent(self._home)
        middle = ((left + right) / 2, (bottom + top) / 2)
        return middle, (right - left, top - bottom), self._projection.squeeze(self._home)

    def _lay_out(self) -> None:
        _, (width, height), squeeze = self._spans()

        def scale(columns: int) -> float:
            rows = math.ceil(self._shown / columns) or 1
            across, up = self._room[0] / columns, self._room[1] / rows - CAPTION_HEIGHT
            return min(across / (width * squeeze), up / height)

        columns = max(range(1, max(self._shown, 1) + 1), key=scale)
        self._grid.styles = {
            "display": "grid",
            "gap": "4px 16px",
            "flex": "none",
            "min-width": "0",  # or Panel makes it a figure's default width
            "height": self._height,
            "grid-template-columns": f"repeat({columns}, minmax(0, 1fr))",
            "grid-auto-rows": "minmax(0, 1fr)",
        }

    def _resized(self, one: Map, attr: str, old: int, new: int) -> None:
        try:
            pixels = (one.plot.inner_width, one.plot.inner_height)
        except ValueError:  # the browser has sent only one of the two so far
            return
        first = next((m for m in self.maps if m.panel.visible), None)
        if one is not first or min(pixels) < 40 or pixels == self._pixels:
            return
        before, self._pixels = self._pixels, pixels
        if self._shown == 1:
            self._room = (pixels[0], pixels[1] + CAPTION_HEIGHT)
        if self._at_home or before is None or self._view is None:
            self.go_home()
            return
        left, right, bottom, top = self._view.extent
        dx = (right - left) * (pixels[0] / before[0] - 1) / 2
        dy = (top - bottom) * (pixels[1] / before[1] - 1) / 2
        self._look((left - dx, right + dx, bottom - dy, top + dy), going=True)
