"""Whether the `fill_value` of a Zarr array is a gap or a measurement.

A chunk that was never written reads as the fill value. Writers also leave out a chunk that holds
nothing else, such as one without rain, so the store cannot tell the two apart. Either is called
a blank chunk here.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from nncgp.base.arrays import Bools
from nncgp.base.lazy import cached_property
from nncgp.readers.formats.fields import Field, Store
from nncgp.readers.formats.names import plays
from nncgp.readers.formats.packing import Packing

# The chunks and cells of an array that are looked at, which take about a second to read.
_MOST_CHUNKS, _MOST_CELLS = 1000, 50_000_000
# A value in this share of the other chunks' cells, as no rain is, could well fill a chunk.
_COMMON = 0.02


def _fill(array: Any) -> Any:
    """What an unwritten chunk reads as."""
    return array.fill_value or 0


def _in_blank_chunks(array: Any, index: tuple[slice, ...], filled: Bools) -> Bools:
    """Which cells of `array[index]` are in blank chunks, given those that hold the fill value."""
    found = np.zeros(filled.shape, dtype=bool)
    spans = [part.indices(length)[:2] for part, length in zip(index, array.shape, strict=True)]
    along = [
        [slice(at, at + size) for at in range(start - start % size, stop, size)]
        for (start, stop), size in zip(spans, array.chunks, strict=True)
    ]
    for chunk in product(*along):
        here = tuple(
            slice(max(part.start - start, 0), part.stop - start)
            for part, (start, _) in zip(chunk, spans, strict=True)
        )
        found[here] = filled[here].all() and (array[chunk] == _fill(array)).all()
    return found


def _sample(array: Any) -> Iterator[np.ndarray]:
    """The array's chunks, or an evenly spread sample of many."""
    counts = [-(-length // size) for length, size in zip(array.shape, array.chunks, strict=True)]
    total = math.prod(counts)
    taken = min(total, _MOST_CHUNKS, _MOST_CELLS // math.prod(array.chunks) + 2)
    for number in range(taken):
        rest, index = number * total // taken, []
        for count, size in zip(counts, array.chunks, strict=True):
            rest, at = divmod(rest, count)
            index.append(slice(at * size, (at + 1) * size))
        yield array[tuple(index)]


def _is_unlikely(array: Any, packing: Packing) -> bool:
    """Whether the other chunks show that no measurement would leave a chunk blank.

    One could if the fill value is common, or lies just past one end of their values.
    """
    fill, fills, cells, low, high = _fill(array), 0, 0, math.inf, -math.inf
    for chunk in _sample(array):
        if not (chunk == fill).all():
            values = chunk[np.isfinite(packing.unpack(chunk).values)].astype(float)
            fills, cells = fills + int((values == fill).sum()), cells + len(values)
            low, high = values.min(initial=low), values.max(initial=high)
    beyond = max(low - fill, fill - high)
    return fills < _COMMON * cells and low < high and not 0 <= beyond <= high - low


@dataclass
class Fill:
    """The fill value of one numeric `array`, which is `field` in `store`."""

    store: Store
    field: Field
    array: Any

    @cached_property
    def _packing(self) -> Packing:
        return Packing.of(self.field.name, self.array.dtype, self.field.attrs)

    @cached_property
    def _reading(self) -> float:
        """What it unpacks to: NaN if the attributes declare it missing."""
        return self._packing.unpack(np.array([_fill(self.array)], self.array.dtype)).values[0]

    @cached_property
    def _unlikely(self) -> bool:
        return _is_unlikely(self.array, self._packing)

    def gaps(self, index: tuple[slice, ...], raw: np.ndarray) -> Bools | bool:
        """Which cells of `raw`, the array's part at `index`, are gaps. A doubt gets a note."""
        field, array, fill = self.field, self.array, _fill(self.array)
        if not (filled := np.asarray(raw == fill)).any() or np.isnan(self._reading):
            return False
        # In format 2, xarray and NetCDF keep `_FillValue` as the fill value.
        conventional = "_ARRAY_DIMENSIONS" in field.attrs and array.metadata.zarr_format == 2
        conventional &= array.fill_value is not None
        if conventional and fill:
            return filled
        flags = array.dtype == bool or (plays(field, "quality") and not fill)
        if flags or field.dims == (field.leaf,) or field.size == 1:
            return False
        # Zero is the fill value of a writer who chose none.
        chosen = conventional or (fill and not field.attrs.keys() & {"_FillValue", "missing_value"})
        if not (suspect := filled if chosen else _in_blank_chunks(array, index, filled)).any():
            return False
        said = f"{field.name} holds its fill_value in Zarr, {fill:.10g}"
        said += "" if chosen else ", in whole chunks"
        if self.store.sensor.missing != () and (chosen or self._unlikely):
            self.store.note(
                f"{said}. Those cells were dropped as gaps. If they are measurements, set missing "
                "to an empty list."
            )
            return suspect
        self.store.note(
            f"{said}. Those cells were kept as data. If they were never written, list "
            f"{self._reading} under missing."
        )
        return False
