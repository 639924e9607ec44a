"""The gap-filled grid: its cells, and its CF dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box
from nncgp.base.surface import choose, on_surface
from nncgp.data.swath import Swath

_PAPER_REGION, _PAPER_STEP = Box(-180, 180, -70, 70), (1.25, 1.0)
_CELLS_ACROSS = 160
# A cell is informed where the observations explain at least this share of the field's variance.
_INFORMED_SHARE = 0.25

_LONG_NAMES = {
    "mean": "posterior mean",
    "sd": "posterior standard deviation",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}


def _default_region(swaths: Sequence[Swath]) -> Box:
    x, y = np.concatenate([s.x for s in swaths]), np.concatenate([s.y for s in swaths])
    box = Box.around(x, y, swaths[0].sphere)
    worldwide = swaths[0].sphere and box.width(True) >= 270 and box.south < -35 and box.north > 35
    return _PAPER_REGION if worldwide else box


def count_outside(swaths: Sequence[Swath], region: Any) -> int:
    """How many observations lie outside the grid's region."""
    box = _default_region(swaths) if region is None else Box.parse(region)
    return sum(int((~box.contains(s.x, s.y, s.sphere)).sum()) for s in swaths)


def observed_surface(swaths: Sequence[Swath], surface: str) -> str:
    """`all`, `land` or `sea`: the one asked for or, for `auto`, where the observations lie."""
    x, y = np.concatenate([s.x for s in swaths]), np.concatenate([s.y for s in swaths])
    return choose(surface, x, y, swaths[0].sphere)


def _steps(step: Any) -> tuple[float, float]:
    try:
        across, up = np.broadcast_to(np.asarray(step, dtype=float), 2)
    except (TypeError, ValueError):
        across = up = np.nan
    if not (0 < across < np.inf and 0 < up < np.inf):
        raise InputError(f"A grid's step cannot be {step!r}. Give one or two numbers above 0.")
    return float(across), float(up)


def cell_centers(swaths: Sequence[Swath], region: Any, step: Any) -> tuple[Floats, Floats]:
    """The grid's two axes. Across the date line, longitude goes on past 180."""
    sphere = swaths[0].sphere
    box = _default_region(swaths) if region is None else Box.parse(region)
    if sphere and (box.south < -90 or box.north > 90):
        raise InputError(f"The region {box} passes a pole. Give it as W,E,S,N in degrees.")
    sizes = np.array([box.width(sphere), box.north - box.south])
    if step is None:
        step = _PAPER_STEP if sphere and sizes[0] >= 270 else sizes.max() / _CELLS_ACROSS
    steps = np.array(_steps(step))
    counts = np.maximum(np.round(sizes / steps), 1)
    if counts.prod() > limits.MAX_GRID_CELLS:
        raise InputError(
            f"That grid has {counts.prod():,.0f} cells, and the limit is "
            f"{limits.MAX_GRID_CELLS:,}. Use a larger step or a smaller region."
        )
    middles = np.array([box.west, box.south]) + sizes / 2
    x, y = (
        middle + (np.arange(count) - (count - 1) / 2) * size
        for middle, count, size in zip(middles, counts, steps, strict=True)
    )
    return x, y


def as_dataset(
    x: Floats,
    y: Floats,
    cells: Floats,
    *,
    sphere: bool,
    units: str,
    subject: str,
    time: np.datetime64 | None,
    mask: bool,
    surface: str,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """The dataset of (rows × columns, 5) results of `Prediction.cells`."""
    dims = ("lat", "lon") if sphere else ("y", "x")
    cells = cells.reshape(len(y), len(x), -1)
    informed = cells[..., 4] >= _INFORMED_SHARE
    grid = xr.Dataset(coords={dims[0]: y, dims[1]: x}, attrs={"Conventions": "CF-1.10", **attrs})
    shown = (informed | (not mask)) & on_surface(surface, *np.meshgrid(x, y))
    for index, (name, text) in enumerate(_LONG_NAMES.items()):
        values = np.where(shown, cells[..., index], np.nan)
        about = {"long_name": f"{subject}: {text}", "ancillary_variables": "informed"}
        grid[name] = (dims, values, {**about, **({"units": units} if units else {})})
    grid["informed"] = (
        dims,
        informed.astype(np.int8),
        {
            "long_name": f"observations explain at least {_INFORMED_SHARE:.0%} of the variance",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "uninformed informed",
        },
    )
    grid[dims[0]].attrs, grid[dims[1]].attrs = {"axis": "Y"}, {"axis": "X"}
    if sphere:
        grid["lat"].attrs |= {"standard_name": "latitude", "units": "degrees_north"}
        grid["lon"].attrs |= {"standard_name": "longitude", "units": "degrees_east"}
    for dim in dims:
        grid[dim].encoding["_FillValue"] = None
    if time is not None:
        grid = grid.assign_coords(time=((), time, {"standard_name": "time"}))
        epoch = "seconds since 1970-01-01"
        grid["time"].encoding = {"units": epoch, "dtype": "float64", "_FillValue": None}
    return grid
