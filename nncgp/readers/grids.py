"""What a file's coordinates mean: the projection that it declares, or the units of its plane."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nncgp.base import projections
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, keyword
from nncgp.base.projections import Projection
from nncgp.data.options import PLANE
from nncgp.data.units import conversion
from nncgp.readers.formats.fields import Field, Store, key
from nncgp.readers.formats.names import declared, off_the_plane
from nncgp.readers.positions import Coordinates, Positions

_MARKS = {"grid_mapping_name", *projections.TEXT_ATTRIBUTES}
_REMEDY = (
    f"Give the projection, as with {keyword('crs', 'EPSG:3035')}, or {keyword('crs', PLANE)} to do "
    "without one."
)


@dataclass(frozen=True)
class Grid:
    """From coordinates as they are stored to places, on the sphere or on a plane in `units`.

    The two `factors` lead to the units of the `projection`, or else of the plane.
    """

    sphere: bool
    projection: Projection | None = None
    factors: tuple[float, float] = (1.0, 1.0)
    units: str = ""

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The places of (n,) coordinates. Both are NaN for one that is off the Earth."""
        if self.factors != (1, 1):
            x, y = x * self.factors[0], y * self.factors[1]
        return self.projection.to_sphere(x, y) if self.projection else (x, y)


def _mapping(store: Store, value: Field, x: Field) -> tuple[str, Mapping[str, Any]]:
    """The name and attributes of the grid mapping of `value`. Either is empty if there is none."""
    name = value.text("grid_mapping")
    # The long form names each mapping's coordinates: "osgb: x y wgs84: lat lon".
    if pairs := re.findall(r"(\S+):\s+((?:[^\s:]+(?:\s+|$))*)", name):
        name = next((mapping for mapping, axes in pairs if x.leaf in axes.split()), "")
    marked = [f for f in store.fields if _MARKS & {str(a).lower() for a in f.attrs}]
    if named := [f for f in store.fields if f.leaf == name.split("/")[-1]]:
        return name, max(named, key=lambda f: f.nearness(value)).attrs
    if value in marked or len(marked) == 1:  # Many files hold a mapping and do not point to it.
        field = value if value in marked else marked[0]
        return field.name, field.attrs
    if _MARKS & {str(attribute).lower() for attribute in store.attrs}:
        return "the global attributes", store.attrs
    return name, {}


def _size(axis: Field, unit: str) -> float | None:
    """The axis's unit in meters or radians, if it is of that kind."""
    plain = re.sub(r"(?i)^(deg\w*?)[_ ]?(e|n|east|north)$", "degree", axis.units)
    factors = conversion(plain, unit) if plain else None
    return factors[0] if factors else None


def _scan_angles(store: Store, axis: Field) -> bool:
    """Whether an axis of no stated units holds radians: the Earth is never a radian wide."""
    if axis.is_column:
        return False
    first = next(iter(store.blocks(axis, {}, [axis])), None)
    return first is not None and not (np.abs(first.numbers(axis).values) > 1).any()


def _factor(store: Store, axis: Field, projection: Projection) -> float:
    """What turns the numbers along an axis into the projection's unit."""
    if key(axis.units) in ("", "1", "none"):
        angles = projection.height is not None and _scan_angles(store, axis)
        return (projection.height or 1) / projection.unit if angles else 1.0
    if size := _size(axis, "radian" if projection.angular else "m"):
        return 1.0 if math.isclose(size, projection.unit) else size / projection.unit
    if projection.height and (size := _size(axis, "radian")):
        return size * projection.height / projection.unit
    raise InputError(
        f"{axis.name} is in {axis.units}, but its projection needs "
        f"{'angles' if projection.angular else 'lengths'}. Mend its units, or choose other "
        "coordinates with x and y."
    )


def _projection(store: Store, value: Field, x: Field) -> Projection | None:
    """The projection of x and y: the file's own, or else the user's."""
    given = store.sensor.crs
    name, attributes = _mapping(store, value, x)
    if attributes:
        try:
            meters = _size(x, "m") or (None if _size(x, "radian") else 1.0)
            projection = projections.from_cf(attributes, meters)
        except InputError as error:
            if not given:
                raise InputError(
                    f"The projection in {name} cannot be read: {error}. {_REMEDY}"
                ) from None
        else:
            if given:
                store.note("The file declares its projection, so crs was not used.")
            return projection
    if given:
        return projections.from_text(given)
    if off_the_plane(x):
        raise InputError(
            f"{x.name} holds scan angles or rotated degrees, but the file lacks their grid "
            f"mapping. {_REMEDY}"
        )
    if name:
        store.note(
            f"The grid mapping {name} is not in the file, so x and y were read as a plane. "
            "To place them on the Earth, set crs."
        )
    return None


def _on_the_sphere(store: Store, value: Field, axes: Coordinates) -> Grid:
    """Longitudes and latitudes are true ones, unless only their names say so on a rotated grid."""
    attributes = _mapping(store, value, axes.x)[1]
    rotated = "rotated_latitude_longitude" in str(attributes.get("grid_mapping_name"))
    if rotated and len(axes.x.dims) == 1 and axes.x.dims != axes.y.dims:
        if not declared(axes.x, "lon"):
            return Grid(True, _projection(store, value, axes.x))
        store.note(
            f"The file declares a rotated pole, but marks {axes.x.name} as true longitudes, and so "
            f"they were read. If they are rotated, give {keyword('x', axes.x.name)} and "
            f"{keyword('y', axes.y.name)}."
        )
    elif store.sensor.crs not in (None, PLANE):
        store.note("The file has longitudes and latitudes, so crs was not used.")
    return Grid(True)


def grid_of(store: Store, value: Field, positions: Positions) -> Grid:
    """How to place the cells of `value`, whose coordinates are read by `positions`."""
    if not isinstance(positions, Coordinates):
        return Grid(True)
    if positions.sphere:
        return _on_the_sphere(store, value, positions)
    x, y = positions.x, positions.y
    if store.sensor.crs != PLANE and (projection := _projection(store, value, x)):
        factors = _factor(store, x, projection), _factor(store, y, projection)
        return Grid(True, projection, factors)
    along_y = conversion(y.units, x.units) if x.units and y.units else None
    return Grid(False, None, (1.0, along_y[0] if along_y else 1.0), x.units or y.units)
