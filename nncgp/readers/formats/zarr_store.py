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
from nncgp.readers.formats import zarr_fills
from nncgp.readers.formats.arrays import Array, ArrayStore
from nncgp.readers.formats.fields import Field, Numbers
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


def _dims(array: Any, attrs: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the axes. They are optional, and without them lengths tell, as in plain HDF5."""
    names = getattr(array.metadata, "dimension_names", None) or attrs.get("_ARRAY_DIMENSIONS")
    names = names or attrs.get("_nczarr_array", {}).get("dimension_references") or ()
    if len(names) == array.ndim and all(names):
        return tuple(str(name).split("/")[-1] for name in names)
    return tuple(f"phony_dim_{axis}" for axis in range(array.ndim))


def _array(group: str, name: str, array: Any) -> Array:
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
        arrays = [
            _array(*path.rpartition("/")[::2], member)
            for path, member in members
            if hasattr(member, "shape")
        ]
        self._is_gap: dict[Field, bool] = {}
        super().__init__(sensor, dict(root.attrs), arrays)

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of an array. Where nothing was written, that is its `fill_value`."""
        with blaming("Zarr"):
            return np.asarray(array.handle[index])

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """As for any array, and NaN where the `fill_value` marks a gap."""
        read = super().decode(field, raw)
        filled = raw == (self.arrays[field].handle.fill_value or 0)
        if not (filled & np.isfinite(read.values)).any():
            return read
        if field not in self._is_gap:
            self._is_gap[field] = zarr_fills.marks_gaps(self, field)
        gaps = filled & self._is_gap[field]
        return read._replace(
            values=np.where(gaps, np.nan, read.values), outside=read.outside & ~gaps
        )


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[ZarrStore]:
    """Open a store. Its arrays are read a block at a time."""
    storage, zarr = (library(module, "Zarr", "zarr") for module in ("zarr.storage", "zarr"))
    with blaming("Zarr"):
        _check(path)
        folder = storage.LocalStore(path, read_only=True)
        store = ZarrStore(sensor, zarr.open_group(folder, mode="r", use_consolidated=False))
    yield store
