"""Map projections: between a grid's own coordinates and longitude and latitude, through pyproj."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import Box

_PROJ_STRINGS = ("proj4", "proj4text", "proj4_string", "proj4string", "proj4_params", "proj_params")
# The attributes in which producers write a whole projection as text, beside CF's `crs_wkt`.
TEXT_ATTRIBUTES = ("crs_wkt", "spatial_ref", "esri_pe_string", *_PROJ_STRINGS, "epsg_code")
# Files use the names of a group for one another, and pyproj takes an absent one to be 0 or 1.
_SYNONYMS = (
    (
        "longitude_of_projection_origin",
        "longitude_of_central_meridian",
        "straight_vertical_longitude_from_pole",
    ),
    ("scale_factor_at_projection_origin", "scale_factor_at_central_meridian"),
)
_LENGTHS = ("earth_radius", "semi_major_axis", "semi_minor_axis", "perspective_point_height")
# Some files give these in km. No orbit is as low as 100 km, nor as high as 100,000.
_EARTH_IN_KM, _HIGHEST_IN_KM = (6300, 6400), 1e5
_FALSE_ORIGIN = {"false_easting", "false_northing"}
_MOST_ENLARGEMENT = 4.0  # A polar stereographic map reaches it at the equator.
_ROUND_TRIP_METERS = 1000  # Far more than rounding, and far less than a trip around the Earth.


class Projection:
    """A projected, rotated or geographic coordinate system.

    `unit` is the size of its coordinates' unit: in radians if it is `angular`, and else in meters.
    `height` is a geostationary satellite's in meters, by which scan angles become coordinates.
    """

    def __init__(self, crs: Any) -> None:
        import pyproj

        while crs.is_compound:
            crs = crs.sub_crs_list[0]
        own = crs.source_crs if crs.is_bound else crs
        if not (own.is_projected or own.is_geographic):
            raise pyproj.exceptions.CRSError(f"{own.name} is not a map of the Earth")
        self.crs = crs
        self._transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        operation = own.coordinate_operation
        self.angular: bool = not own.is_projected
        self.unit: float = own.axis_info[0].unit_conversion_factor
        self.plain: bool = self.angular and not own.is_derived  # True longitude and latitude.
        self._method = operation.method_name.lower() if operation else ""
        self.height: float | None = None
        if "geostationary" in self._method:
            (height,) = (p for p in operation.params if "height" in p.name.lower())
            self.height = height.value * height.unit_conversion_factor

    def to_sphere(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Degrees east and north of (n,) coordinates. Both are NaN for a point off the Earth."""
        lon, lat = self._transformer.transform(x, y)
        on = np.isfinite(lon) & np.isfinite(lat)
        if "sinusoidal" in self._method:  # Past the map's edge, it wraps around to other places.
            on &= np.abs(self.from_sphere(lon, lat)[0] - x) * self.unit < _ROUND_TRIP_METERS
        return np.where(on, lon, np.nan), np.where(on, lat, np.nan)

    def from_sphere(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The coordinates of (n,) degrees east and north."""
        return self._transformer.transform(lon, lat, direction="INVERSE")

    def suits(self, lon: Floats, lat: Floats) -> Bools:
        """Which places it is meant for: as it declares, or else where areas keep their size."""
        import pyproj

        if use := self.crs.area_of_use:
            return Box(use.west, use.east, use.south, use.north).contains(lon, lat, True)
        if self.angular:
            return np.ones(len(lon), bool)
        return (
            np.asarray(pyproj.Proj(self.crs).get_factors(lon, lat).areal_scale) < _MOST_ENLARGEMENT
        )

    def to_cf(self, factor: float = 1.0) -> dict[str, Any]:
        """Its grid mapping (CF, section 5.6), for axes whose unit is `factor` times its own."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # What CF cannot say is still in crs_wkt.
            cf = self.crs.to_cf()
        if cf.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in cf:
            cf["latitude_of_projection_origin"] = math.copysign(90, cf["standard_parallel"])
        return cf | {name: cf[name] / factor for name in cf.keys() & _FALSE_ORIGIN}


@lru_cache(maxsize=64)
def from_text(text: str) -> Projection:
    """The projection of a code such as EPSG:3035, a PROJ string or WKT."""
    import pyproj

    text = re.sub(r"(?i)^\+init=(?=epsg:\d+$)", "", text.strip())
    try:
        crs = pyproj.CRS(f"EPSG:{text}" if text.isdecimal() else text)
        # Given any other word, PROJ returns a system whose name is merely similar.
        spelled = text.isdecimal() or re.search(r"[:=\[]", text)
        if spelled or crs.name.replace(" ", "").lower() == text.replace(" ", "").lower():
            return Projection(crs)
    except (pyproj.exceptions.ProjError, ValueError):
        pass
    raise InputError(
        f"There is no map projection {shown(text)}. Give a code such as EPSG:3035, a PROJ string "
        "or WKT."
    )


def _plain(attribute: Any) -> Any:
    """An attribute as a float, a tuple of floats or text, however it was stored."""
    entries = [
        entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)
        for entry in np.ravel(attribute)
    ]
    text = " ".join(entries).strip()
    try:
        numbers = tuple(map(float, text.replace(",", " ").split()))
    except ValueError:
        return text
    return numbers[0] if len(numbers) == 1 else numbers


