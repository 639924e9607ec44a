"""Correcting a NetCDF or HDF5 file in place. It is a copy, and all else in it stays as it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK, check_room, netcdf_path
from nncgp.calibration.applying.changes import NEW, UNCORRECTED, Change
from nncgp.readers.formats.cells import as_text
from nncgp.readers.formats.fields import key
from nncgp.readers.formats.packing import standard_attributes

# What says how the old numbers were stored, and is untrue of the new ones.
_STORAGE = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
_STORAGE |= {"valid_range", "valid_min", "valid_max", "actual_range", "least_significant_digit"}
_PLACING = {"units", "coordinates", "grid_mapping", "dimensionnames"}
# These filters of HDF5 are set for the old type, and would round the new numbers.
_LOSSY = (h5py.h5z.FILTER_SCALEOFFSET, h5py.h5z.FILTER_NBIT)


def _is_storage(name: str, value: Any) -> bool:
    return name.startswith("_") or bool(_STORAGE & set(standard_attributes({name: value})))


def new_variables(
    change: Change, leaf: str, old: Any, attrs: Mapping[str, Any]
) -> Iterator[tuple[str, np.ndarray, dict[str, Any]]]:
    """The name, values and attributes of each new variable."""
    kind = "f4" if old.dtype.itemsize <= 2 or old.dtype == "f4" else "f8"
    kept = {name: value for name, value in attrs.items() if not _is_storage(name, value)}
    for (suffix, text), values in zip(NEW.items(), change.values, strict=True):
        array = np.full(old.shape, np.nan, kind)
        array.flat[change.cells] = values
        text = text.format(change.reference)
        if suffix:
            about = {name: value for name, value in kept.items() if key(name) in _PLACING}
            about["long_name"] = text
        else:
            beside = [leaf + end for end in (*list(NEW)[1:], UNCORRECTED)]
            listed = " ".join([as_text(kept.get("ancillary_variables")), *beside]).strip()
            text += f" once {change.subtract} is subtracted" * bool(change.subtract)
            about = kept | {"ancillary_variables": listed, "correction": text}
        yield leaf + suffix, array, about


def _with_line(history: Any, line: str) -> str:
    return "\n".join([*map(as_text, np.ravel(history).tolist()), line]).strip()


def _netcdf_storage(old: Any) -> dict[str, Any]:
    """The options that chunk and compress a new variable as `old` is."""
    if not (filters := old.filters()):  # NetCDF-3 has none.
        return {}
    options = {name: filters[name] for name in ("complevel", "shuffle", "fletcher32")}
    options["compression"] = next((n for n in ("zlib", "zstd", "bzip2") if filters[n]), None)
    if blosc := filters["blosc"]:
        options |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
    if szip := filters["szip"]:
        options |= {f"szip_{name}": setting for name, setting in szip.items()}
        options |= {"compression": "szip", "complevel": 4}  # It has no levels, but 0 turns it off.
    return options | ({} if old.chunking() == "contiguous" else {"chunksizes": old.chunking()})


def _hdf5_storage(old: h5py.Dataset) -> dict[str, Any]:
    """Likewise for plain HDF5."""
    if old.chunks is None:
        return {}
    given, wanted = old.id.get_create_plist(), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    for code, flags, settings, _ in map(given.get_filter, range(given.get_nfilters())):
        if code in _LOSSY or not h5py.h5z.filter_avail(code):
            code, flags, settings = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FLAG_OPTIONAL, (4,)
        if not wanted.get_filter_by_id(code):
            wanted.set_filter(code, flags, settings)
    return {"dcpl": wanted, "chunks": old.chunks, "maxshape": old.maxshape}


def _edit_netcdf(path: Path, changes: list[Change], history: str) -> None:
    with netCDF4.Dataset(path, "a") as file:
        for change in changes:
            old = file[change.variable]
            group, leaf = old.group(), old.name
            storage = _netcdf_storage(old) | {"fill_value": np.nan}
            group.renameVariable(leaf, leaf + UNCORRECTED)
            for name, values, about in new_variables(change, leaf, old, old.__dict__):
                new = group.createVariable(name, values.dtype, old.get_dims(), **storage)
                new.setncatts(about)
                new[...] = values
        file.history = _with_line(getattr(file, "history", ""), history)


def _edit_hdf5(path: Path, changes: list[Change], history: str) -> None:
    with h5py.File(path, "r+") as file:
        for change in changes:
            old, leaf = file[change.variable], change.variable.split("/")[-1]
            group = old.parent
            group.move(leaf, leaf + UNCORRECTED)
            attrs = {name: old.attrs[name] for name in old.attrs if name != "DIMENSION_LIST"}
            for name, values, about in new_variables(change, leaf, old, attrs):
                new = group.create_dataset(name, data=values, **_hdf5_storage(old))
                new.attrs.update(about)
                for axis, old_axis in zip(new.dims, old.dims, strict=True):
                    for scale in old_axis.values():
                        axis.attach_scale(scale)
        file.attrs["history"] = _with_line(file.attrs.get("history", ""), history)


def _netcdf_can_write(path: Path) -> bool:
    try:
        netCDF4.Dataset(path, "a").close()
    except OSError:
        return False
    return True


def edit(path: Path, changes: list[Change], history: str, unnamed: bool) -> None:
    """Put the changes and a line of history into the file.

    A file with `unnamed` axes is plain HDF5, to which the NetCDF library would add axes of its own.
    """
    with NETCDF_LOCK, netcdf_path(path) as name:
        try:
            plain = unnamed or not _netcdf_can_write(name)
            (_edit_hdf5 if plain else _edit_netcdf)(name, changes, history)
        except (OSError, RuntimeError, LookupError, ValueError, TypeError) as error:
            check_room(path)
            raise InputError(
                f"Its copy cannot be changed ({getattr(error, 'strerror', None) or error}). "
                "Convert it to NetCDF-4 first."
            ) from None
