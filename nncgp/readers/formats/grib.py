"""GRIB files of edition 1 or 2, through cfgrib."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.datasets import XarrayStore
from nncgp.readers.formats.libraries import blaming, library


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


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[XarrayStore]:
    """Open a file. Fields that make up no single cube are put in groups, by their kind of level."""
    library("eccodes", "GRIB", "ecmwf")
    cfgrib, status = library("cfgrib", "GRIB", "ecmwf"), path.stat()
    _try(path.absolute(), status.st_size, status.st_mtime_ns)
    with blaming("GRIB"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        # By default cfgrib writes an index beside the file, as a pickle, and skips bad messages.
        options = {"indexpath": "", "errors": "raise"}
        cubes = cfgrib.open_datasets(str(path), options, decode_times=False, cache=False)
    groups: dict[str, Any] = {}
    for cube in cubes:
        level = next(iter(cube.data_vars.values())).attrs.get("GRIB_typeOfLevel", "level")
        groups[f"{level}_{len(groups) + 1}" if level in groups else level] = cube
    yield XarrayStore(sensor, {}, {"": cubes[0]} if len(cubes) == 1 else groups, "GRIB")
