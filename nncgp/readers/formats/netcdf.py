"""NetCDF-3, NetCDF-4 and HDF5 files, and HDF4 if the NetCDF library was built to read it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK, netcdf_path
from nncgp.base.netcdf import checked
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.arrays import Array, ArrayStore
from nncgp.readers.formats.fields import Field
from nncgp.readers.formats.packing import Packing

_CACHE_BYTES = 128_000_000
_NOT_BUILT = -128  # The NetCDF library's code for a format that was left out of it.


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


def _arrays(dataset: netCDF4.Dataset, widths: Mapping[str, int]) -> Iterator[Array]:
    for group in (groups := [dataset]):
        groups.extend(group.groups.values())
        path = group.path.strip("/")
        for name, array in group.variables.items():
            if isinstance(array.datatype, netCDF4.VLType) and array.dtype is not str:
                continue
            dtype, chunks = np.dtype(array.dtype), array.chunking()
            width = widths.get(f"{path}/{name}".lstrip("/"), 0)
            cells = math.prod(chunks) if isinstance(chunks, list) else 0
            chunk = cells * (dtype.itemsize or max(width, 16))
            about = array.dimensions, array.shape, _attributes(array)
            yield Array(path, name, dtype, *about, array, chunk, width)


class NetcdfStore(ArrayStore):
    """An open file, with the variables of all its groups."""

    def __init__(self, sensor: Sensor, dataset: netCDF4.Dataset, widths: Mapping[str, int]) -> None:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        self._hdf4 = dataset.disk_format == "HDF4"
        self._cached: set[tuple[str, str]] = set()
        super().__init__(sensor, _attributes(dataset), list(_arrays(dataset, widths)))

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of an array, as it is stored."""
        try:
            if array.chunk_bytes and not self._hdf4 and array[:2] not in self._cached:
                # A block cuts across chunks: without room for them, each is unpacked many times.
                array.handle.set_var_chunk_cache(size=max(array.chunk_bytes + 1, _CACHE_BYTES))
                self._cached.add(array[:2])
            return np.asarray(array.handle[(*index, ...)] if index else array.handle[...])
        except (OSError, RuntimeError, IndexError, UnicodeError) as error:
            raise _damaged(error) from None

    def packing(self, field: Field, stored: np.dtype, attrs: Mapping[str, Any]) -> Packing:
        """How a field is packed. HDF4 takes the offset off first, where CF adds it last."""
        packing = super().packing(field, stored, attrs)
        if not self._hdf4 or not packing.offset:
            return packing
        self.note(
            f"{field.name} was unpacked as HDF4 prescribes: scale_factor × (stored − add_offset). "
            "Some products depart from that, so check the values."
        )
        return replace(packing, offset=-packing.offset * packing.scale)


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[NetcdfStore]:
    """Open a file, holding the NetCDF lock until it is closed."""
    with NETCDF_LOCK, ExitStack() as stack:
        try:
            with checked(path) as widths:
                # An absolute path cannot be taken for a URL, which the library would fetch.
                dataset = stack.enter_context(
                    netCDF4.Dataset(stack.enter_context(netcdf_path(path)))
                )
            store = NetcdfStore(sensor, dataset, widths)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
            if getattr(error, "errno", None) == _NOT_BUILT:
                raise InputError(
                    "This is HDF4, which this build of netCDF4 cannot read. Install the one from "
                    "conda-forge, which can, or convert the file, as with h4tonccf."
                ) from None
            raise _damaged(getattr(error, "strerror", None) or error) from None
        yield store
