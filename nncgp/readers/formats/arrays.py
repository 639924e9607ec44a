"""Arrays over named axes, from NetCDF or xarray, flattened to rows a block at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.files import NETCDF_LOCK
from nncgp.readers.formats import cells, time_units
from nncgp.readers.formats.fields import Field, Kind, Numbers, Stamps, Store
from nncgp.readers.formats.packing import Packing, standard_attributes

BLOCK_CELLS = 1_000_000
_KINDS: dict[str, Kind] = {
    **dict.fromkeys("iufb", "number"),
    **dict.fromkeys("SUOT", "text"),
    "M": "time",
    "m": "duration",
}


class ArrayStore(Store):
    """A store of n-dimensional arrays. A subclass says how to fetch a slice of one."""

    def fetch(self, field: Field, index: tuple[slice, ...]) -> np.ndarray:
        """A slice of a field, as it is stored."""
        raise NotImplementedError

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """Stored numbers as physical ones, and which are outside the valid range."""
        return self.packing(field, raw.dtype, field.attrs).unpack(raw)

    def packing(self, field: Field, stored: np.dtype, attrs: Mapping[str, Any]) -> Packing:
        """How a field is packed. What is doubtful about that goes into the notes."""
        packing = Packing.of(field.name, stored, attrs)
        self.notes += [note for note in packing.notes if note not in self.notes]
        return packing

    def labels(self, anchor: Field, axis: int) -> np.ndarray | None:
        """The coordinate values along one axis of `anchor`, if it has any."""
        dim, length = anchor.dims[axis], anchor.shape[axis]
        along = [f for f in self.fields if (f.dims, f.shape) == ((dim,), (length,))]
        own = sorted((f for f in along if f.leaf == dim), key=lambda f: f.group != anchor.group)
        if not own or length > BLOCK_CELLS:
            return None
        raw = self.fetch(own[0], (slice(None),))
        return self.decode(own[0], raw).values if own[0].kind == "number" else raw.astype(str)

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[ArrayBlock]:
        """The cells of `anchor` in order, with each axis in `picks` held at one position."""
        shape = [1 if axis in picks else n for axis, n in enumerate(anchor.shape)]
        if math.prod(shape) > limits.MAX_FILE_CELLS:
            raise InputError(
                f"{anchor.name} has {math.prod(shape):,} cells, and at most "
                f"{limits.MAX_FILE_CELLS:,} are read from one file. Cut the file down first."
            )
        if 0 in shape:
            return
        steps = [
            min(n, max(1, BLOCK_CELLS // math.prod(shape[axis + 1 :])))
            for axis, n in enumerate(shape)
        ]
        for place in np.ndindex(*(-(-n // step) for n, step in zip(shape, steps, strict=True))):
            starts = [picks.get(axis, at * steps[axis]) for axis, at in enumerate(place)]
            stops = np.minimum(np.add(starts, steps), anchor.shape).tolist()
            yield ArrayBlock(self, anchor, tuple(map(slice, starts, stops)))


@dataclass
class ArrayBlock:
    """One block of an anchor field's cells. Smaller fields are repeated to line up with it."""

    store: ArrayStore
    anchor: Field
    index: tuple[slice, ...]

    def __post_init__(self) -> None:
        self.shape = tuple(part.stop - part.start for part in self.index)
        self.size = math.prod(self.shape)

    def _fetch(self, field: Field) -> np.ndarray:
        axes = field.axes_in(self.anchor) or ()
        index = tuple(slice(None) if axis is None else self.index[axis] for axis in axes)
        raw = np.asarray(self.store.fetch(field, index))
        kept = [axis for axis in axes if axis is not None]
        raw = raw.reshape([self.shape[axis] for axis in kept]).transpose(np.argsort(kept))
        return raw.reshape([n if axis in kept else 1 for axis, n in enumerate(self.shape)] or [1])

    def _spread(self, part: np.ndarray) -> np.ndarray:
        return np.broadcast_to(part, self.shape or (1,)).ravel()

    def numbers(self, field: Field) -> Numbers:
        """The values, NaN where missing, and which lie outside the declared valid range."""
        if field.kind in ("text", "time"):
            raise InputError(f"{field.name} holds {field.kind}, not numbers. Choose another.")
        raw = self._fetch(field)
        if field.kind == "duration":
            return Numbers(self._spread(raw / np.timedelta64(1, "s")), np.zeros(self.size, bool))
        values, outside, packed = self.store.decode(field, raw)
        packed = None if packed is None else self._spread(packed)
        return Numbers(self._spread(values), self._spread(outside), packed)

    def times(self, field: Field, units: str) -> Stamps:
        """The values as times. Numbers count `units`."""
        calendar = time_units.check_calendar(field.text("calendar"), field.name)
        if calendar == "julian":
            self.store.note(
                f"{field.name} names the Julian calendar. As in the products that do so, an origin "
                "after 1582 was taken to be an ordinary date. If it is Julian, give time_units "
                "with its ordinary date, which from 1900 on is 13 days later."
            )
        if field.kind == "time":
            found = self._spread(time_units.to_nanoseconds(self._fetch(field)))
            return Stamps(found, False)
        if field.kind == "text":
            raw = self._fetch(field)
            texts = raw.astype(str).ravel().tolist()
            found, unreadable = cells.times(texts, None, (), lambda _: field.name)
            found, zoned, unreadable = (
                self._spread(part.reshape(raw.shape))
                for part in (found, cells.zoned(texts), unreadable)
            )
            return Stamps(found, zoned, unreadable=unreadable)
        counts = self.numbers(field)
        return Stamps(*time_units.decode(counts.values, units, calendar, field.name), counts)

    def texts(self, field: Field) -> np.ndarray:
        """The values as text, empty where missing."""
        return self._spread(np.strings.strip(self._fetch(field).astype(str)))


