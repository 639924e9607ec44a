"""NetCDF-3, NetCDF-4 and HDF5 files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK, opening_netcdf
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.arrays import ArrayBlock, ArrayStore, describe
from nncgp.readers.formats.fields import Field
from nncgp.readers.formats.hdf5 import check_self_contained
from nncgp.readers.formats.netcdf3 import check_whole

_CACHE_BYTES = 128_000_000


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


class NetcdfStore(ArrayStore):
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
    ) -> Iterator[ArrayBlock]:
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


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[NetcdfStore]:
    """Open a file, holding the NetCDF lock until it is closed."""
    with NETCDF_LOCK, ExitStack() as stack:
        try:
            check_whole(path)
            check_self_contained(path)
            # An absolute path cannot be taken for a URL, which the library would fetch.
            with opening_netcdf():
                dataset = stack.enter_context(netCDF4.Dataset(path.resolve()))
            store = NetcdfStore(dataset)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
            raise _damaged(getattr(error, "strerror", None) or error) from None
        yield store
