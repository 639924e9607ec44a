"""GRIB files of edition 1 or 2, through cfgrib."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import grib_scanning
from nncgp.readers.formats.datasets import XarrayStore
from nncgp.readers.formats.libraries import blaming, library

_ANGLES = {"longitude": "degrees_east", "latitude": "degrees_north"}


@lru_cache(maxsize=1000)
def _try(path: Path, size: int, changed: int) -> None:
    """Decode the file in another process, once for each `size` and time that it `changed`."""
    script = Path(__file__).with_name("grib_trial.py")
    command = [sys.executable, "-P", str(script), str(path), str(limits.MAX_GRIB_POINTS)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").splitlines() or ["ecCodes crashed"])[-1]
        raise InputError(
            f"The file is truncated or damaged ({cause[:200]}). Copy or download it again."
        )
    if done.stdout:
        raise InputError(done.stdout.decode(errors="replace").strip())


def _grids(codes: Any, cfgrib: Any, path: Path) -> list[tuple[Floats, list[str]]]:
    """The (2, n) places of each of the file's grids, and the digests of its descriptions."""
    grids: list[tuple[Floats, list[str]]] = []
    for _, message in cfgrib.FileStream(str(path), errors="raise").items():
        digest = message["md5GridSection"]
        if any(digest in digests for _, digests in grids):
            continue
        try:
            places = grib_scanning.places(codes, message.codes_id)
        except codes.CodesInternalError:  # Spherical harmonics, say, have no places.
            places = np.empty((2, 0))
        same = [own for other, own in grids if np.array_equal(places, other, equal_nan=True)]
        if same and places.size:
            same[0].append(digest)
        else:
            grids.append((places, [digest]))
    return grids


def _cubes(codes: Any, cfgrib: Any, path: Path) -> Iterator[Any]:
    """The fields as they are stored, along one axis of points for each grid.

    cfgrib would give all of a variable's messages the grid of its first, so each grid is opened
    by itself.
    """
    for number, (places, digests) in enumerate(_grids(codes, cfgrib, path), 1):
        axis, single = f"points_{number}", places.shape[1] == 1
        # By default cfgrib writes an index beside the file, as a pickle, and skips bad messages.
        options = {
            "indexpath": "",
            "errors": "raise",
            "filter_by_keys": {"md5GridSection": digests},
            # It can lay out a lone point only as a grid.
            "encode_cf": ("parameter", "time", "vertical", *["geography"] * single),
        }
        coordinates = {
            name: (axis, angles, {"standard_name": name, "units": units})
            for (name, units), angles in zip(_ANGLES.items(), places, strict=True)
            if angles.size
        }
        for cube in cfgrib.open_datasets(str(path), options, decode_times=False, cache=False):
            cube = cube.drop_vars(list(_ANGLES), errors="ignore")
            cube = cube.expand_dims(axis) if single else cube.rename_dims(values=axis)
            yield cube.assign_coords(coordinates)


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[XarrayStore]:
    """Open a file. Fields that make up no single cube are put in groups, by their kind of level."""
    codes = library("eccodes", "GRIB", "ecmwf")
    cfgrib, status = library("cfgrib", "GRIB", "ecmwf"), path.stat()
    _try(path.absolute(), status.st_size, status.st_mtime_ns)
    with blaming("GRIB"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        cubes = list(_cubes(codes, cfgrib, path))
    groups: dict[str, Any] = {}
    for cube in cubes:
        level = next(iter(cube.data_vars.values())).attrs.get("GRIB_typeOfLevel", "level")
        groups[f"{level}_{len(groups) + 1}" if level in groups else level] = cube
    yield XarrayStore(sensor, {}, {"": cubes[0]} if len(cubes) == 1 else groups, "GRIB")
