"""The engine's grids, as the filled map needs them. Slow: call these from a worker."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import ndimage

from nncgp import Box, Fit, InputError
from nncgp.plot import Colors, Projection, Viewport
from nncgp_dashboard.server.queues import QUEUE
from nncgp_dashboard.views.map.covariates import Gridded

WHOLE_CELLS = 36_000
CLOSE_CELLS = 12_000  # of a zoomed view: under a second to predict
FRAME_CELLS = 6_000  # while the map plays
# A zoomed view is predicted in strips, between which it can be given up. They spare one core.
_STRIP_CELLS = 500 * max(QUEUE.slots - 1, 1)
_NEAR = np.timedelta64(12, "h")  # of a long record, only such observations are laid over a map

_SMOOTH = 4  # points to a side of a cell, between whose centers the picture is interpolated

_LAYERS = ("mean", "sd", "informed")

Scales = dict[str, tuple[float, float]]  # by layer


class Unwanted(Exception):
    """The map has moved on, and a grid was given up."""


@dataclass(frozen=True)
class Subject:
    """What is mapped: a level, less another if `minus` is set, at a time."""

    fit: Fit
    level: int | None
    minus: int | None
    time: np.datetime64 | None
    covariates: Gridded | None = None

    @property
    def options(self) -> dict[str, Any]:
        """As arguments of `Fit.grid`."""
        cells = self.covariates.cells if self.covariates else None
        return {"level": self.level, "minus": self.minus, "time": self.time, "covariates": cells}


@dataclass(frozen=True, eq=False)
class Grid:
    """A predicted grid. `cells` is (3, len(y), len(x)): mean, sd, and informed as 0 or 1."""

    subject: Subject
    box: Box
    x: Any
    y: Any
    cells: Any
    covariates: str  # at which values, if the field has any
    _smoothed: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def covering(
        cls, subject: Subject, box: Box, count: int, wanted: Callable[[], bool] | None = None
    ) -> Grid:
        """About `count` cells that are square on the ground, and fill the box exactly.

        Raises `Unwanted` as soon as `wanted` says no.
        """
        fit = subject.fit
        width, height = box.width(fit.model.sphere), box.north - box.south
        squeeze = math.cos(math.radians(box.south + height / 2)) if fit.model.sphere else 1
        rows = min(max(round(math.sqrt(count * height / width / squeeze)), 2), count // 2)
        step = (width / (count // rows), height / rows)
        # A strip that a grid of covariates does not reach would be refused.
        deep = max(_STRIP_CELLS * rows // count, 1) if wanted and not subject.covariates else rows
        edges = np.linspace(box.south, box.north, rows + 1)[[*range(0, rows, deep), rows]]
        strips = []
        for south, north in pairwise(edges):
            if wanted and not wanted():
                raise Unwanted
            strip = replace(box, south=south, north=north)
            strips.append(fit.grid(region=strip, step=step, **subject.options))
        axes = strips[0]["mean"].dims
        y = np.concatenate([strip[axes[0]] for strip in strips])
        x, grid = strips[0][axes[1]].to_numpy(), strips[0]
        cells = np.hstack([np.array([strip[name] for name in _LAYERS], float) for strip in strips])
        return cls(subject, box, x, y, cells, grid.attrs.get("covariates", ""))

    @cached_property
    def scales(self) -> Scales:
        """The color scales of the mean and of the standard deviation."""
        mean, sd, informed = self.cells
        used = informed > 0 if informed.any() else np.isfinite(mean)
        centered = self.subject.minus is not None
        return {"mean": Colors.limits(mean[used], centered=centered), "sd": Colors.limits(sd[used])}

    def legend(self, layer: str) -> tuple[str, str, Sequence[str]]:
        """A layer's title, units and colors."""
        subject, model = self.subject, self.subject.fit.model
        levels = (level for level in (subject.level, subject.minus) if level)
        name = " − ".join(model.swaths[level - 1].name for level in levels) or "The baseline"
        if layer == "sd":
            return f"{name}: uncertainty (sd)", model.units, Colors.UNCERTAINTY
        if subject.minus:
            return name, model.units, Colors.DIFFERENCE
        return f"{name}, gap-filled", model.units, Colors.FIELD

    def pixels(self, view: Viewport, layer: str, surface: str) -> Any:
        """A layer and `informed`, as (2, rows, columns), with no edges between the cells."""
        if layer not in self._smoothed:
            cells = self.cells[[_LAYERS.index(layer), _LAYERS.index("informed")]].astype(np.float32)
            zoom = partial(ndimage.zoom, zoom=_SMOOTH, mode="nearest", grid_mode=True)
            smooth = np.array([zoom(one, order=1) for one in cells])
            # Beside an empty cell there is nothing to interpolate with.
            blocks = cells.repeat(_SMOOTH, axis=1).repeat(_SMOOTH, axis=2)
            self._smoothed[layer] = np.where(np.isnan(smooth), blocks, smooth)
        return view.field(_divided(self.x), _divided(self.y), self._smoothed[layer], surface)

    def blank_at(self, x: float, y: float, surface: str) -> bool:
        """Whether the map of this surface has no value at a position."""
        projection = Projection("flat", x) if self.subject.fit.model.sphere else Projection("plane")
        spot = Viewport((x - 1e-6, x + 1e-6, y - 1e-6, y + 1e-6), (1, 1), projection)
        return bool(np.isnan(spot.field(self.x, self.y, self.cells[0], surface)).all())

    def closer(self, view: Viewport, wanted: Callable[[], bool] | None = None) -> Grid | None:
        """The part in view on a finer grid; None if it would be no finer than this one."""
        if (part := in_sight(self.box, view)) is None:
            return None
        sphere = view.projection.sphere
        areas = [box.width(sphere) * (box.north - box.south) for box in (part, self.box)]
        finer = areas[0] / CLOSE_CELLS < 0.7 * areas[1] / self.cells[0].size
        try:
            return Grid.covering(self.subject, part, CLOSE_CELLS, wanted) if finer else None
        except InputError:
            if self.subject.covariates is None:
                raise
            return None  # their grid does not reach this far, and the map is empty here


