"""The cells of someone else's grid, to make a map on."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, keyword
from nncgp.data.options import PLANE
from nncgp.data.units import conversion
from nncgp.readers.formats.fields import Field, Store
from nncgp.readers.grids import Grid, grid_of
from nncgp.readers.points import usable
from nncgp.readers.positions import Coordinates, check_angles
from nncgp.readers.reading import resolve
from nncgp.readers.roles import Roles
from nncgp.readers.stations import open_roles


@dataclass(frozen=True)
class Template:
    """Coordinates as a file stores them: two axes, or two arrays of one shape."""

    x: Floats
    y: Floats
    grid: Grid
    units: str = ""  # Of projected or plane coordinates.
    bounds: tuple[Floats | None, Floats | None] = (None, None)  # (n, 2) along x, then y


def _values(store: Store, field: Field) -> Floats:
    """A field's last two dimensions. Some models repeat their coordinates at each time."""
    picks = dict.fromkeys(range(len(field.shape) - 2), 0)
    if np.prod(field.shape[-2:]) > limits.MAX_GRID_CELLS:
        raise InputError(f"The grid has over {limits.MAX_GRID_CELLS:,} cells. Cut it down first.")
    blocks = store.blocks(field, picks, [field])
    parts = [usable(block.numbers(field), store.sensor) for block in blocks]
    return np.concatenate([np.zeros(0), *parts]).reshape(-1, *field.shape[-2:][1:])


def _lattice(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The axes of places that are listed one by one, as GRIB's and a table's are."""
    across, up = pd.unique(x), pd.unique(y)
    if not len(across) * len(up) == len(x) == len(pd.unique(x + 1j * y)):
        raise InputError("Its places fill no straight rows and columns. For those, use predict.")
    eastward = (np.diff(np.unwrap(across, period=360)) > 0).all()
    rows = np.sort(up) if up[0] < up[-1] else np.sort(up)[::-1]
    return across if eastward else np.sort(across), rows


def _bounds(store: Store, axis: Field) -> Floats | None:
    named = (f for f in store.fields if f.leaf == axis.text("bounds") and f.group == axis.group)
    return next((_values(store, f) for f in named if f.shape == (*axis.shape, 2)), None)


def _coordinates(roles: Roles) -> tuple[Coordinates, Grid]:
    """Projected axes if the file has any, even beside longitudes and latitudes."""
    store, found = roles.store, []
    # A staggered model has most of its variables on the cells' centers.
    values = [field for field in roles.candidates() if len(field.dims) > 1] or roles.candidates()
    shared = Counter(field.dims[-2:] for field in values)
    anchor = max(values, key=lambda field: (shared[field.dims[-2:]], -field.size), default=None)
    for east, north in (("x", "y"), ("lon", "lat")):
        pair = [
            min(own, key=lambda f: (f.size == 1, len(f.dims)))
            for role in (east, north)
            if (own := [f for f in roles.playing[role] if not anchor or f.axes_in(anchor)])
        ]
        if len(pair) == 2:
            found.append(Coordinates(pair[0], pair[1], east == "lon", {}))
    if not found:
        raise InputError("Found no longitude and latitude, nor x and y. Give a file with a grid.")
    with suppress(InputError):
        grid = grid_of(store, anchor or found[0].x, found[0])
        if grid.sphere or store.sensor.crs == PLANE:
            return found[0], grid
    return found[-1], grid_of(store, anchor or found[-1].x, found[-1])


def read_template(source: Any, sphere: bool, axis_units: str, crs: str | None) -> Template:
    """The grid of a file or an xarray object. `crs` is for x and y that declare no projection."""
    sensor, items, _ = resolve(source, {"time": False, "crs": crs if sphere else PLANE})
    with open_roles(items[0], sensor) as roles:
        store, (axes, grid) = roles.store, _coordinates(roles)
        if grid.sphere != sphere:
            raise InputError(
                "Its x and y declare no projection, and the run is on the sphere. Give their crs."
                if sphere
                else "It has longitudes and latitudes, and the run is on a plane. Give x and y."
            )
        if crs and (grid.projection is None or any("crs was not" in n for n in store.notes)):
            raise InputError(f"It places its own cells. Leave {keyword('crs')} out.")
        x, y = _values(store, axes.x), _values(store, axes.y)
        if listed := x.ndim == 1 and axes.x.dims == axes.y.dims:
            x, y = _lattice(x, y)
        if not (straight := x.ndim == y.ndim == 1) and x.shape != y.shape:
            raise InputError(f"{axes.x.name} and {axes.y.name} differ in shape. Give one grid.")
        for axis, values in ((axes.x, x), (axes.y, y)) if straight else ():
            if not len(values) or not np.isfinite(values).all():
                raise InputError(f"{axis.name} has missing entries. Give a whole grid.")
        if sphere and grid.projection is None:
            check_angles(x[np.isfinite(x)], y[np.isfinite(y)])
        elif not sphere and grid.units and axis_units:
            if (factors := conversion(grid.units, axis_units)) is None:
                raise InputError(f"Its x and y are in {grid.units}, and the run's in {axis_units}.")
            grid = Grid(False, None, (factors[0], factors[0] * grid.factors[1]), axis_units)
        bounds = (
            (_bounds(store, axes.x), _bounds(store, axes.y))
            if straight and not listed
            else (None, None)
        )
        return Template(x, y, grid, axes.x.units, bounds)
