"""Plane and sphere: boxes, distances and longitudes. The only code that knows longitude wraps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * math.pi / 180


def wrap_longitude(lon: Floats) -> Floats:
    """Degrees east in [-180, 180). Values already there are returned to the bit."""
    return np.where((lon >= -180) & (lon < 180), lon, (lon + 180) % 360 - 180)


def embed(x: Floats, y: Floats, sphere: bool) -> Floats:
    """(n, 3) Cartesian positions. On the sphere they are in km, and distances are chords."""
    if not sphere:
        return np.column_stack([x, y, np.zeros(len(x))])
    lon, lat = np.radians(x), np.radians(y)
    ring = np.cos(lat)
    return EARTH_RADIUS_KM * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Box:
    """A region `W,E,S,N`, edges included. On the sphere, west > east crosses the date line."""

    west: float
    east: float
    south: float
    north: float

    def __post_init__(self) -> None:
        for name, edge in zip(("west", "east", "south", "north"), astuple(self), strict=True):
            object.__setattr__(self, name, float(edge))
        if not all(map(math.isfinite, astuple(self))):
            raise InputError(f"The box {self} has an edge that is not a number. Give W,E,S,N.")
        if self.south >= self.north or self.west == self.east:
            raise InputError(
                f"The box {self} has no area. Give W,E,S,N, with S below N and W apart from E."
            )

    @classmethod
    def parse(cls, box: Box | str | Sequence[float]) -> Box:
        """Make a box from the text `W,E,S,N` or from four numbers."""
        if isinstance(box, Box):
            return box
        try:
            west, east, south, north = map(float, box.split(",") if isinstance(box, str) else box)
        except (TypeError, ValueError):
            raise InputError(
                f"Cannot read {box!r} as a box. Give four numbers W,E,S,N, such as -50,-15,20,50."
            ) from None
        return cls(west, east, south, north)

    @classmethod
    def around(cls, x: Floats, y: Floats, sphere: bool) -> Box:
        """The smallest box that holds the points, widened where it would have no area."""
        west, east, south, north = x.min(), x.max(), y.min(), y.max()
        if sphere:
            lon = np.sort(wrap_longitude(x))
            gaps = np.diff(lon, prepend=lon[-1] - 360)
            widest = int(gaps.argmax())
            west, east = (lon[widest], lon[widest - 1]) if gaps[widest] > 20 else (-180, 180)
        pad = 0.5 if sphere else 0.05 * max(east - west, north - south) or 0.5
        if west == east:
            west, east = west - pad, east + pad
        if south == north:
            south, north = south - pad, north + pad
        if sphere:
            south, north = max(south, -90), min(north, 90)
        return cls(west, east, south, north)

    def width(self, sphere: bool) -> float:
        """The extent from west to east, going eastward."""
        span = self.east - self.west
        if sphere:
            return 360.0 if span >= 360 else span % 360 or 360.0
        if span < 0:
            raise InputError(
                f"The box {self} has W above E, which on a plane is empty. Swap the two."
            )
        return span

    def contains(self, x: Floats, y: Floats, sphere: bool) -> Bools:
        """Which points are inside."""
        width = self.width(sphere)
        across = (x - self.west) % 360 <= width if sphere else (x >= self.west) & (x <= self.east)
        return across & (y >= self.south) & (y <= self.north)

    def __str__(self) -> str:
        return ",".join(repr(edge).removesuffix(".0") for edge in astuple(self))
