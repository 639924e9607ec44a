"""Bases for the mean h(s) and the gain g(s).

    constant  1
    linear    1, x, y on the plane; 1 and the unit vector's x, y, z on the sphere, with no seam
    lonlat    1, longitude, latitude in degrees, as in the paper; on the plane, the same as linear

All but the first are taken from their mean over the data, so the first coefficient is the value
at the data's centroid.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.geometry import EARTH_RADIUS_KM, embed, wrap_longitude
from nncgp.data.swath import Swath


def _coordinates(axes: tuple[str, ...], x: Floats, y: Floats) -> Floats:
    if axes == ("x", "y", "z"):
        return embed(x, y, True) / EARTH_RADIUS_KM
    return np.column_stack([wrap_longitude(x) if "lon" in axes else x, y])[:, : len(axes)]


@dataclass(frozen=True, eq=False)
class Basis:
    """1, and then (coordinate - center) / scale for each of `axes`."""

    axes: tuple[str, ...]
    center: Floats
    scale: float

    @classmethod
    def of(cls, kind: str, swaths: Sequence[Swath]) -> Basis:
        """The basis of this kind, standardized over the swaths."""
        if kind == "constant":
            return cls((), np.zeros(0), 1.0)
        on_sphere = ("lon", "lat") if kind == "lonlat" else ("x", "y", "z")
        axes = on_sphere if swaths[0].sphere else ("x", "y")
        values = np.concatenate([_coordinates(axes, swath.x, swath.y) for swath in swaths])
        return cls(axes, values.mean(0), float(np.sqrt(values.var(0).mean())) or 1.0)

    @property
    def size(self) -> int:
        return 1 + len(self.axes)

    @property
    def terms(self) -> list[tuple[str, str, float]]:
        """For each function: its coefficient's suffix, its words, and its unit in the table."""
        return [("", "", 1.0)] + [(f"_{a}", f", slope in {a}", self.scale) for a in self.axes]

    def evaluate(self, x: Floats, y: Floats) -> Floats:
        """(n, size) values at these places."""
        slopes = (_coordinates(self.axes, x, y) - self.center) / self.scale
        return np.column_stack([np.ones(len(x)), slopes])
