"""Land as a barrier: observations at sea do not inform a place on the other side of it.

Any choice of neighbors gives a valid density. So a candidate is simply dropped if no short way by
sea leads to it, in the likelihood and in predictions alike.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.geometry import KM_PER_DEGREE, Box
from nncgp.base.surface import on_land
from nncgp.kernels.compiling import kernel
from nncgp.kernels.seaways import Seaways, reaches
from nncgp.model.design import Design

# Cells along the raster's longer side, and their least size in degrees, which is the coastlines'.
_CELLS, _FINEST = 1440, 0.02
# Degrees around the data, so that an island at their edge is seen whole.
_MARGIN = 3
# Water masses flow round smaller islands (in km²), and round capes that are narrower (in km).
_SMALLEST_ISLAND, _NARROWEST = 20_000, 15.0


@kernel
def _drop(ways: Seaways, pool: Ints) -> None:
    for target in range(len(pool)):
        for k in range(pool.shape[1]):
            if pool[target, k] >= 0 and not reaches(ways, target, pool[target, k]):
                pool[target, k] = -1


@lru_cache(maxsize=4)
def _raster(west: int, width: int, south: int, north: int) -> tuple[Ints, float]:
    """(longitudes, latitudes) cells to the coast, negative on land; and a cell's degrees."""
    cell = max(max(width, north - south) / _CELLS, _FINEST)
    lon = west + (np.arange(round(width / cell)) + 0.5) * cell
    lat = south + (np.arange(int((north - south) / cell)) + 0.5) * cell
    land = on_land(*np.meshgrid(lon, lat, indexing="ij"))
    pieces, _ = ndimage.label(land)
    cell_area = (cell * KM_PER_DEGREE) ** 2 * np.cos(np.radians(lat))
    area = np.bincount(pieces.ravel(), (land * cell_area).ravel())
    area[np.r_[pieces[0], pieces[-1], pieces[:, 0], pieces[:, -1]]] = np.inf  # It goes on outside.
    land &= (area > _SMALLEST_ISLAND)[pieces]
    # What lies beyond the edge is not known here, so no stride may pass it.
    offshore, inland = (ndimage.distance_transform_cdt(np.pad(own, 1)) for own in (~land, land))
    return np.ascontiguousarray((offshore - inland)[1:-1, 1:-1], np.int16), cell


@dataclass(frozen=True)
class Barrier:
    """The land about some observations, and the places in its cells of candidate neighbors."""

    offshore: Ints
    cell: float
    west: float
    south: float
    candidates: Floats

    @classmethod
    def of(cls, design: Design) -> Barrier | None:
        """None if the design has no barrier, or no land lies near its observations."""
        if not design.barrier:
            return None
        lon, lat = design.places(design.table)
        box = Box.around(lon, lat, True)
        west, width = int(box.west) - _MARGIN, min(int(box.width(True)) + 2 * _MARGIN + 1, 360)
        south, north = max(int(box.south) - _MARGIN, -90), min(int(box.north) + _MARGIN, 90)
        barrier = cls(*_raster(west, width, south, north), west, south, np.empty((0, 2)))
        return None if (barrier.offshore > 0).all() else barrier.among(lon, lat)

    def among(self, lon: Floats, lat: Floats) -> Barrier:
        """The same land, with these places as the candidates."""
        return replace(self, candidates=self._cells(lon, lat))

    @property
    def ashore(self) -> Bools:
        """Which candidates lie on the land."""
        inside = np.all((self.candidates >= 0) & (self.candidates < self.offshore.shape), axis=1)
        return inside & (
            self.offshore[tuple((self.candidates * inside[:, None]).astype(int).T)] < 0
        )

    def _cells(self, lon: Floats, lat: Floats) -> Floats:
        half = len(self.offshore) * self.cell / 2
        east = (lon - self.west - half + 180) % 360 - 180 + half
        return np.column_stack([east, lat - self.south]) / self.cell

    def ways_from(self, lon: Floats, lat: Floats) -> Seaways:
        """With these places as the targets."""
        wraps, narrowest = len(self.offshore) * self.cell > 359.9, _NARROWEST / KM_PER_DEGREE
        targets = self._cells(lon, lat)
        return Seaways(self.offshore, wraps, narrowest / self.cell, targets, self.candidates)

    def drop_blocked(self, lon: Floats, lat: Floats, pool: Ints) -> Ints:
        """The (n, K) candidate rows for n places, with -1 for those that lie across land."""
        _drop(self.ways_from(lon, lat), pool := np.array(pool, np.int32, order="C"))
        return pool
