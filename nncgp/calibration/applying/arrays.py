"""Correcting a NetCDF or HDF5 file in place. It is a copy, and all else in it stays as it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK
from nncgp.calibration.applying.changes import NEW, UNCORRECTED, Change
from nncgp.readers.formats.fields import key
from nncgp.readers.formats.packing import standard_attributes

# What says how the old numbers were stored, and is untrue of the new ones.
_STORAGE = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
_STORAGE |= {"valid_range", "valid_min", "valid_max", "actual_range", "least_significant_digit"}
_PLACING = {"units", "coordinates", "grid_mapping", "dimensionnames"}


def _is_storage(name: str, value: Any) -> bool:
    return name.startswith("_") or bool(_STORAGE & set(standard_attributes({name: value})))


def _variables(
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
            listed = " ".join([str(kept.get("ancillary_variables", "")), *beside]).strip()
            about = kept | {"ancillary_variables": listed, "correction": text}
        yield leaf + suffix, array, about


def _with_line(history: Any, line: str) -> str:
    earlier = history.decode(errors="replace") if isinstance(history, bytes) else str(history)
    return f"{earlier}\n{line}".strip()


def _edit_netcdf(path: Path, changes: list[Change], history: str) -> None:
    with netCDF4.Dataset(path.resolve(), "a") as file:
        for change in changes:
            old = file[change.variable]
            group, leaf, filters = old.group(), old.name, old.filters() or {}
            group.renameVariable(leaf, leaf + UNCORRECTED)
            for name, values, about in _variables(change, leaf, old, old.__dict__):
                packed = {"zlib": bool(filters.get("zlib")), "fill_value": np.nan}
                new = group.createVariable(name, values.dtype, old.get_dims(), **packed)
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
            for name, values, about in _variables(change, leaf, old, attrs):
                new = group.create_dataset(name, data=values, compression=old.compression)
                new.attrs.update(about)
                for axis, old_axis in zip(new.dims, old.dims, strict=True):
                    for scale in old_axis.values():
                        axis.attach_scale(scale)
        file.attrs["history"] = _with_line(file.attrs.get("history", ""), history)


def edit(path: Path, changes: list[Change], history: str) -> None:
    """Put the changes and a line of history into the file."""
    with NETCDF_LOCK:
        try:
            try:
                netCDF4.Dataset(path.resolve(), "a").close()
                plain = False
            except OSError:  # The NetCDF library reads HDF5 that it cannot write to.
                plain = True
            (_edit_hdf5 if plain else _edit_netcdf)(path, changes, history)
        except (OSError, RuntimeError, LookupError) as error:
            raise InputError(
                f"Its copy cannot be changed ({error}). Check the free space, or convert it to "
                "NetCDF-4 first."
            ) from None
