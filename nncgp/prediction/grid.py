"""A map as a dataset that follows the CF conventions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base import projections
from nncgp.base.arrays import Floats
from nncgp.base.geometry import embed, wrap_longitude
from nncgp.data.units import conversion
from nncgp.prediction.cells import Cells
from nncgp.prediction.periods import Period
from nncgp.prediction.prediction import INFORMED_SHARE

_LONG_NAMES = {
    "mean": "posterior mean",
    "sd": "posterior standard deviation",
    "lower": "lower end of the 95% interval",
    "upper": "upper end of the 95% interval",
}
LON = {"standard_name": "longitude", "units": "degrees_east"}
LAT = {"standard_name": "latitude", "units": "degrees_north"}
_WHOLE = {"_FillValue": None}  # A coordinate has no missing values, and must not say that it may.
SECONDS = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}


def _edges(centers: Floats, axis: int = 0) -> Floats:
    """Midway between the centers along an axis, and as far beyond the ends."""
    widths = [(int(k == axis),) * 2 for k in range(centers.ndim)]
    padded = np.moveaxis(np.pad(centers, widths, "reflect", reflect_type="odd"), axis, 0)
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def ends_of(axis: Floats, other: Floats) -> Floats:
    """(n, 2) bounds of an axis's cells. A lone cell is as large as those of the `other` axis."""
    if len(axis) == 1:
        return axis[:, None] + np.ptp(other[:2]) * np.array([-0.5, 0.5])
    edges = _edges(axis)
    return np.column_stack([edges[:-1], edges[1:]])


def _corners(x: Floats, y: Floats, sphere: bool) -> tuple[Floats, Floats]:
    """(rows, columns, 4) corners of curvilinear cells, anticlockwise."""
    at = _edges(_edges(embed(x.ravel(), y.ravel(), sphere).reshape(*x.shape, 3), 0), 1)
    at = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=2)
    turn = np.cross(at[:, :, 2] - at[:, :, 0], at[:, :, 3] - at[:, :, 1])
    at = at[:, :, :: -1 if np.nansum(turn * (at[:, :, 0] if sphere else [0, 0, 1])) < 0 else 1]
    east, north, up = np.moveaxis(at, -1, 0)
    if not sphere:
        return east, north
    lon = x[..., None] + wrap_longitude(np.degrees(np.arctan2(north, east)) - x[..., None])
    return lon, np.degrees(np.arctan2(up, np.hypot(east, north)))


def _bounded(
    name: str, dims: tuple[str, ...], values: Any, bounds: Any, attrs: Any, encoding: Any = _WHOLE
) -> dict[str, xr.Variable]:
    ends = (*dims, "bnds" if bounds.shape[-1] == 2 else "corner")
    return {
        name: xr.Variable(dims, values, {**attrs, "bounds": f"{name}_bnds"}, encoding),
        f"{name}_bnds": xr.Variable(ends, bounds, {}, {**encoding, **_WHOLE}),
    }


def _axis(cells: Cells, letter: str) -> dict[str, str]:
    """What is said of an axis of a plane or a projection."""
    units, projection = cells.template.units, cells.template.grid.projection
    if projection is None and units and conversion(units, "m"):
        return {"standard_name": f"projection_{letter}_coordinate", "units": units}
    if projection is None:
        return {"long_name": letter} | ({"units": units} if units else {})
    if projection.angular:
        name = "grid_longitude" if letter == "x" else "grid_latitude"
        return {"standard_name": name, "units": units or "degrees"}
    meters = projection.unit * cells.template.grid.factors[0]
    if math.isclose(meters, projection.height or 0):
        return {"standard_name": f"projection_{letter}_angular_coordinate", "units": "radian"}
    default = "m" if meters == 1 else f"{meters:.15g} m"
    return {"standard_name": f"projection_{letter}_coordinate", "units": units or default}


def grid_mapping(cells: Cells) -> dict[str, Any]:
    """Empty on a plane. Curvilinear cells are given by their longitudes and latitudes."""
    grid = cells.template.grid
    own = grid.projection if cells.template.x.ndim == 1 else None
    return (own or projections.from_text("EPSG:4326")).to_cf(grid.factors[0]) if grid.sphere else {}


