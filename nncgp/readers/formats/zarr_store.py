"""Zarr stores, of format 2 or 3, in a folder."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.datasets import XarrayStore
from nncgp.readers.formats.libraries import blaming, library


def _check(path: Path) -> None:
    """Refuse a store that is endless, or whose chunks are pickles: reading those runs code."""
    for count, (parent, folders, names) in enumerate(os.walk(path, followlinks=True)):
        depth = len(Path(parent).relative_to(path).parts)
        if count > limits.MAX_FILE_OBJECTS or depth > limits.MAX_GROUP_DEPTH:
            raise InputError(
                "The store has too many arrays, or is too deep. Give one of its groups."
            )
        arrays = []
        for name in {".zarray", "zarr.json"}.intersection(names):
            about = json.loads(Path(parent, name).read_bytes())
            codecs = [about.get(key) for key in ("filters", "compressor", "codecs")]
            if "pickle" in json.dumps(codecs).lower():
                raise InputError(f"{Path(parent).name} is pickled. Save the store without it.")
            arrays.append("shape" in about)
        if arrays and all(arrays) and ".zgroup" not in names:
            folders.clear()  # These hold chunks.


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[XarrayStore]:
    """Open a store. Its arrays are read a block at a time."""
    storage = library("zarr.storage", "Zarr", "zarr")
    with blaming("Zarr"):
        _check(path)
        found = xr.open_groups(
            storage.LocalStore(path, read_only=True),
            engine="zarr",
            consolidated=False,
            decode_cf=False,
            create_default_indexes=False,
        )
    groups = {name.strip("/"): dataset for name, dataset in found.items()}
    yield XarrayStore(sensor, groups[""].attrs, groups, "Zarr")
