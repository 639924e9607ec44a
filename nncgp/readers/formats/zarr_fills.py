"""Whether the `fill_value` of a Zarr array is a gap or a measurement.

A chunk that was never written reads as the fill value. Writers also leave out a chunk that holds
nothing else, such as one without rain, so the store cannot tell the two apart.
"""

import math
from collections.abc import Iterator

import numpy as np

from nncgp.readers.formats.arrays import ArrayStore
from nncgp.readers.formats.fields import Field
from nncgp.readers.formats.names import plays

# The chunks and cells of an array that are looked at, which take about a second to read.
_MOST_CHUNKS, _MOST_CELLS = 1000, 50_000_000


def _chunks(store: ArrayStore, field: Field) -> Iterator[np.ndarray]:
    """The array's chunks, or an evenly spread sample of many."""
    sizes = store.arrays[field].handle.chunks
    counts = [-(-length // size) for length, size in zip(field.shape, sizes, strict=True)]
    total = math.prod(counts)
    taken = min(total, _MOST_CHUNKS, _MOST_CELLS // math.prod(sizes) + 2)
    for number in range(taken):
        rest, index = number * total // taken, []
        for count, size in zip(counts, sizes, strict=True):
            rest, at = divmod(rest, count)
            index.append(slice(at * size, (at + 1) * size))
        yield store.fetch(field, tuple(index))


def _survey(store: ArrayStore, field: Field, fill: float) -> tuple[bool, bool]:
    """Whether some chunk holds only `fill`, and whether the others show it to be out of place."""
    blank, mixed, low, high = False, False, math.inf, -math.inf
    for chunk in _chunks(store, field):
        if (filled := chunk == fill).all():
            blank = True
        else:
            mixed |= bool(filled.any())
            known = np.isfinite(store.packing(field, chunk.dtype, field.attrs).unpack(chunk).values)
            values = chunk[known].astype(float)
            low, high = values.min(initial=low), values.max(initial=high)
        if blank and mixed:
            break
    return blank, not mixed and 0 < high - low < max(low - fill, fill - high)


def marks_gaps(store: ArrayStore, field: Field) -> bool:
    """Whether cells that hold the fill value are missing. A note says so where it is in doubt."""
    array = store.arrays[field].handle
    fill = array.fill_value or 0
    declared = bool(field.attrs.keys() & {"_FillValue", "missing_value"})
    # In format 2, xarray and NetCDF keep `_FillValue` as the fill value.
    conventional = "_ARRAY_DIMENSIONS" in field.attrs and array.metadata.zarr_format == 2
    conventional &= array.fill_value is not None
    if conventional and fill:
        return True
    if field.dims == (field.leaf,) or field.size == 1 or array.dtype == bool:
        return False
    if not fill and plays(field, "quality"):
        return False
    # Zero is the fill value of a writer who chose none.
    chosen = conventional or bool(fill and not declared)
    blank, apart = (True, True) if chosen else _survey(store, field, fill)
    if blank and apart and store.sensor.missing != ():
        store.note(
            f"{field.name} holds {fill:.10g}, its fill_value in Zarr, which was taken to mark "
            "gaps and dropped. If it is a measurement, set missing to an empty list."
        )
        return True
    if blank:
        read = store.packing(field, array.dtype, field.attrs).unpack(np.array([fill], array.dtype))
        store.note(
            f"Whole chunks of {field.name} hold only its fill_value, read as {read.values[0]:.10g} "
            "and kept as data. If they were never written, list that under missing."
        )
    return False
