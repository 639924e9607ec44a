"""A visitor's GeoJSON file: its areas, and their edges for the map."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nncgp import InputError

MOST_AREAS = 6  # as many as a chart has colors
_MOST_BYTES = 20_000_000
_DOTS = 1500  # along all the edges together


@dataclass(frozen=True, eq=False)
class Polygons:
    """`Fit.average` takes it as it takes a shapely geometry, and checks it."""

    __geo_interface__: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Polygons:
        """The file's features. Slow."""
        try:
            if path.stat().st_size > _MOST_BYTES:
                raise InputError(f"{path.name} is too large for an outline. Simplify its polygons.")
            document = json.loads(path.read_bytes())
        except (OSError, json.JSONDecodeError, UnicodeError, RecursionError):
            document = None
        if not isinstance(document, dict):
            raise InputError(f"{path.name} is not GeoJSON. Give a file of polygons.")
        if isinstance(features := document.get("features"), list) and len(features) > MOST_AREAS:
            raise InputError(
                f"{path.name} has {len(features):,} areas, and the page takes {MOST_AREAS}. "
                "Give fewer, or use the command line."
            )
        return cls(document)

    def edges(self) -> tuple[Any, Any]:
        """The x and y of evenly spaced dots along the rings, once `Fit.average` has taken them."""
        rings, dots = list(_rings(self.__geo_interface__)), []
        walked = [np.r_[0, np.abs(np.diff(ring)).cumsum()] for ring in rings]
        step = sum(own[-1] for own in walked) / _DOTS
        for ring, own in zip(rings, walked, strict=True):
            dots.append(np.interp(np.arange(0, own[-1], step), own, ring))
        return np.concatenate(dots).real, np.concatenate(dots).imag


def _rings(part: Any) -> Iterator[Any]:
    """Each ring's corners, as x + iy."""
    if isinstance(part, dict):
        kinds = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
        yield from _rings(part[{**kinds, "Feature": "geometry"}.get(part["type"], "coordinates")])
    elif part and isinstance(part[0], list) and part[0] and isinstance(part[0][0], int | float):
        yield np.array([complex(*corner[:2]) for corner in part])
    else:
        for inner in part:
            yield from _rings(inner)