def _divided(centers: Any) -> Any:
    """The centers of the `_SMOOTH` parts of each cell along an axis."""
    shifts = (np.arange(_SMOOTH) + 0.5) / _SMOOTH - 0.5
    return np.ravel(centers[:, None] + shifts * (centers[1] - centers[0]))


def whole_cells(fit: Fit) -> int:
    """How fine a whole map is worth: less for few observations, or a fit that will soon change."""
    most = CLOSE_CELLS if fit.status == "provisional" else WHOLE_CELLS
    return min(most, max(FRAME_CELLS, 10 * sum(map(len, fit.model.swaths))))


def in_sight(box: Box, view: Viewport) -> Box | None:
    """The part of a region that a view shows, if any."""
    if (seen := view.bounds) is None:
        return None
    sphere = view.projection.sphere
    south, north = max(seen.south, box.south), min(seen.north, box.north)
    left, right = seen.west, seen.west + seen.width(sphere)
    west, east = box.west, box.west + box.width(sphere)
    if not sphere or max(right - left, east - west) < 360:
        # The world goes round: take the copy of the view that covers most of the region.
        turns = (-360, 0, 360) if sphere else (0,)
        turn = max(turns, key=lambda turn: min(right + turn, east) - max(left + turn, west))
        west, east = max(left + turn, west), min(right + turn, east)
    elif east - west >= 360:
        west, east = left, right
    return Box(west, east, south, north) if west < east and south < north else None


def images(
    whole: Grid, fine: Grid | None, view: Viewport, layer: str, dots: bool, surface: str = "all"
) -> dict[str, Any]:
    """The images of one map, by name. `fine` is drawn over `whole` where it reaches."""
    layers = [grid.pixels(view, layer, surface) for grid in (whole, fine) if grid]
    values, informed = np.where(np.isnan(layers[-1]), layers[0], layers[-1])
    subject, drawn = whole.subject, {"field": values}
    if (faded := informed < 0.5).any():
        drawn["veil"] = (faded * (1 + view.land)).astype(np.uint8)
    if dots and subject.minus is None:
        swath = subject.fit.model.swaths[(subject.level or 0) - 1]
        rows: Any = slice(None)
        if subject.time is not None and swath.time is not None and np.ptp(swath.time) > 4 * _NEAR:
            rows = np.abs(swath.time - subject.time) <= _NEAR
        seen = view.dots(swath.x[rows], swath.y[rows], swath.value[rows])
        drawn["unseen"] = (np.isfinite(values) & np.isnan(seen)).astype(np.uint8)
        if layer == "mean":  # on another layer's scale, they are windows in the shade
            drawn["dots"] = seen
    return drawn
