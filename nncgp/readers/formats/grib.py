"""GRIB files of edition 1 or 2, through cfgrib."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.datasets import XarrayStore
from nncgp.readers.formats.libraries import blaming, library


def _check(codes: Any, path: Path) -> None:
    """Refuse a file whose grids would not fit in memory. A constant field takes no room in it."""
    with path.open("rb") as file:
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            try:
                points = codes.codes_get(message, "numberOfPoints")
            finally:
                codes.codes_release(message)
            if 8 * points > limits.MAX_CHUNK_BYTES / 4:
                raise InputError(
                    f"A field has {points:,} points, which is too many. Crop it first."
                )


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[XarrayStore]:
    """Open a file. Fields that make up no single cube are put in groups, by their kind of level."""
    codes, cfgrib = (library(name, "GRIB", "ecmwf") for name in ("eccodes", "cfgrib"))
    with blaming("GRIB"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        _check(codes, path)
        # By default cfgrib writes an index beside the file, as a pickle, and skips bad messages.
        options = {"indexpath": "", "errors": "raise"}
        cubes = cfgrib.open_datasets(str(path), options, decode_times=False, cache=False)
    groups: dict[str, Any] = {}
    for cube in cubes:
        level = next(iter(cube.data_vars.values())).attrs.get("GRIB_typeOfLevel", "level")
        groups[f"{level}_{len(groups) + 1}" if level in groups else level] = cube
    yield XarrayStore(sensor, {}, {"": cubes[0]} if len(cubes) == 1 else groups, "GRIB")
