"""xarray's datasets and trees, decoded or not."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import time_units
from nncgp.readers.formats.arrays import Array, ArrayStore
from nncgp.readers.formats.fields import Field, Numbers
from nncgp.readers.formats.libraries import blaming

_APPLIED = ("scale_factor", "add_offset", "_Unsigned", "_FillValue", "missing_value")
_RANGE = ("valid_range", "valid_min", "valid_max")


def groups_of(source: Any) -> dict[str, Any]:
    """The datasets in a Dataset, DataArray or DataTree, by their paths."""
    if hasattr(source, "subtree"):
        return {node.path.strip("/"): node.to_dataset(False) for node in source.subtree}
    if hasattr(source, "data_vars"):
        return {"": source}
    return {"": source.to_dataset(name="value" if source.name is None else source.name)}


def _array(group: str, name: str, variable: Any) -> Array:
    encoding, dtype, dims = variable.encoding, variable.dtype, tuple(map(str, variable.dims))
    # Decoding moves these attributes away.
    moved = ("coordinates", "bounds", "calendar", "grid_mapping")
    attrs = {k: encoding[k] for k in moved if encoding.get(k)}
    if not isinstance(dtype, np.dtype):  # One of pandas' own types.
        attrs |= {"zone": True} if getattr(dtype, "tz", None) else {}
        dtype = np.dtype("datetime64[ns]" if attrs.get("zone") else "V")
    elif dtype.kind == "M" and (counted := _counted(variable)) and counted[2]:
        attrs["zone"] = True
    chunk = math.prod(encoding.get("shards") or encoding.get("chunks") or (0,)) * dtype.itemsize
    return Array(group, name, dtype, dims, variable.shape, attrs | variable.attrs, variable, chunk)


def _counted(variable: Any) -> tuple[float, float, bool] | None:
    """What `time_units.parse` makes of the units that xarray has decoded."""
    units = str(variable.encoding.get("units", ""))
    if step := time_units.seconds_in(units):
        return step, 0, False
    try:
        return time_units.parse(units, variable.encoding.get("calendar", ""), "")
    except InputError:
        return None


class XarrayStore(ArrayStore):
    """The variables of datasets, each dataset a group. `form` names a file's format."""

    def __init__(
        self, sensor: Sensor, attrs: Mapping[Any, Any], groups: Mapping[str, Any], form: str = ""
    ) -> None:
        self._form = form
        arrays = [
            _array(group, str(name), variable)
            for group, dataset in groups.items()
            for name, variable in dataset.variables.items()
        ]
        super().__init__(sensor, attrs, arrays)

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of an array. A lazy one loads only this much."""
        # xarray's own lock does not keep our other threads out.
        with NETCDF_LOCK, blaming(self._form) if self._form else nullcontext():
            part = array.handle[index]
            if not isinstance(part.dtype, np.dtype):
                return np.asarray(part.data.tz_convert(None) if part.ndim else part.values)
            return part.to_numpy()

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """As for a file, except that xarray may have unpacked the numbers already."""
        encoding = self.arrays[field].handle.encoding
        applied = {k: encoding[k] for k in _APPLIED if encoding.get(k) is not None}
        if applied and "scale_factor" not in field.attrs:
            stored = np.dtype(encoding.get("dtype", raw.dtype))
            return self.packing(field, stored, {**field.attrs, **applied}).screen(raw)
        read = super().decode(field, raw)
        if "dtype" in encoding or not _range_is_packed(field, raw, read):
            return read
        self.note(
            f"The valid range of {field.name} is in packed integers, but the packing is lost, "
            "as happens in xarray's where. The range was not applied: to apply it, read the file."
        )
        return read._replace(outside=np.zeros(raw.shape, dtype=bool))

    def counts(self, field: Field, raw: np.ndarray) -> Numbers | None:
        """The numbers that xarray decoded these times or durations from."""
        if (counted := _counted(self.arrays[field].handle)) is None:
            return None
        since = raw - np.datetime64(0, "s") if field.kind == "time" else raw
        return self.decode(field, (since / np.timedelta64(1, "s") - counted[1]) / counted[0])


def _range_is_packed(field: Field, raw: np.ndarray, read: Numbers) -> bool:
    """Whether computed values still carry the range of the integers that they were stored as."""
    types = [np.asarray(field.attrs[name]).dtype for name in _RANGE if name in field.attrs]
    if raw.dtype.kind != "f" or read.packed is not None or {t.kind for t in types} - set("iu"):
        return False
    known = np.isfinite(read.values)
    # Python's integers, as a user would type them, take eight bytes.
    narrow = any(t.itemsize < 8 for t in types) and bool((read.values[known] % 1).any())
    return narrow or bool(known.any() and read.outside[known].all())