def describe(
    leaf: str, group: str, dtype: np.dtype, dims: Sequence[Any], shape: Sequence[int], attrs: Any
) -> list[Field]:
    """The field of an array, or none if its type is one that we cannot use."""
    if dtype.kind not in _KINDS:
        return []
    name = f"{group}/{leaf}" if group else leaf
    axes = tuple(map(str, dims))
    return [Field(name, _KINDS[dtype.kind], axes, tuple(shape), standard_attributes(attrs), group)]


class XarrayStore(ArrayStore):
    """An xarray Dataset, DataArray or DataTree, decoded or not."""

    def __init__(self, source: Any) -> None:
        super().__init__(source.attrs)
        if hasattr(source, "subtree"):
            groups = {node.path.strip("/"): node.to_dataset(False) for node in source.subtree}
        elif hasattr(source, "data_vars"):
            groups = {"": source}
        else:
            groups = {"": source.to_dataset(name="value" if source.name is None else source.name)}
        self._arrays = {
            field: array
            for group, dataset in groups.items()
            for name, array in dataset.variables.items()
            if isinstance(array.dtype, np.dtype)
            for field in describe(
                str(name), group, array.dtype, array.dims, array.shape, _with_links(array)
            )
        }
        self.fields = list(self._arrays)

    def fetch(self, field: Field, index: tuple[slice, ...]) -> np.ndarray:
        """A slice of a field. A lazy array loads only this much."""
        with NETCDF_LOCK:  # xarray's own lock does not keep our other threads out.
            return self._arrays[field][index].to_numpy()

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """As for a file, except that xarray may have unpacked the numbers already."""
        encoding = self._arrays[field].encoding
        applied = {k: encoding[k] for k in _APPLIED_BY_XARRAY if encoding.get(k) is not None}
        if not applied or "scale_factor" in field.attrs:
            return super().decode(field, raw)
        stored = np.dtype(encoding.get("dtype", raw.dtype))
        return self.packing(field, stored, {**field.attrs, **applied}).screen(raw)


_APPLIED_BY_XARRAY = ("scale_factor", "add_offset", "_Unsigned", "_FillValue", "missing_value")


def _with_links(array: Any) -> dict[Any, Any]:
    """The attributes, with those that name other variables back from where xarray moves them."""
    return {
        k: array.encoding[k] for k in ("coordinates", "bounds") if array.encoding.get(k)
    } | dict(array.attrs)
