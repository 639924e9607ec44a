"""Boxes, such as test regions, that are drawn, moved and resized on a map, in any projection."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from bokeh import events

from nncgp import Box
from nncgp.plot import Colors, Projection, Viewport
from nncgp_dashboard.drawing.map import Map, models, source
from nncgp_dashboard.drawing.maps import Maps

_CODE = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
Point = tuple[float, float]


class Dragging:
    """Handles on each region's corners and middle. `changed(boxes)` hears of each drag."""

    def __init__(
        self,
        maps: Maps,
        changed: Callable[[list[Box]], object],
        name: str = "handles",
        color: str = Colors.BAD,
    ) -> None:
        self._maps, self._changed, self._color = maps, changed, color
        self._lines = source("x", "y")
        self._boxes: Sequence[Box] = ()
        self._handles, self._ghost = maps.marks(name=name), source("x", "y")
        self._ghost.syncable = False
        self._report = source()
        self._report.on_change("tags", lambda attr, old, new: self._dragged(*new[:5]))

    def attach(self, one: Map) -> None:
        """Let regions be dragged on this map, which is not yet on the page."""
        look = {"marker": "square", "fill_color": "white", "line_color": self._color, "size": 7}
        one.border(self._lines, self._color)
        one.plot.scatter(source=self._handles, level="overlay", **look)
        one.plot.line(source=self._ghost, level="overlay", color=self._color, line_width=2)
        parts = {"handles": self._handles, "ghost": self._ghost, "report": self._report}
        script = models.CustomJS(code=_CODE, args={"pan": one.pan, **parts})
        for event in (events.MouseMove, events.PanStart, events.Pan, events.PanEnd):
            one.plot.js_on_event(event, script)

    def show(self, boxes: Sequence[Box], sphere: bool, drawing: bool) -> None:
        """Put handles on these regions. While `drawing`, a drag makes a new one."""
        self._boxes, self._handles.tags = boxes, [drawing]
        points = [p for box in boxes for p in _handles(box, sphere)]
        self._maps.outline(boxes, self._lines)
        self._maps.mark(self._handles, *np.reshape(points, (-1, 2)).T)

    def _dragged(self, handle: int, x0: float, y0: float, x1: float, y1: float) -> None:
        if (view := self._maps.drawn) is None or handle >= 5 * len(self._boxes):
            return
        boxes, (index, corner) = list(self._boxes), divmod(handle, 5)
        if handle < 0:
            index, box = len(boxes), enclosed(view.projection, x0, x1, y0, y1)
        else:
            lon, lat = view.projection.inverse([x0, x1], [y0, y1])
            start, end = zip(lon.tolist(), lat.tolist(), strict=True)
            box = reshaped(boxes[index], corner, start, end, view.projection.sphere)
        if box is not None:
            self._changed([*boxes[:index], box, *boxes[index + 1 :]])


def _edges(box: Box, sphere: bool) -> tuple[float, float, float, float]:
    return box.west, box.west + box.width(True) if sphere else box.east, box.south, box.north


def _handles(box: Box, sphere: bool) -> list[Point]:
    west, east, south, north = _edges(box, sphere)
    corners = [(west, south), (east, south), (east, north), (west, north)]
    return [*corners, ((west + east) / 2, (south + north) / 2)]


def rounded(x0: float, x1: float, y0: float, y1: float, sphere: bool) -> Box | None:
    """The region between two corners, in round numbers; None if it has no area."""
    (west, east), (south, north) = sorted((x0, x1)), sorted((y0, y1))
    if sphere:
        south, north = max(south, -90), min(north, 90)
    if not (west < east and south < north):
        return None
    digits = 1 - math.floor(math.log10(min(east - west, north - south)))
    if sphere and east - west >= 359:
        west, east = -180, 180
    elif sphere:
        west, east = math.remainder(west, 360), math.remainder(east, 360)
    return Box(*(round(edge, digits) + 0.0 for edge in (west, east, south, north)))


def enclosed(projection: Projection, x0: float, x1: float, y0: float, y1: float) -> Box | None:
    """The smallest region that holds a rectangle of the map; None if that is off the Earth."""
    if projection.name in ("flat", "plane") or x0 == x1 or y0 == y1:
        return rounded(x0, x1, y0, y1, projection.sphere)
    extent = (min(x0, x1), max(x0, x1), min(y0, y1), max(y0, y1))
    lon, lat = Viewport(extent, (200, 200), projection).positions
    if (seen := np.isfinite(lon)).sum() < 2:
        return None
    return rounded(*_edges(Box.around(lon[seen], lat[seen], True), True), True)


def reshaped(box: Box, handle: int, start: Point, end: Point, sphere: bool) -> Box | None:
    """A region after a corner (0 to 3) or its middle (4) has been dragged from `start` to `end`."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    if not math.isfinite(dx):
        return None
    west, east, south, north = _edges(box, sphere)
    if sphere:
        dx = math.remainder(dx, 360)
    if sphere and handle == 4:
        dy = min(max(dy, -90 - south), 90 - north)
    west, east = west + dx * (handle in (0, 3, 4)), east + dx * (handle in (1, 2, 4))
    south, north = south + dy * (handle in (0, 1, 4)), north + dy * (handle in (2, 3, 4))
    return rounded(west, east, south, north, sphere)
