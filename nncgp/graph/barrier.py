"""Land as a barrier: observations at sea do not inform a place on the other side of it.

Any choice of neighbors gives a valid density. So a candidate is simply dropped if the line to it
crosses land, in the likelihood and in predictions alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.geometry import KM_PER_DEGREE, Box
from nncgp.base.surface import on_land
from nncgp.kernels.compiling import kernel
from nncgp.model.design import Design

# Cells along the raster's longer side, and their least size in degrees, which is the coastlines'.
_CELLS, _FINEST = 1440, 0.02
# Degrees around the data, so that an island at their edge is seen whole.
_MARGIN = 3
# Water masses flow round smaller islands (in km²), and round capes that are narrower (in km).
_SMALLEST_ISLAND, _NARROWEST = 20_000, 15.0


@kernel
def _drop(land: Bools, wraps: bool, most: float, starts: Floats, ends: Floats, pool: Ints) -> None:
    """Walk each line a cell at a time. Land at either end is the shore, and does not count."""
    width, height = land.shape
    for i in range(len(pool)):
        for k in range(pool.shape[1]):
            if pool[i, k] < 0:
                continue
            dx, dy = ends[pool[i, k], 0] - starts[i, 0], ends[pool[i, k], 1] - starts[i, 1]
            if wraps:
                dx -= width * np.floor(dx / width + 0.5)
            steps = int(max(abs(dx), abs(dy))) + 1
            crossed, ashore, at_sea = 0, 0, False
            for step in range(steps + 1):
                x = int(np.floor(starts[i, 0] + dx * step / steps))
                y = int(starts[i, 1] + dy * step / steps)
                x += width * wraps * ((x < 0) - (x >= width))
                if 0 <= x < width and 0 <= y < height and land[x, y]:
                    ashore += at_sea
                else:
                    crossed, at_sea = ashore, True
                    if crossed > most:
                        pool[i, k] = -1
                        break


@lru_cache(maxsize=4)
def _raster(west: int, width: int, south: int, north: int) -> tuple[Bools, float]:
    """(longitudes, latitudes) flags of the land that counts, and a cell's size in degrees."""
    cell = max(max(width, north - south) / _CELLS, _FINEST)
    lon = west + (np.arange(round(width / cell)) + 0.5) * cell
    lat = south + (np.arange(int((north - south) / cell)) + 0.5) * cell
    land = on_land(*np.meshgrid(lon, lat, indexing="ij"))
    pieces, _ = ndimage.label(land)
    cell_area = (cell * KM_PER_DEGREE) ** 2 * np.cos(np.radians(lat))
    area = np.bincount(pieces.ravel(), (land * cell_area).ravel())
    area[np.r_[pieces[0], pieces[-1], pieces[:, 0], pieces[:, -1]]] = np.inf  # It goes on outside.
    return land & (area > _SMALLEST_ISLAND)[pieces], cell


@dataclass(frozen=True)
class Barrier:
    """The land about some observations, and those observations' places in its cells."""

    land: Bools
    cell: float
    west: float
    south: float
    observations: Floats

    @classmethod
    def of(cls, design: Design) -> Barrier | None:
        """None if the design has no barrier, or no land lies near its observations."""
        if not design.barrier:
            return None
        lon, lat = design.places(design.table)
        box = Box.around(lon, lat, True)
        west, width = int(box.west) - _MARGIN, min(int(box.width(True)) + 2 * _MARGIN + 1, 360)
        south, north = max(int(box.south) - _MARGIN, -90), min(int(box.north) + _MARGIN, 90)
        land, cell = _raster(west, width, south, north)
        barrier = cls(land, cell, west, south, np.empty((0, 2)))
        return cls(land, cell, west, south, barrier._cells(lon, lat)) if land.any() else None

    def _cells(self, lon: Floats, lat: Floats) -> Floats:
        half = len(self.land) * self.cell / 2
        east = (lon - self.west - half + 180) % 360 - 180 + half
        return np.column_stack([east, lat - self.south]) / self.cell

    def drop_blocked(self, lon: Floats, lat: Floats, pool: Ints) -> Ints:
        """The (n, K) candidate rows for n places, with -1 for those that lie across land."""
        pool, wraps = np.array(pool, np.int32, order="C"), len(self.land) * self.cell > 359.9
        most = _NARROWEST / KM_PER_DEGREE / self.cell
        _drop(self.land, wraps, most, self._cells(lon, lat), self.observations, pool)
        return pool
