"""Plane and sphere: boxes, distances and longitudes. The only code that knows longitude wraps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.errors import InputError

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * math.pi / 180


def wrap_longitude(lon: Floats) -> Floats:
    """Degrees east in [-180, 180). Values already there are returned to the bit."""
    inside = (lon >= -180) & (lon < 180)
    return np.array(lon) if np.all(inside) else np.where(inside, lon, (lon + 180) % 360 - 180)


def embed(x: Floats, y: Floats, sphere: bool) -> Floats:
    """(n, 3) Cartesian positions. On the sphere they are in km, and distances are chords."""
    if not sphere:
        return np.column_stack([x, y, np.zeros(len(x))])
    lon, lat = np.radians(x), np.radians(y)
    ring = np.cos(lat)
    return EARTH_RADIUS_KM * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def _cut(positions: Floats, count: int) -> list[Ints]:
    if count == 1:
        return [np.arange(len(positions))]
    order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
    left = count // 2
    sides = zip(np.split(order, [len(order) * left // count]), (left, count - left), strict=True)
    return [side[block] for side, share in sides for block in _cut(positions[side], share)]


def compact_groups(positions: Floats, count: int) -> Ints:
    """Number the positions by up to `count` groups of equal size, cut along the widest axis."""
    group = np.zeros(len(positions), dtype=int)
    for number, members in enumerate(_cut(positions, max(min(count, len(positions)), 1))):
        group[members] = number
    return group


@dataclass(frozen=True)
class Box:
    """A region `W,E,S,N`, edges included.

    Parameters
    ----------
    west, east, south, north : float
        Degrees on the sphere, where west > east crosses the date line; or a plane's own units.

    Raises
    ------
    InputError
        If an edge is not finite, or the box has no area.

    Examples
    --------
    >>> print(nncgp.Box(170, -170, -10, 10))
    170,-170,-10,10
    """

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
        """Make a box from text or numbers.

        Parameters
        ----------
        box : Box, str or sequence of four floats
            The edges, in the order W,E,S,N.

        Returns
        -------
        Box

        Raises
        ------
        InputError
            If these are not the four edges of an area.

        Examples
        --------
        >>> nncgp.Box.parse("-50,-15,20,50")
        Box(west=-50.0, east=-15.0, south=20.0, north=50.0)
        """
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
        """Find the smallest box that holds some points.

        Parameters
        ----------
        x, y : ndarray, shape (n,)
            Longitude and latitude in degrees, or coordinates on a plane.
        sphere : bool
            Whether longitudes wrap. Points that leave no gap of 20 degrees get all longitudes.

        Returns
        -------
        Box
            Widened where it would have no area.

        Examples
        --------
        >>> import numpy as np
        >>> print(nncgp.Box.around(np.array([175, -178]), np.array([0, 5]), sphere=True))
        175,-178,0,5
        """
        ends: tuple[float, ...] = x.min(), x.max(), y.min(), y.max()
        west, east, south, north = ends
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
        """Measure the box from west to east, going eastward.

        Parameters
        ----------
        sphere : bool
            Whether longitudes wrap.

        Returns
        -------
        float
            Degrees of longitude, or the plane's units.

        Raises
        ------
        InputError
            If west is above east on a plane.

        Examples
        --------
        >>> nncgp.Box(170, -170, -10, 10).width(sphere=True)
        20.0
        """
        span = self.east - self.west
        if sphere:
            return 360.0 if span >= 360 else span % 360 or 360.0
        if span < 0:
            raise InputError(
                f"The box {self} has W above E, which on a plane is empty. Swap the two."
            )
        return span

    def contains(self, x: Floats, y: Floats, sphere: bool) -> Bools:
        """Tell which points are inside or on an edge.

        Parameters
        ----------
        x, y : ndarray, shape (n,)
            Longitude and latitude in degrees, or coordinates on a plane.
        sphere : bool
            Whether longitudes wrap.

        Returns
        -------
        ndarray of bool, shape (n,)

        Examples
        --------
        >>> import numpy as np
        >>> nncgp.Box(170, -170, -10, 10).contains(np.array([185, 0]), np.zeros(2), sphere=True)
        array([ True, False])
        """
        width, between = self.width(sphere), np.asarray((y >= self.south) & (y <= self.north))
        if not sphere:
            return between & (x >= self.west) & (x <= self.east)
        east, between = np.broadcast_arrays(np.subtract(x, self.west), between)
        turned = np.remainder(east, 360, out=np.zeros(east.shape), where=between)  # the slow part
        return between & (turned <= width)

    def __str__(self) -> str:
        return ",".join(repr(edge).removesuffix(".0") for edge in astuple(self))
