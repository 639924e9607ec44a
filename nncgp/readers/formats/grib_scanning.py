"""Where each value of a GRIB message is, in the order in which the values are stored.

A message's scanning mode (WMO flag table 3.4) gives the directions of its axes, whether it runs
along rows or columns, and whether every other line runs backward. ecCodes heeds some of these
flags on some grids, so it is asked only for plain rows, and the order is worked out here.
"""

from typing import Any

import numpy as np

from nncgp.base import projections
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError

# On these, ecCodes goes east and north from the first point, whichever way the axes run.
_EAST_AND_NORTH = ("lambert", "polar_stereographic", "mercator")
_STAGGERED = 0b1111  # The flags by which rows or columns are offset by half a cell.


def _flag(codes: Any, message: Any, name: str) -> bool:
    return bool(codes.codes_is_defined(message, name) and codes.codes_get(message, name, int))


def _by_eccodes(codes: Any, message: Any) -> Floats:
    places = np.array([codes.codes_get_array(message, k) for k in ("longitudes", "latitudes")])
    if codes.codes_get(message, "gridType") == "space_view":
        places[:, ~places.any(axis=0)] = np.nan  # ecCodes puts what is off the disc at 0°, 0°.
    return places


def _by_projection(codes: Any, message: Any, shape: tuple[int, int], signs: list[int]) -> Floats:
    def get(key: str) -> Any:
        return codes.codes_get(message, key)

    projection = projections.from_text(get("projString"))
    first = projection.from_sphere(
        get("longitudeOfFirstGridPointInDegrees"), get("latitudeOfFirstGridPointInDegrees")
    )
    steps = [get(f"D{a}InMetres") for a in ("ij" if get("gridType") == "mercator" else "xy")]
    x, y = (first[i] + signs[i] * steps[i] * np.arange(shape[1 - i]) for i in (0, 1))
    return np.array(projection.to_sphere(*map(np.ravel, np.meshgrid(x, y))))


def _in_rows(codes: Any, message: Any, shape: tuple[int, int]) -> Floats:
    """(2, rows, columns), from the first point on."""
    westward, northward = (
        _flag(codes, message, k) for k in ("iScansNegatively", "jScansPositively")
    )
    signs = [-1 if westward else 1, 1 if northward else -1]
    if signs != [1, 1] and codes.codes_get(message, "gridType") in _EAST_AND_NORTH:
        return _by_projection(codes, message, shape, signs).reshape(2, *shape)
    plain = codes.codes_clone(message)
    try:
        for name in ("jPointsAreConsecutive", "alternativeRowScanning"):
            if _flag(codes, plain, name):
                codes.codes_set(plain, name, 0)
        return _by_eccodes(codes, plain).reshape(2, *shape)
    finally:
        codes.codes_release(plain)


def places(codes: Any, message: Any) -> Floats:
    """(2, n): the longitude and latitude of each value. `codes` is the module of ecCodes."""
    if not all(
        _flag(codes, message, n) and not codes.codes_is_missing(message, n) for n in ("Ni", "Nj")
    ):
        if _flag(codes, message, "alternativeRowScanning"):
            raise InputError("Its rows differ in length and in direction. Regrid it first.")
        return _by_eccodes(codes, message)
    if (
        codes.codes_get(message, "edition") == 2
        and codes.codes_get(message, "scanningMode", int) & _STAGGERED
    ):
        raise InputError("The rows of its grid are staggered. Regrid it first, as with wgrib2.")
    shape = codes.codes_get(message, "Nj"), codes.codes_get(message, "Ni")
    lines = _in_rows(codes, message, shape)
    if _flag(codes, message, "jPointsAreConsecutive"):
        lines = lines.transpose(0, 2, 1).copy()
    if _flag(codes, message, "alternativeRowScanning"):
        lines[:, 1::2] = lines[:, 1::2, ::-1].copy()
    return lines.reshape(2, -1)
