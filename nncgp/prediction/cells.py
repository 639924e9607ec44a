"""The cells of a map: in longitude and latitude, in a projection, or those of another file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nncgp.base import limits, projections
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, keyword
from nncgp.base.geometry import Box
from nncgp.base.projections import Projection
from nncgp.data.options import PLANE, parse_crs
from nncgp.readers.grids import Grid
from nncgp.readers.templates import Template, read_template

_PAPER_REGION, _PAPER_STEP = Box(-180, 180, -70, 70), (1.25, 1.0)
_CELLS_ACROSS = 160
_OUTLINE = 361  # Places along each side of a region, to find its extent in a projection.


@dataclass(frozen=True)
class Cells:
    """A grid, the (rows, columns) places of its cells, and how many observations it leaves out."""

    template: Template
    x: Floats  # NaN for a cell that is off the Earth.
    y: Floats
    outside: int | None  # Not counted on the user's own grid.

    @property
    def plain(self) -> bool:
        """Whether its coordinates are true longitudes and latitudes."""
        grid = self.template.grid
        return grid.sphere and (grid.projection is None or grid.projection.plain)

    @classmethod
    def of(cls, template: Template, outside: int | None = None) -> Cells:
        x, y = template.x, template.y
        _check_size(x.size * y.size if x.ndim == 1 else x.size, "")
        x, y = np.meshgrid(x, y) if x.ndim == 1 else (x, y)
        east, north = template.grid.place(x.ravel(), y.ravel())
        return cls(template, east.reshape(x.shape), north.reshape(x.shape), outside)


def _check_size(cells: float, units: str) -> None:
    if cells > limits.MAX_GRID_CELLS:
        raise InputError(
            f"That grid has {cells:,.0f} cells, and the limit is {limits.MAX_GRID_CELLS:,}. Use a "
            f"larger step{units and f', which is in {units},'} or a smaller region."
        )


def _is_worldwide(box: Box) -> bool:
    return box.width(True) >= 270 and box.south < -35 and box.north > 35


def _steps(step: Any) -> Floats:
    try:
        steps = np.broadcast_to(np.asarray(step, dtype=float), 2)
    except (TypeError, ValueError):
        steps = np.full(2, np.nan)
    if not ((steps > 0) & (steps < np.inf)).all():
        raise InputError(f"A grid's step cannot be {step!r}. Give one or two numbers above 0.")
    return steps


def _even(axes: Sequence[Floats], steps: Floats, grid: Grid, units: str) -> Template:
    x, y = (axis[:, None] + [-s / 2, s / 2] for axis, s in zip(axes, steps, strict=True))
    for ends in (x, y):  # So that cells meet to the bit.
        ends[1:, 0] = ends[:-1, 1]
    return Template(axes[0], axes[1], grid, units, (x, y))


def _regular(x: Floats, y: Floats, sphere: bool, units: str, box: Box | None, step: Any) -> Cells:
    """Across the date line, longitude goes on past 180."""
    if box is None:
        box = Box.around(x, y, sphere)
        box = _PAPER_REGION if sphere and _is_worldwide(box) else box
    sizes = np.array([box.width(sphere), box.north - box.south])
    if step is None:
        step = _PAPER_STEP if sphere and sizes[0] >= 270 else sizes.max() / _CELLS_ACROSS
    counts = np.maximum(np.round(sizes / (steps := _steps(step))), 1)
    _check_size(counts.prod(), "")
    axes = [
        middle + (np.arange(count) - (count - 1) / 2) * size
        for middle, count, size in zip(
            [box.west, box.south] + sizes / 2, counts, steps, strict=True
        )
    ]
    outside = int((~box.contains(x, y, sphere)).sum())
    return Cells.of(_even(axes, steps, Grid(sphere), units), outside)


def _projected(lon: Floats, lat: Floats, to: Projection, box: Box | None, step: Any) -> Cells:
    """Cell edges lie on multiples of the step, as in most published grids."""
    observed = np.array(to.from_sphere(lon, lat))
    if box is not None:
        across = box.west + np.linspace(0, box.width(True), _OUTLINE)
        outline = np.meshgrid(across, np.linspace(box.south, box.north, _OUTLINE))
        wanted = np.array(to.from_sphere(*(own.ravel() for own in outline)))
    else:
        whole = _is_worldwide(Box.around(lon, lat, True))
        wanted = observed[:, to.suits(lon, lat)] if whole else observed
    wanted = wanted[:, np.isfinite(wanted).all(0)]
    if not wanted.size or not np.ptp(wanted, axis=1).any():
        raise InputError(
            f"The {'region is' if box else 'data are'} not on the map of that projection. Give "
            f"another {keyword('crs')} or {keyword('region')}."
        )
    size = np.ptp(wanted, axis=1).max() / _CELLS_ACROSS
    steps = _steps(float(f"{size:.2g}") if step is None else step)
    first = np.floor(wanted.min(1) / steps + 1e-6)
    counts = np.maximum(np.ceil(wanted.max(1) / steps - 1e-6) - first, 1)
    units = "degrees" if to.angular else "m" if to.unit == 1 else f"{to.unit:.15g} m"
    _check_size(counts.prod(), units)
    axes = [(f + np.arange(n) + 0.5) * s for f, n, s in zip(first, counts, steps, strict=True)]
    inside = (np.abs(observed.T / steps - first - counts / 2) <= counts / 2 + 1e-6).all(1)
    return Cells.of(_even(axes, steps, Grid(True, to), units), int((~inside).sum()))


def choose_cells(
    x: Floats, y: Floats, sphere: bool, units: str, region: Any, step: Any, like: Any, crs: Any
) -> Cells:
    """The cells asked for. By default they cover the observations at `x` and `y`."""
    crs = None if (crs := parse_crs(crs)) == PLANE else crs
    if crs is not None and not sphere:
        raise InputError(
            "The run is on a plane, which has no place on the Earth. To map it in a projection, "
            f"give {keyword('crs')} when fitting it."
        )
    if like is not None:
        if region is not None or step is not None:
            raise InputError(
                f"{keyword('like')} sets the cells. Leave the region and the step out."
            )
        return Cells.of(read_template(like, sphere, units, crs))
    box = None if region is None else Box.parse(region)
    if box is not None and sphere and (box.south < -90 or box.north > 90):
        raise InputError(f"The region {box} passes a pole. Give it as W,E,S,N in degrees.")
    if crs is None or (projection := projections.from_text(crs)).plain:
        return _regular(x, y, sphere, units, box, step)
    return _projected(x, y, projection, box, step)
