"""NetCDF-3, NetCDF-4 and HDF5 files."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from nncgp import limits
from nncgp.data.formats.cubes import Cube, Slab, describe
from nncgp.data.formats.fields import Field
from nncgp.data.formats.hdf5 import check_self_contained
from nncgp.errors import InputError
from nncgp.files import NETCDF_LOCK

_CACHE_BYTES = 128_000_000
_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # By NetCDF's type code.


def _damaged(cause: object) -> InputError:
    return InputError(f"The file is truncated or damaged ({cause}). Copy or download it again.")


def _attributes(holder: Any) -> dict[str, Any]:
    found = {}
    for name in holder.ncattrs():
        try:
            found[name] = holder.getncattr(name)
        except (KeyError, AttributeError):
            continue  # HDF5 allows attributes of types that NetCDF cannot show.
    return found


class NetcdfCube(Cube):
    """An open file, with the variables of all its groups."""

    def __init__(self, dataset: netCDF4.Dataset) -> None:
        super().__init__(_attributes(dataset))
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        self._arrays: dict[Field, Any] = {}
        groups = [dataset]
        for group in groups:
            groups.extend(group.groups.values())
            for name, array in group.variables.items():
                if isinstance(array.datatype, netCDF4.VLType) and array.dtype is not str:
                    continue
                # The last axis of an array of characters runs along each string.
                rank = array.ndim - (array.dtype == "S1" and array.ndim > 0)
                dims, shape = array.dimensions[:rank], array.shape[:rank]
                dtype, attrs = np.dtype(array.dtype), _attributes(array)
                for field in describe(name, group.path.strip("/"), dtype, dims, shape, attrs):
                    self._arrays[field] = array
        self.fields = list(self._arrays)

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[Slab]:
        """The cells of `anchor`, once we know that each compressed chunk fits in memory."""
        for field in wanted:
            array = self._arrays[field]
            if isinstance(chunks := array.chunking(), list) and field.kind == "number":
                size = math.prod(chunks) * array.dtype.itemsize
                if size > limits.MAX_CHUNK_BYTES:
                    raise InputError(
                        f"{field.name} is stored in chunks of {size / 1e6:,.0f} MB, and the limit "
                        f"is {limits.MAX_CHUNK_BYTES / 1e6:,.0f} MB. Rechunk it with nccopy -c."
                    )
                # A block cuts across chunks: without room for them, each is unpacked many times.
                array.set_var_chunk_cache(size=max(size + 1, _CACHE_BYTES))
        return super().blocks(anchor, picks, wanted)

    def fetch(self, field: Field, index: tuple[slice, ...]) -> np.ndarray:
        """A slice of a field, as it is stored."""
        array = self._arrays[field]
        try:
            raw = np.asarray(array[(*index, ...)] if index else array[...])
        except (OSError, RuntimeError, IndexError) as error:
            raise _damaged(error) from None
        if raw.dtype == "S1" and array.ndim > len(index):
            return np.asarray(netCDF4.chartostring(raw, encoding="latin-1"))
        return raw


def _classic_size(path: Path, dataset: netCDF4.Dataset) -> int:
    """Where a NetCDF-3 file's data end, from the offsets in its header, which the library hides."""
    with path.open("rb") as file:
        version = file.read(4)[3]

        def number(width: int = 8 if version == 5 else 4) -> int:
            if len(digits := file.read(width)) < width:
                raise ValueError("it ends inside its header")
            return int.from_bytes(digits, "big")

        def skip(size: int) -> None:
            file.seek(size + -size % 4, 1)

        def entries() -> Iterator[int]:
            """The entries of a list, each with its name passed over."""
            number(4)
            for entry in range(number()):
                skip(number())
                yield entry

        def skip_attributes() -> None:
            for _ in entries():
                skip(_TYPE_BYTES[number(4)] * number())

        number()
        for _ in entries():
            number()
        skip_attributes()
        starts = []
        for _ in entries():
            for _ in range(number()):
                number()
            skip_attributes()
            number(4), number()
            starts.append(number(4 if version == 1 else 8))
    ends, records = [0], []
    for start, array in zip(starts, dataset.variables.values(), strict=True):
        size = math.prod(array.shape) * array.dtype.itemsize
        if size and array.ndim and array.get_dims()[0].isunlimited():
            records.append((start, size // len(array), len(array)))
        elif size:
            ends.append(start + size)
    # Variables along the unlimited axis are interleaved, and padded unless there is only one.
    stride = sum(size + -size % 4 * (len(records) > 1) for _, size, _ in records)
    return max(ends + [start + (count - 1) * stride + size for start, size, count in records])


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetcdfCube]:
    """Open a file, holding the NetCDF lock until it is closed."""
    with NETCDF_LOCK:
        try:
            check_self_contained(path)
            # An absolute path cannot be taken for a URL, which the library would fetch.
            dataset = netCDF4.Dataset(path.resolve())
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, AttributeError, KeyError, TypeError) as error:
            raise _damaged(getattr(error, "strerror", None) or error) from None
        with dataset:
            # Past the end of a NetCDF-3 file, the library returns zeros without complaint.
            size = path.stat().st_size
            try:
                if dataset.data_model.startswith("NETCDF3") and size < _classic_size(path, dataset):
                    raise ValueError(f"{size:,} of {_classic_size(path, dataset):,} bytes")
                cube = NetcdfCube(dataset)
            except (OSError, RuntimeError, ValueError, AttributeError, IndexError) as error:
                raise _damaged(error) from None
            yield cube
