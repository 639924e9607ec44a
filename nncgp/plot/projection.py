"""Map projections. Their unit is the length of a degree at the center, so maps zoom alike."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box, wrap_longitude
from nncgp.plot.shading import Extent

RADIUS = 180 / math.pi
_PROJ = {"equal-earth": "eqearth", "north": "stere", "south": "stere", "globe": "ortho"}
_POLES = {"north": 90.0, "south": -90.0}
_POLAR_EDGE = 45.0  # the latitude to which a polar view opens, if the data go on


@lru_cache(maxsize=64)
def _proj(name: str, lon: float, lat: float) -> Any:
    from pyproj import Proj

    return Proj(proj=_PROJ[name], lon_0=lon, lat_0=lat, R=RADIUS)


@dataclass(frozen=True)
class Projection:
    """A way to flatten the Earth.

    Parameters
    ----------
    name : {"flat", "equal-earth", "north", "south", "globe", "plane"}, default "flat"
        Plain longitude and latitude; Equal Earth; polar stereographic, of one hemisphere;
        orthographic. "plane" is for data that are not on the sphere, and changes nothing.
    lon, lat : float, default 0
        The center, in degrees. Only the globe heeds `lat`.

    Raises
    ------
    InputError
        If there is no such projection.

    Examples
    --------
    >>> x, y = nncgp.plot.Projection("globe", lon=0, lat=0).forward([0, 180], [0, 0])
    >>> x.tolist()  # the far side is hidden
    [0.0, nan]
    """

    NAMES: ClassVar = ("flat", *_PROJ)

    name: str = "flat"
    lon: float = 0.0
    lat: float = 0.0

    def __post_init__(self) -> None:
        if self.name not in (*self.NAMES, "plane"):
            names = ", ".join(self.NAMES)
            raise InputError(f"There is no projection {self.name!r}. Choose from: auto, {names}.")

    @classmethod
    def suiting(cls, box: Box, sphere: bool, name: str = "auto") -> Projection:
        """Choose a projection, or only its center, for a region.

        Parameters
        ----------
        box : Box
            The region, in degrees.
        sphere : bool
            Whether the data are on the sphere. If not, the result is "plane".
        name : str, default "auto"
            With "auto": a polar view for a wide region beyond 45°, Equal Earth for any other that
            spans 180° of longitude, and otherwise "flat".

        Returns
        -------
        Projection

        Examples
        --------
        >>> nncgp.plot.Projection.suiting(nncgp.Box(-180, 180, 60, 88), True).name
        'north'
        """
        if not sphere:
            return cls("plane")
        width = box.width(True)
        if name == "auto":
            name = "equal-earth" if width >= 180 else "flat"
            if width >= 90 and max(box.south, -box.north) >= _POLAR_EDGE:
                name = "north" if box.south > 0 else "south"
        return cls(name, box.west + width / 2, (box.south + box.north) / 2)

    @property
    def sphere(self) -> bool:
        """Whether it maps the Earth, and not a plane."""
        return self.name != "plane"

    def _transform(self, a: Floats, b: Floats, inverse: bool = False) -> tuple[Floats, Floats]:
        lat = _POLES.get(self.name, self.lat if self.name == "globe" else 0.0)
        found = _proj(self.name, self.lon, lat)(a.ravel().copy(), b.ravel().copy(), inverse=inverse)
        first, second = (np.reshape(part, a.shape) for part in found)
        return first, second

    def forward(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Project positions.

        Parameters
        ----------
        lon, lat : array_like
            Degrees, of one shape.

        Returns
        -------
        x, y : ndarray
            On the map; NaN where a position is out of sight.

        Examples
        --------
        >>> nncgp.plot.Projection("flat", lon=180).forward([-170], [5])[0].tolist()
        [190.0]
        """
        x, y = np.asarray(lon, float), np.asarray(lat, float)
        if self.name not in _PROJ:
            return self.lon + wrap_longitude(x - self.lon) if self.sphere else x, y
        hemisphere = y * _POLES.get(self.name, 0.0) >= 0
        x, y = self._transform(x, y)
        seen = hemisphere & np.isfinite(x)
        return np.where(seen, x, np.nan), np.where(seen, y, np.nan)

    def inverse(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Find the positions of points on the map.

        Parameters
        ----------
        x, y : array_like
            On the map. They are broadcast: a row of x and a column of y give a grid, and quickly.

        Returns
        -------
        lon, lat : ndarray
            Degrees, longitude from -180 to 180; NaN off the Earth.

        Examples
        --------
        >>> nncgp.plot.Projection("north").inverse([0], [0])[1].tolist()
        [90.0]
        """
        x, y = np.asarray(x, float), np.asarray(y, float)
        if not self.sphere:
            x, y = np.broadcast_arrays(x, y)
            return x.copy(), y.copy()
        if self.name == "flat":
            lon, lat = wrap_longitude(x), y
            on_earth = (np.abs(x - self.lon) <= 180) & (np.abs(y) <= 90)
        elif self.name == "equal-earth":
            # Its parallels are straight and evenly divided, so PROJ need place one point on each.
            pole = float(self.forward(self.lon, 90)[1])
            lon, lat = self._transform(np.ones_like(y), np.clip(y, -pole, pole), True)
            east = x * wrap_longitude(lon - self.lon)
            on_earth = (np.abs(east) < 180) & (np.abs(y) <= pole)
            lon = self.lon + east
            lon -= 360 * np.floor((lon + 180) / 360)
        else:
            on_earth = np.hypot(x, y) < RADIUS * (1 if self.name == "globe" else 2)
            lon, lat = self._transform(np.where(on_earth, x, 0), np.where(on_earth, y, 0), True)
        return np.where(on_earth, lon, np.nan), np.where(on_earth, lat, np.nan)

    def extent(self, box: Box) -> Extent:
        """Find the part of the map that shows a region.

        Parameters
        ----------
        box : Box
            The region. The globe is shown whole, and a polar view of data that go round the pole
            down to 45° at most.

        Returns
        -------
        left, right, bottom, top : float

        Examples
        --------
        >>> nncgp.plot.Projection("flat", lon=180).extent(nncgp.Box(170, -170, 0, 10))
        (170.0, 190.0, 0.0, 10.0)
        """
        width, south, north = box.width(self.sphere), box.south, box.north
        if self.name not in _PROJ:
            west = self.lon - 180 if self.sphere and width >= 360 else box.west
            return west, west + width, south, north
        if width >= 180 and self.name == "north" and north > _POLAR_EDGE + 10:
            south = max(south, _POLAR_EDGE)
        if width >= 180 and self.name == "south" and south < -_POLAR_EDGE - 10:
            north = min(north, -_POLAR_EDGE)
        lon = box.west + np.linspace(1e-6, width - 1e-6, 73)
        x, y = self.forward(*np.meshgrid(lon, np.linspace(south, north, 37)))
        if self.name == "globe" or np.isfinite(x).sum() < 100:
            reach = RADIUS * (1 if self.name == "globe" else 2)
            return -reach, reach, -reach, reach
        return float(np.nanmin(x)), float(np.nanmax(x)), float(np.nanmin(y)), float(np.nanmax(y))

    def squeeze(self, box: Box) -> float:
        """Give the length of a unit of x in units of y, at which a region keeps its shape.

        Parameters
        ----------
        box : Box
            The region.

        Returns
        -------
        float
            1, except for a flat map of less than a hemisphere: the cosine of its middle latitude.

        Examples
        --------
        >>> round(nncgp.plot.Projection("flat").squeeze(nncgp.Box(0, 10, 50, 70)), 3)
        0.5
        """
        if self.name != "flat" or box.width(True) >= 180:
            return 1.0
        return max(math.cos(math.radians((box.north + box.south) / 2)), 0.2)
