"""What a map shows, and everything on it as images and lines for just that part of the Earth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nncgp.base import surface
from nncgp.base.arrays import Bools, Floats
from nncgp.base.geometry import Box
from nncgp.base.lazy import cached_property
from nncgp.plot import graticule, shading
from nncgp.plot.projection import Projection
from nncgp.plot.shading import Extent, Image, Size

# A scale of coastlines, in millions, serves while a pixel spans more than so many degrees.
_COASTS = ((110, 0.25), (50, 0.03), (10, 0.0))
_LINE = [np.nan]  # lifts the pen


@dataclass(frozen=True)
class Viewport:
    """A rectangle of a map, or of a plot, in pixels. Its images have their lowest row first.

    Parameters
    ----------
    extent : tuple of float
        Left, right, bottom and top, in the projection's units.
    size : tuple of int
        Columns and rows.
    projection : Projection, default the plane
        How positions come to lie on it.

    Examples
    --------
    >>> view = nncgp.plot.Viewport((0, 20, 0, 10), (2, 1), nncgp.plot.Projection("flat"))
    >>> view.positions[0].tolist()
    [[5.0, 15.0]]
    """

    extent: Extent
    size: Size
    projection: Projection = Projection("plane")

    @cached_property
    def positions(self) -> tuple[Floats, Floats]:
        """The longitude and latitude of each pixel, as (rows, columns); NaN off the Earth."""
        (left, right, bottom, top), (columns, rows) = self.extent, self.size
        x = left + (np.arange(columns) + 0.5) * (right - left) / columns
        y = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
        return self.projection.inverse(x, y[:, None])

    @cached_property
    def bounds(self) -> Box | None:
        """The region that is in sight, with a narrow margin; None if none of the Earth is."""
        if not self.projection.sphere:
            return Box(*self.extent)
        lon, lat = self.positions
        if not (seen := np.isfinite(lon)).any():
            return None
        rim = seen.copy()  # The outermost pixels bound the rest, unless they go round a pole.
        rim[1:-1, 1:-1] &= ~(seen[:-2, 1:-1] & seen[2:, 1:-1] & seen[1:-1, :-2] & seen[1:-1, 2:])
        rim[::16] = seen[::16]
        box = Box.around(lon[rim], lat[rim], True)
        south, north, width = float(np.nanmin(lat)), float(np.nanmax(lat)), box.width(True)
        across, up = 0.02 * width, 0.02 * (north - south) or 0.5
        west, east = (box.west - across, box.east + across) if width < 340 else (-180, 180)
        return Box(west, east, max(south - up, -90), min(north + up, 90))

    @cached_property
    def land(self) -> Bools:
        """Which pixels are on land, as (rows, columns)."""
        lon, lat = self.positions
        found, seen = np.zeros(lon.shape, bool), np.isfinite(lon) & self.projection.sphere
        if seen.any():  # by columns, in which neighbors share their meridian
            found.T[seen.T] = surface.on_land(lon.T[seen.T], lat.T[seen.T])
        return found

    @cached_property
    def coastlines(self) -> tuple[Floats, Floats]:
        """The x and y of the coasts in sight, as fine as the pixels; NaN lifts the pen."""
        if not self.projection.sphere or (box := self.bounds) is None:
            return np.empty(0), np.empty(0)
        pixel = (self.extent[3] - self.extent[2]) / self.size[1]
        lon, lat = surface.coastline(next(scale for scale, least in _COASTS if pixel > least)).T
        inside = (lat >= box.south) & (lat <= box.north)
        inside[inside] = box.contains(lon[inside], lat[inside], True)
        drawn = inside | np.roll(inside, 1) | np.roll(inside, -1)
        kept = drawn | np.roll(drawn, 1)  # with a point more, at which the pen lifts
        x, y = self._cut(*self.projection.forward(np.where(drawn, lon, np.nan)[kept], lat[kept]))
        moved = (np.diff(np.floor(np.array([x, y]) / pixel), prepend=np.nan) != 0).any(axis=0)
        return x[moved], y[moved]

    @cached_property
    def graticule(self) -> tuple[Floats, Floats, pd.DataFrame]:
        """The x and y of meridians and parallels, and a table of their labels: x, y and text."""
        if not self.projection.sphere or (box := self.bounds) is None:
            return np.empty(0), np.empty(0), pd.DataFrame({"x": [], "y": [], "text": []})
        names, meridian, lon, lat = graticule.lines(box)
        x, y = self.projection.forward(lon, lat)
        (left, right, bottom, top), (columns, rows) = self.extent, self.size
        across, up = (x - left) / (right - left) * columns, (y - bottom) / (top - bottom) * rows
        inset = (across > 14) & (across < columns - 14) & (up > 6) & (up < rows - 6)
        cylindrical = self.projection.name in ("flat", "equal-earth")
        rank = np.where(meridian[:, None], y if cylindrical else np.abs(lat), x)
        places = np.where(inset, rank, np.inf).argmin(axis=1).tolist()
        room, labeled = max(30, 0.09 * columns), list[tuple[int, int]]()
        for at in enumerate(places):
            # At a side, a meridian's label would be read as a parallel's.
            aside = cylindrical and meridian[at[0]] and not 20 < across[at] < columns - 20
            near = (
                abs(across[at] - across[o]) < room and abs(up[at] - up[o]) < 11 for o in labeled
            )
            if inset[at] and not aside and not any(near):
                labeled.append(at)
        labels = pd.DataFrame(
            [(x[at], y[at], names[at[0]]) for at in labeled], columns=["x", "y", "text"]
        )
        return *self._cut(x.ravel(), y.ravel()), labels

    def _cut(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """A projected line, cut where it crosses the edge of the map."""
        if self.projection.name not in ("flat", "equal-earth"):
            return x, y
        seams = np.flatnonzero(np.abs(np.diff(x)) > 100) + 1
        return np.insert(x, seams, np.nan), np.insert(y, seams, np.nan)

    def outlines(self, boxes: Sequence[Box]) -> tuple[Floats, Floats]:
        """Trace the edges of regions.

        Parameters
        ----------
        boxes : sequence of Box
            The regions.

        Returns
        -------
        x, y : ndarray
            One line; NaN lifts the pen.

        Examples
        --------
        >>> x, y = nncgp.plot.Viewport((0, 1, 0, 1), (9, 9)).outlines([nncgp.Box(0, 0.5, 0, 1)])
        >>> float(x[x == x].max())
        0.5
        """
        sphere, lon, lat = self.projection.sphere, [_LINE], [_LINE]
        along, corners = np.linspace(0, 4, 241), range(5)
        for box in (box for box in boxes if sphere or box.west < box.east):
            west, east = box.west, box.west + box.width(sphere) - 1e-9 * sphere
            lon += [np.interp(along, corners, [west, east, east, west, west]), _LINE]  # type: ignore[list-item]
            south, north = box.south, box.north
            lat += [np.interp(along, corners, [south, south, north, north, south]), _LINE]  # type: ignore[list-item]
        return self._cut(*self.projection.forward(np.concatenate(lon), np.concatenate(lat)))

    def dots(self, x: ArrayLike, y: ArrayLike, value: ArrayLike, widest: float = 2.5) -> Image:
        """Rasterize observations with Datashader, larger the fewer of them are in sight.

        Parameters
        ----------
        x, y, value : array_like, shape (n,)
            Longitude and latitude in degrees, or positions on the plane; and what colors them.
        widest : float, default 2.5
            The largest radius of a dot, in pixels.

        Returns
        -------
        ndarray, shape (rows, columns)
            The mean value in each pixel, and NaN where there is none.

        Examples
        --------
        >>> nncgp.plot.Viewport((0, 2, 0, 1), (2, 1)).dots([0.2, 0.4], [0.5, 0.5], [1, 3]).tolist()
        [[2.0, nan]]
        """
        image = shading.points(*self.projection.forward(x, y), value, self.extent, self.size)
        room = image.size / max(np.isfinite(image).sum(), 1)
        radius = np.sqrt(room) / 3
        if 1 <= radius < 2.5:  # at other radii, a disk of so few pixels is a cross or a diamond
            radius = 1.5 if radius < 2 else 2.5
        return shading.spread(image, min(radius, widest))

    def field(self, x: ArrayLike, y: ArrayLike, values: ArrayLike, surface: str = "all") -> Image:
        """Give each pixel the value of the grid cell that it lies in.

        Parameters
        ----------
        x, y : array_like
            The evenly spaced, rising centers of the cells: longitudes and latitudes on the sphere.
        values : array_like, shape (len(y), len(x)) or (layers, len(y), len(x))
            One grid, or several of the same cells.
        surface : {"all", "land", "sea"}, default "all"
            Leave the pixels of the other surface empty.

        Returns
        -------
        ndarray, shape (rows, columns) or (layers, rows, columns)
            NaN outside the grid.

        Examples
        --------
        >>> view = nncgp.plot.Viewport((0, 3, 0, 1), (3, 1))
        >>> view.field([0.5, 1.5], [0.5, 1.5], [[1, 2], [3, 4]]).tolist()
        [[1.0, 2.0, nan]]
        """
        x, y, cells = np.asarray(x), np.asarray(y), np.asarray(values, np.float32)
        dx, dy = (a[1] - a[0] if len(a) > 1 else np.ptp(b[:2]) or 1.0 for a, b in ((x, y), (y, x)))
        east, north = self.positions[0] - x[0] + dx / 2, self.positions[1] - y[0] + dy / 2
        if self.projection.sphere:
            east -= 360 * np.floor(east / 360)
        column, row = east / dx, north / dy
        inside = (column >= 0) & (column < len(x)) & (row >= 0) & (row < len(y))
        if surface != "all":
            inside &= self.land == (surface == "land")
        row, column = (np.where(inside, index, 0).astype(int) for index in (row, column))
        return np.where(inside, cells[..., row, column], np.float32(np.nan))

    def curve(self, x: ArrayLike, y: ArrayLike, filled: bool = False) -> Image:
        """Rasterize a curve of any length with Datashader.

        Parameters
        ----------
        x, y : array_like, shape (n,)
            Its points, in the units of `extent`. NaN breaks it.
        filled : bool, default False
            Cover the area between the curve and zero, in place of the line.

        Returns
        -------
        ndarray, shape (rows, columns)
            How much of each pixel is covered, from 0 to 1.

        Examples
        --------
        >>> nncgp.plot.Viewport((0, 1, 0, 1), (8, 4)).curve([0, 1], [0, 1]).shape
        (4, 8)
        """
        return (shading.area if filled else shading.line)(x, y, self.extent, self.size)
