"""Arrays over named axes, flattened to rows a block at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import angles, cells, ragged, time_units
from nncgp.readers.formats.fields import Field, Kind, Numbers, Stamps, Store, unnamed_axes
from nncgp.readers.formats.packing import Packing, standard_attributes

BLOCK_CELLS = 1_000_000
_CHARACTERS_A_CELL = 32  # Longer texts make for shorter blocks.
_KINDS: dict[str, Kind] = {
    **dict.fromkeys("iufb", "number"),
    **dict.fromkeys("SUOT", "text"),
    "M": "time",
    "m": "duration",
}


class Array(NamedTuple):
    """An array as its library describes it. `handle` is the library's own object."""

    group: str
    leaf: str
    dtype: np.dtype
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    handle: Any
    chunk_bytes: int = 0
    width: int = 0  # Characters in a string, where the type does not tell.


def _named_axes(array: Array) -> Array:
    """GPM's products name the axes of plain HDF5 in an attribute."""
    names = Field("", "text", attrs=array.attrs).text("DimensionNames").split(",")
    if unnamed_axes(array.dims) and all(names) and len(names) == len(array.dims):
        return array._replace(dims=tuple(name.strip() for name in names))
    return array


class ArrayStore(Store):
    """A store of n-dimensional arrays. A subclass says how to slice one."""

    def __init__(self, sensor: Sensor, attrs: Mapping[Any, Any], arrays: Sequence[Array]) -> None:
        super().__init__(sensor, attrs)
        arrays = [_named_axes(array) for array in arrays if array.dtype.kind in _KINDS]
        # Characters run along a string, unless numbers have that axis too: then each is a flag.
        counted = {dim for array in arrays if array.dtype != "S1" for dim in array.dims}
        groups: dict[str, dict[Field, Array]] = defaultdict(dict)
        for array in arrays:
            dims, shape = array.dims, array.shape
            if array.dtype == "S1" and dims and dims[-1] not in counted:
                dims, shape, array = dims[:-1], shape[:-1], array._replace(width=shape[-1])
            elif array.dtype.kind in "SU":
                array = array._replace(width=max(array.width, array.dtype.itemsize))
            name = f"{array.group}/{array.leaf}" if array.group else array.leaf
            kind, attrs = _KINDS[array.dtype.kind], standard_attributes(array.attrs)
            groups[array.group][Field(name, kind, dims, shape, attrs, array.group)] = array
        self.arrays: dict[Field, Array] = {}
        self.links: dict[str, dict[tuple[str, str], ragged.Link]] = {}
        for name, group in groups.items():
            self.arrays |= group
            self.links[name] = ragged.find_links(list(group), self._line)
            for field in group:
                field.spreads.update(link for link in self.links[name] if link[0] in field.dims)
        self.fields = list(self.arrays)
        self._ends: dict[Field, tuple[Field, int]] = {}

    def part(self, array: Array, index: tuple[slice, ...]) -> np.ndarray:
        """Part of an array, as it is stored."""
        raise NotImplementedError

    def fetch(self, field: Field, index: tuple[slice, ...]) -> np.ndarray:
        """Part of a field: its texts stripped, and anything else as it is stored."""
        if field in self._ends:
            bounds, side = self._ends[field]
            return self.fetch(bounds, (*index, slice(side, side + 1)))[..., 0]
        array = self.arrays[field]
        if array.chunk_bytes > limits.MAX_CHUNK_BYTES:
            raise InputError(
                f"{field.name} is stored in chunks of {array.chunk_bytes / 1e6:,.0f} MB, and the "
                f"limit is {limits.MAX_CHUNK_BYTES / 1e6:,.0f} MB. Rechunk it, as with nccopy -c."
            )
        _check_width(field, array.width)
        raw = self.part(array, index)
        if field.kind != "text":
            return raw
        if raw.ndim > len(index):
            letters = np.concatenate([raw, np.zeros((*raw.shape[:-1], 1), "S1")], axis=-1)
            raw = letters.view(f"S{letters.shape[-1]}")[..., 0]
        texts = [cells.as_text(cell) for cell in raw.ravel().tolist()]
        _check_width(field, max(map(len, texts), default=0))
        return np.array(texts, dtype=object).reshape(raw.shape)

    def _line(self, field: Field, part: slice) -> Floats:
        return self.decode(field, self.fetch(field, (part,))).values

    def decode(self, field: Field, raw: np.ndarray) -> Numbers:
        """Stored numbers as physical ones, and which are outside the valid range."""
        return self.packing(field, raw.dtype, field.attrs).unpack(raw)

    def counts(self, field: Field, raw: np.ndarray) -> Numbers | None:
        """The numbers that decoded times or durations were stored as, if that is known."""
        return None

    def packing(self, field: Field, stored: np.dtype, attrs: Mapping[str, Any]) -> Packing:
        """How a field is packed. What is doubtful about that goes into the notes."""
        packing = Packing.of(field.name, stored, attrs)
        for note in packing.notes:
            self.note(note)
        return packing

    def labels(self, anchor: Field, axis: int) -> np.ndarray | None:
        """The coordinate values along one axis of `anchor`, if it has any."""
        dim, length = anchor.dims[axis], anchor.shape[axis]
        own = [f for f in self.fields if (f.leaf, f.dims, f.shape) == (dim, (dim,), (length,))]
        if not own or length > self._block_cells(own):
            return None
        field = max(own, key=lambda f: f.nearness(anchor))
        raw = self.fetch(field, (slice(None),))
        return self.decode(field, raw).values if field.kind == "number" else raw.astype(str)

    def ends(self, bounds: Field, of: Field) -> tuple[Field, ...]:
        """The two columns of the `bounds` of a coordinate, each as a field shaped like that."""
        attrs = {k: of.attrs[k] for k in ("units", "calendar") if k in of.attrs} | {**bounds.attrs}
        found = [replace(of, name=bounds.name, kind=bounds.kind, attrs=attrs) for _ in range(2)]
        for side, end in enumerate(found):
            self._ends[end], self.arrays[end] = (bounds, side), self.arrays[bounds]
        return tuple(found)

    def _block_cells(self, fields: Sequence[Field]) -> int:
        widest = min(max(self.arrays[f].width for f in fields), limits.MAX_TEXT_CHARACTERS)
        return max(1, BLOCK_CELLS * _CHARACTERS_A_CELL // max(widest, _CHARACTERS_A_CELL))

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
        most = self._block_cells([anchor, *wanted])
        steps = [
            min(n, max(1, most // math.prod(shape[axis + 1 :]))) for axis, n in enumerate(shape)
        ]
        for place in np.ndindex(*(-(-n // step) for n, step in zip(shape, steps, strict=True))):
            starts = [picks.get(axis, at * steps[axis]) for axis, at in enumerate(place)]
            stops = np.minimum(np.add(starts, steps), anchor.shape).tolist()
            yield ArrayBlock(self, anchor, tuple(map(slice, starts, stops)))


def _check_width(field: Field, width: int) -> None:
    if width > limits.MAX_TEXT_CHARACTERS:
        raise InputError(
            f"{field.name} holds texts of {width:,} characters, and the limit is "
            f"{limits.MAX_TEXT_CHARACTERS:,}. Shorten them, or do without that variable."
        )


@dataclass
class ArrayBlock:
    """One block of an anchor field's cells. Smaller fields are repeated to line up with it."""

    store: ArrayStore
    anchor: Field
    index: tuple[slice, ...]

    def __post_init__(self) -> None:
        self.shape = tuple(part.stop - part.start for part in self.index)
        self.size = math.prod(self.shape)

    def located(self) -> Ints:
        """The flat index of each row's cell in the anchor."""
        if not self.index:
            return np.zeros(1, dtype=np.int64)
        return np.ravel_multi_index(np.ogrid[self.index], self.anchor.shape).ravel()

    def _fetch(self, field: Field) -> tuple[np.ndarray, Callable[[Any, Any], np.ndarray]]:
        """The field's part of the block, and what turns an array of that shape into our rows.

        Its second argument is for the rows that belong to no station.
        """
        axes = field.axes_in(self.anchor) or ()
        index = [slice(None) if axis is None else self.index[axis] for axis in axes]
        owners: dict[int, Ints] = {}
        for at, (dim, axis) in enumerate(zip(field.dims, axes, strict=True)):
            if axis is not None and (pair := (dim, self.anchor.dims[axis])) in field.spreads:
                members = np.arange(index[at].start, index[at].stop)
                found = self.store.links[field.group][pair].owners(members)
                index[at], owners[at] = ragged.window(field, found)
        kept = [axis for axis in axes if axis is not None]

        def spread(part: np.ndarray, blank: Any) -> np.ndarray:
            for at, rows in owners.items():
                gap = np.full((*part.shape[:at], 1, *part.shape[at + 1 :]), blank, part.dtype)
                part = np.concatenate([part, gap], axis=at).take(rows, axis=at)
            part = part.reshape([self.shape[axis] for axis in kept]).transpose(np.argsort(kept))
            part = part.reshape([n if i in kept else 1 for i, n in enumerate(self.shape)] or [1])
            return np.broadcast_to(part, self.shape or (1,)).ravel()

        return self.store.fetch(field, tuple(index)), lambda a, blank: spread(np.asarray(a), blank)

    def numbers(self, field: Field) -> Numbers:
        """The values, NaN where missing, and which lie outside the declared valid range."""
        if field.kind in ("text", "time"):
            raise InputError(f"{field.name} holds {field.kind}, not numbers. Choose another.")
        raw, spread = self._fetch(field)
        return _spread_numbers(self._decode(field, raw), spread)

    def _decode(self, field: Field, raw: np.ndarray) -> Numbers:
        if field.kind == "number":
            return self.store.decode(field, raw)
        counts = self.store.counts(field, raw)
        outside = np.zeros(raw.shape, bool) if counts is None else counts.outside
        return Numbers(raw / np.timedelta64(1, "s"), outside)

    def angles(self, field: Field, letters: str) -> Numbers:
        """The same for degrees, which text may spell with one of two `letters`."""
        if field.kind != "text":
            return self.numbers(field)
        found = angles.degrees(self.texts(field), letters, (), lambda _: field.name)
        return Numbers(found, np.zeros(self.size, bool))

    def times(self, field: Field, units: str) -> Stamps:
        """The values as times. Numbers count `units`."""
        calendar = time_units.check_calendar(field.text("calendar"), field.name)
        if calendar == "julian":
            self.store.note(
                f"{field.name} names the Julian calendar. As in the products that do so, an origin "
                "after 1582 was taken to be an ordinary date. If it is Julian, give time_units "
                "with its ordinary date, which from 1900 on is 13 days later."
            )
        raw, spread = self._fetch(field)
        if field.kind not in ("time", "text"):
            counts = self._decode(field, raw)
            found, stated = time_units.decode(counts.values, units, calendar, field.name)
            return Stamps(spread(found, "NaT"), stated, _spread_numbers(counts, spread))
        if field.kind == "time":
            stored = self.store.counts(field, raw)
            found = spread(time_units.to_nanoseconds(raw), "NaT")
            return Stamps(found, "zone" in field.attrs, stored and _spread_numbers(stored, spread))
        texts = raw.ravel().tolist()
        found, unreadable = cells.times(texts, None, self.store.gaps, lambda _: field.name)
        zoned, unreadable = (
            spread(part.reshape(raw.shape), False) for part in (cells.zoned(texts), unreadable)
        )
        return Stamps(spread(found.reshape(raw.shape), "NaT"), zoned, unreadable=unreadable)

    def texts(self, field: Field) -> np.ndarray:
        """The values as text, empty where missing."""
        raw, spread = self._fetch(field)
        fill = cells.as_text(field.attrs.get("_FillValue"))
        return spread(np.where(raw == fill, "", raw), "")


def _spread_numbers(read: Numbers, spread: Callable[[Any, Any], np.ndarray]) -> Numbers:
    packed = None if read.packed is None else spread(read.packed, np.nan)
    whole = None if read.whole is None else spread(read.whole, 0)
    return Numbers(spread(read.values, np.nan), spread(read.outside, False), packed, whole)