def _completed(given: Mapping[str, Any], meters: float | None) -> dict[str, Any]:
    """CF's parameters, with those spelled out that pyproj would otherwise get wrong."""
    cf = {name: value for name, value in given.items() if name not in TEXT_ATTRIBUTES}
    for names in _SYNONYMS:
        if stated := [cf[name] for name in names if name in cf]:
            cf = dict.fromkeys(names, stated[0]) | cf
    if "semi_minor_axis" not in cf and not cf.get("inverse_flattening") and "semi_major_axis" in cf:
        cf.pop("inverse_flattening", None)
        cf.setdefault("earth_radius", cf.pop("semi_major_axis"))
    for name in cf.keys() & _LENGTHS:
        least, most = (0, _HIGHEST_IN_KM) if "height" in name else _EARTH_IN_KM
        cf[name] *= 1000 if least < cf[name] < most else 1
    kind, parallel = cf["grid_mapping_name"], cf.get("standard_parallel")
    if isinstance(parallel, float) and "conic" in kind:
        cf["standard_parallel"] = parallel, parallel
        cf.setdefault("latitude_of_projection_origin", parallel)
    elif isinstance(parallel, float) and kind == "polar_stereographic":
        pole = cf.get("latitude_of_projection_origin", parallel)
        cf["standard_parallel"] = math.copysign(parallel, pole)
    # CF gives the false origin in the units of the axes.
    for name in cf.keys() & _FALSE_ORIGIN:
        cf[name] *= cf.get("perspective_point_height", 1) if meters is None else meters
    return cf


@lru_cache(maxsize=64)
def _from_parameters(items: tuple[tuple[str, Any], ...], meters: float | None) -> Projection:
    import pyproj

    try:
        return Projection(pyproj.CRS.from_cf(_completed(dict(items), meters)))
    except KeyError as error:
        raise InputError(f"it lacks {error.args[0]}") from None
    except (pyproj.exceptions.ProjError, ValueError, TypeError, AttributeError) as error:
        raise InputError(str(error)[:200]) from None


def from_cf(attributes: Mapping[str, Any], meters: float | None = 1.0) -> Projection:
    """The projection of a CF grid mapping (section 5.6). The error says only what is wrong with it.

    `meters` is the length of the axes' unit, or None if they hold scan angles.
    """
    given = {str(name).lower(): _plain(value) for name, value in attributes.items()}
    texts = {name: str(given[name]).removesuffix(".0") for name in TEXT_ATTRIBUTES if name in given}
    with suppress(InputError, KeyError):
        return from_text(texts.get("crs_wkt") or texts["spatial_ref"])
    try:
        return _from_parameters(tuple(given.items()), meters)
    except InputError:
        for text in texts.values():
            with suppress(InputError):
                return from_text(text)
        raise
