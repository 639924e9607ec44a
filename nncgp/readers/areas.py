"""Areas to average over: boxes, and the polygons of GeoJSON (RFC 7946)."""

from __future__ import annotations

import json
import numbers
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import Box

_NAMES = ("name", "NAME", "Name", "title", "id")


@dataclass(frozen=True)
class Area:
    """Polygons that do not overlap, with edges that are straight in their own coordinates."""

    name: str
    parts: np.ndarray
    sphere: bool

    def outline(self) -> tuple[Floats, Floats]:
        """The x and y of its edges, in steps short enough to bend on a map. NaN lifts the pen."""
        rings = shapely.get_rings(
            shapely.segmentize(self.parts, 1.0) if self.sphere else self.parts
        )
        x, y = np.vstack([[*shapely.get_coordinates(ring), (np.nan, np.nan)] for ring in rings]).T
        return x, y

    def spread(self, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """Turn (n, K) points of the unit cube into places, evenly by area.

        Returns x and y of those that fall inside, and the rest of their coordinates.
        """
        west, south, east, north = shapely.bounds(self.parts).T
        if self.sphere:
            south, north = np.sin(np.radians([south, north]))
        ends = np.cumsum(sizes := (east - west) * (north - south))
        part = np.searchsorted(ends, along := shares[:, 0] * ends[-1])
        x = east[part] - (east - west)[part] * (ends[part] - along) / sizes[part]
        y = south[part] + (north - south)[part] * shares[:, 1]
        y = np.degrees(np.arcsin(y)) if self.sphere else y
        shapely.prepare(self.parts)
        inside = shapely.contains_xy(self.parts[part], x, y)
        return x[inside], y[inside], shares[inside, 2:]


def _check_angles(polygon: Any) -> None:
    for ring in shapely.get_rings(polygon):
        lon, lat = shapely.get_coordinates(ring).T
        if np.abs(lon).max() > 360 or np.abs(lat).max() > 90:
            raise InputError("is not in degrees. Give each corner as longitude, then latitude")
        # Along a pole an edge has no length, and -180 to 180 is all the way round.
        steps = np.abs(np.diff(lon))[np.minimum(np.abs(lat[1:]), np.abs(lat[:-1])) < 90]
        if ((steps > 180) & (steps < 359.99)).any():
            raise InputError(
                "has an edge of over 180° of longitude, which could go either way round. To cross "
                "the date line, count on past 180 or cut it in two there; else add a corner between"
            )


def _polygons(geometry: Any, sphere: bool) -> np.ndarray:
    if geometry is None:
        raise InputError("has no geometry. Remove that feature")
    try:
        parts = shapely.get_parts(shapely.get_parts(shapely.from_geojson(json.dumps(geometry))))
    except (shapely.errors.ShapelyError, TypeError, ValueError) as error:
        raise InputError(f"cannot be read ({str(error)[:200]}). Give a GeoJSON polygon") from None
    if not len(parts) or any(part.geom_type != "Polygon" or part.is_empty for part in parts):
        raise InputError("is no polygon. Give a Polygon or a MultiPolygon; for points, use predict")
    for part in parts:
        if sphere:
            _check_angles(part)
        if not part.is_valid:
            raise InputError(
                f"crosses itself or has no area ({shapely.is_valid_reason(part)}). Draw its "
                "outline once round"
            )
    return shapely.get_parts(shapely.union_all(parts))


def _features(document: Any, name: str, sphere: bool) -> Iterator[Area]:
    kind = document.get("type") if isinstance(document, Mapping) else None
    features = document.get("features") if kind == "FeatureCollection" else [document]
    if not isinstance(features, list) or not features or kind is None:
        raise InputError(f"{name} holds no GeoJSON features. Give a polygon, or a box W,E,S,N.")
    for number, feature in enumerate(features, 1):
        own = name if len(features) == 1 else f"{name} {number}"
        if isinstance(feature, Mapping) and feature.get("type") == "Feature":
            about = feature.get("properties")
            about = {"id": feature.get("id"), **(about if isinstance(about, Mapping) else {})}
            own = next((str(about[key]) for key in _NAMES if about.get(key) is not None), own)
            feature = feature.get("geometry")
        try:
            yield Area(own, _polygons(feature, sphere), sphere)
        except InputError as error:
            raise InputError(f"The area {shown(own)} {error}.") from None


def _load(path: Path) -> Any:
    try:
        if path.stat().st_size > limits.MAX_GEOJSON_BYTES:
            raise InputError(f"{path} is too large for an outline. Simplify its polygons.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a GeoJSON file, or a box W,E,S,N."
        ) from None
    except (json.JSONDecodeError, UnicodeError, RecursionError):
        raise InputError(f"{path} is not JSON. Save the polygons as GeoJSON.") from None


def _box(box: Box, sphere: bool) -> Area:
    if sphere and (box.south < -90 or box.north > 90):
        raise InputError(f"The area {box} passes a pole. Give it as W,E,S,N in degrees.")
    outline = shapely.box(box.west, box.south, box.west + box.width(sphere), box.north)
    return Area(str(box), np.array([outline]), sphere)


def read_areas(given: Any, sphere: bool) -> list[Area]:
    """From a box, a GeoJSON file or object, or a list of those. Each feature is an area."""
    several = isinstance(given, list | tuple) and not any(
        isinstance(g, numbers.Real) for g in given
    )
    areas: list[Area] = []
    for own in given if several else [given]:
        own = getattr(own, "__geo_interface__", own)
        if isinstance(own, Mapping):
            areas += _features(own, "polygon", sphere)
        elif isinstance(own, os.PathLike) or (
            isinstance(own, str) and ("," not in own or own.lower().endswith("json"))
        ):
            areas += _features(_load(Path(own)), Path(own).stem, sphere)
        else:
            areas.append(_box(Box.parse(own), sphere))
    if not areas:
        raise InputError("No area is given. Give a box W,E,S,N, or a GeoJSON file.")
    return areas