def coordinates(cells: Cells) -> tuple[tuple[str, str], dict[str, xr.Variable]]:
    """The map's two dimensions, and its coordinates with their bounds and grid mapping."""
    template, grid, dims = cells.template, cells.template.grid, ("y", "x")
    found: dict[str, xr.Variable] = {}
    if template.x.ndim > 1:
        plane = ("plane_x", {"long_name": "x"}), ("plane_y", {"long_name": "y"})
        names, places = (
            (("lon", LON), ("lat", LAT)) if grid.sphere else plane,
            (cells.x, cells.y),
        )
        for (name, attrs), values, corners in zip(
            names, places, _corners(*places, grid.sphere), strict=True
        ):
            found |= _bounded(name, dims, values, corners, attrs, {})
    else:
        dims = ("lat", "lon") if cells.plain else dims
        axes = zip(dims, "yx", (template.y, template.x), template.bounds[::-1], strict=True)
        for name, letter, values, ends in axes:
            if name == "lon":  # It goes on past 180.
                turns = np.unwrap(values, period=360) - values
                values, ends = values + turns, None if turns.any() else ends
            if ends is None:
                ends = ends_of(values, template.x if letter == "y" else template.y)
            attrs = {"lon": LON, "lat": LAT}.get(name) or _axis(cells, letter)
            # To a CF reader, a horizontal axis that is no length is a longitude or a latitude.
            marked = {"axis": letter.upper()} if "standard_name" in attrs else {}
            ends = np.clip(ends, -90, 90) if name == "lat" else ends
            found |= _bounded(name, (name,), values, ends, marked | attrs)
        if grid.sphere and not cells.plain:
            found["lat"] = xr.Variable(dims, cells.y, LAT)
            found["lon"] = xr.Variable(dims, cells.x, LON)
    if mapping := grid_mapping(cells):
        found["crs"] = xr.Variable((), np.int32(0), {"long_name": "grid mapping", **mapping})
    return dims, found


def _time(period: Period, axis: bool) -> dict[str, xr.Variable]:
    """A mean is dated at the middle of its period."""
    if period.start is None:
        return {}
    dims, attrs = ("time",) * axis, {"standard_name": "time"} | ({"axis": "T"} if axis else {})
    middle = np.full((1,) * axis, period.middle, "M8[ns]")
    if not period.lasts:
        return {"time": xr.Variable(dims, middle, attrs, SECONDS | _WHOLE)}
    ends = np.array([period.start, period.end], "M8[ns]").reshape(*middle.shape, 2)
    return _bounded("time", dims, middle, ends, attrs, SECONDS | _WHOLE)


def as_dataset(
    place: tuple[tuple[str, str], Mapping[str, xr.Variable]],
    period: Period,
    figures: Floats,
    members: Floats | None,
    *,
    axis: bool,
    units: str,
    subject: str,
    above: float | None,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """One time step, on an `axis` of its own if it is one of several.

    `place` is what `coordinates` gives, `figures` (rows, columns, 6) what `Prediction.cells` does,
    and `members` (M, rows, columns).
    """
    dims, coords = ("time",) * axis + place[0], {**place[1], **_time(period, axis)}
    grid = xr.Dataset(coords=coords, attrs={"Conventions": "CF-1.10", **attrs})
    figures, stated = figures[None] if axis else figures, {"units": units} if units else {}
    about = {"ancillary_variables": "informed"}
    about |= {"cell_methods": "time: mean"} if period.lasts else {}
    for index, (name, text) in enumerate(_LONG_NAMES.items()):
        grid[name] = dims, figures[..., index], {"long_name": f"{subject}: {text}"} | about | stated
    grid["informed"] = (
        dims,
        (figures[..., 5] >= INFORMED_SHARE).astype(np.int8),
        {
            "long_name": f"observations explain at least {INFORMED_SHARE:.0%} of the variance",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "uninformed informed",
        },
    )
    if above is not None:
        text = f"{subject}: probability of exceeding {above:g} {units}".strip()
        own: dict[str, Any] = {"long_name": text, "units": "1", "threshold": above}
        grid["probability"] = dims, figures[..., 4], own | {"ancillary_variables": "informed"}
    if members is not None:
        numbers = np.arange(1, len(members) + 1, dtype=np.int32)
        grid.coords["member"] = "member", numbers, {"standard_name": "realization", "units": "1"}
        own = {"long_name": f"{subject}: joint draws"} | about | stated
        grid["members"] = ("member", *dims), members[:, None] if axis else members, own
    for variable in grid.data_vars.values() if "crs" in coords else ():
        variable.attrs["grid_mapping"] = "crs"
    return grid
