"""Zarr stores, of format 2 or 3, in a folder."""

import base64
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.arrays import Array, ArrayStore
from nncgp.readers.formats.fields import Field, Numbers
from nncgp.readers.formats.libraries import blaming, library
from nncgp.readers.formats.zarr_fills import Fill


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


def _dims(array: Any, attrs: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the axes. They are optional, and without them lengths tell, as in plain HDF5."""
    names = getattr(array.metadata, "dimension_names", None) or attrs.get("_ARRAY_DIMENSIONS")
    names = names or attrs.get("_nczarr_array", {}).get("dimension_references") or ()
    if len(names) == array.ndim and all(names):
        return tuple(str(name).split("/")[-1] for name in names)
    return tuple(f"phony_dim_{axis}" for axis in range(array.ndim))


def _array(path: str, array: Any) -> Array:
    group, _, name = path.rpartition("/")
    attrs, dtype = dict(array.attrs), np.dtype(array.dtype)
    fill = attrs.get("_FillValue")
    if dtype.kind == "f" and isinstance(fill, str) and fill.endswith("="):  # As xarray writes it.
        attrs["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")[0]
    chunk = math.prod(array.shards or array.chunks) * dtype.itemsize
    return Array(group, name, dtype, _dims(array, attrs), array.shape, attrs, array, chunk)


class ZarrStore(ArrayStore):
    """An open store, with the arrays of all its groups."""

    def __init__(self, sensor: Sensor, root: Any) -> None:
        members = sorted(root.members(max_depth=None), key=lambda member: member[0])
        arrays = [_array(path, member) for path, member in members if hasattr(member, "shape")]
        super().__init__(sensor, dict(root.attrs), arrays)
        self._fills = {field: Fill(self, field, a.handle) for field, a in self.arrays.items()}

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of an array. Where nothing was written, that is its `fill_value`."""
        with blaming("Zarr"):
            return np.asarray(array.handle[index])

    def fetch(self, field: Field, index: tuple[slice, ...]) -> np.ndarray:
        """Part of a field. Numbers are masked where the `fill_value` marks a gap."""
        raw = super().fetch(field, index)
        if field.kind != "number":
            return raw
        with blaming("Zarr"):
            return np.ma.masked_array(raw, self._fills[field].gaps(index, raw))

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """As for any array, and NaN where masked."""
        read, gaps = super().decode(field, np.asarray(raw)), np.ma.getmaskarray(raw)
        values = np.where(gaps, np.nan, read.values)
        return read._replace(values=values, outside=read.outside & ~gaps)


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[ZarrStore]:
    """Open a store. Its arrays are read a block at a time."""
    storage, zarr = (library(module, "Zarr", "zarr") for module in ("zarr.storage", "zarr"))
    with blaming("Zarr"):
        _check(path)
        folder = storage.LocalStore(path, read_only=True)
        store = ZarrStore(sensor, zarr.open_group(folder, mode="r", use_consolidated=False))
    yield store
