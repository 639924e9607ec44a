"""The engine's grids, as the filled map needs them. Slow: call these from a worker."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from nncgp import Box, Fit, InputError
from nncgp.plot import Colors, Projection, Viewport
from nncgp_dashboard.drawing.naming import brief
from nncgp_dashboard.views.map.covariates import Gridded

WHOLE_CELLS = 36_000
CLOSE_CELLS = 12_000  # of a zoomed view: under a second to predict
FRAME_CELLS = 6_000  # while the map plays
MEMBERS = 20  # enough to show what varies; more would cost little, and tire a class
_NEAR = np.timedelta64(12, "h")  # of a long record, only such observations are laid over a map

_SMOOTH = 4  # points to a side of a cell, between whose centers the picture is interpolated

_LAYERS = ("mean", "sd", "informed", "probability", "members")

Scales = dict[str, tuple[float, float]]  # by layer


class Unwanted(Exception):
    """The map has moved on, and a computation was given up."""


def while_wanted(wanted: Callable[[], bool]) -> Callable[[str, int, int], None]:
    """A `progress` for the engine, which raises `Unwanted` as soon as `wanted` says no."""

    def check(stage: str, done: int, total: int) -> None:
        if not wanted():
            raise Unwanted

    return check


class Layer(NamedTuple):
    """One picture of a grid: a variable of `Fit.grid`, and which of its members."""

    name: str
    member: int = 0


@dataclass(frozen=True)
class Subject:
    """What is mapped: a level, less another if `minus` is set, at a time."""

    fit: Fit
    level: int | None
    minus: int | None
    time: np.datetime64 | None
    covariates: Gridded | None = None
    members: int | None = None
    above: float | None = None

    @property
    def options(self) -> dict[str, Any]:
        """As arguments of `Fit.grid`."""
        cells = self.covariates.cells if self.covariates else None
        which = {"level": self.level, "minus": self.minus, "time": self.time, "covariates": cells}
        return {**which, "members": self.members, "above": self.above}

    @property
    def name(self) -> str:
        """The sensor, or the two whose difference it is."""
        swaths, levels = self.fit.model.swaths, filter(None, (self.level, self.minus))
        return " − ".join(brief(swaths[level - 1].name) for level in levels) or "The baseline"


@dataclass(frozen=True, eq=False)
class Grid:
    """A predicted grid. `cells` has each layer, as (members or 1, len(y), len(x))."""

    subject: Subject
    box: Box
    x: Any
    y: Any
    step: tuple[float, float]
    cells: dict[str, Any]
    covariates: str  # at which values, if the field has any
    _smoothed: dict[Layer, Any] = field(default_factory=dict, init=False)

    @classmethod
    def covering(
        cls, subject: Subject, box: Box, count: int, wanted: Callable[[], bool] = lambda: True
    ) -> Grid:
        """About `count` cells that are square on the ground, and fill the box exactly.

        Raises `Unwanted` as soon as `wanted` says no.
        """
        fit = subject.fit
        width, height = box.width(fit.model.sphere), box.north - box.south
        squeeze = math.cos(math.radians(box.south + height / 2)) if fit.model.sphere else 1
        rows = min(max(round(math.sqrt(count * height / width / squeeze)), 2), count // 2)
        step = (width / (count // rows), height / rows)
        grid = fit.grid(region=box, step=step, progress=while_wanted(wanted), **subject.options)
        y, x = (grid[axis].to_numpy() for axis in grid["mean"].dims)
        cells = {
            name: grid[name].to_numpy().astype(np.float32).reshape(-1, len(y), len(x))
            for name in _LAYERS
            if name in grid
        }
        return cls(subject, box, x, y, step, cells, grid.attrs.get("covariates", ""))

    @cached_property
    def scales(self) -> Scales:
        """The color scale of each layer."""
        informed = self.cells["informed"][0] > 0
        used = informed if informed.any() else np.isfinite(self.cells["mean"][0])
        signed = self.subject.minus is not None
        scales = {
            name: Colors.limits(cells[:, used], centered=signed and name != "sd")
            for name, cells in self.cells.items()
        }
        return scales | {"probability": (0.0, 1.0)}

    def legend(self, layer: Layer) -> tuple[str, str, Sequence[str]]:
        """A layer's title, units and colors."""
        subject, name, units = self.subject, self.subject.name, self.subject.fit.model.units
        if layer.name == "sd":
            return f"{name}: uncertainty (sd)", units, Colors.UNCERTAINTY
        if layer.name == "probability":
            return (
                f"Probability that {name} is above {subject.above:g} {units}",
                "",
                Colors.PROBABILITY,
            )
        if layer.name == "members":
            return (
                f"{name}: possible map {layer.member + 1} of {subject.members}",
                units,
                Colors.FIELD,
            )
        if subject.minus:
            return name, units, Colors.DIFFERENCE
        return f"{name}, gap-filled", units, Colors.FIELD

    def pixels(self, view: Viewport, layer: Layer, surface: str) -> Any:
        """A layer and `informed`, as (2, rows, columns), with no edges between the cells."""
        smooth = [self._smooth(layer), self._smooth(Layer("informed"))]
        return view.field(_divided(self.x), _divided(self.y), smooth, surface)

    def _smooth(self, layer: Layer) -> Any:
        if (kept := self._smoothed.get(layer)) is not None:
            return kept
        cells = self.cells[layer.name][layer.member]
        smooth = ndimage.zoom(cells, _SMOOTH, order=1, mode="nearest", grid_mode=True)
        # Beside an empty cell there is nothing to interpolate with.
        smooth = np.where(np.isnan(smooth), cells.repeat(_SMOOTH, 0).repeat(_SMOOTH, 1), smooth)
        if layer.name != "members":  # which are many, and each seen only in passing
            self._smoothed[layer] = smooth
        return smooth

    def blank_at(self, x: float, y: float, surface: str) -> bool:
        """Whether the map of this surface has no value at a position."""
        projection = Projection("flat", x) if self.subject.fit.model.sphere else Projection("plane")
        spot = Viewport((x - 1e-6, x + 1e-6, y - 1e-6, y + 1e-6), (1, 1), projection)
        return bool(np.isnan(spot.field(self.x, self.y, self.cells["mean"], surface)).all())

    def closer(self, view: Viewport, wanted: Callable[[], bool] = lambda: True) -> Grid | None:
        """The part in view on a finer grid; None if it would be no finer than this one.

        Members are not refined: on other cells they would be other draws.
        """
        if self.subject.members or (part := in_sight(self.box, view)) is None:
            return None
        sphere = view.projection.sphere
        areas = [box.width(sphere) * (box.north - box.south) for box in (part, self.box)]
        finer = areas[0] / CLOSE_CELLS < 0.7 * areas[1] / self.cells["mean"].size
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
    whole: Grid, fine: Grid | None, view: Viewport, layer: Layer, dots: bool, surface: str = "all"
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
        if layer.name in (
            "mean",
            "members",
        ):  # on another layer's scale, they are windows in the shade
            drawn["dots"] = seen
    return drawn
