"""What must hold of a corrected copy before it is put in place.

It opens as the original did, reading it gives the corrected values, and all else in it is equal.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.calibration.applying.changes import UNCORRECTED, Change
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.arrays import ArrayStore
from nncgp.readers.formats.fields import Field, Store, find
from nncgp.readers.opening import open_store
from nncgp.readers.reading import read_located

_PRECISION = 2e-7  # Single precision rounds by up to 6e-8 of a number.


@dataclass(frozen=True, eq=False)
class Expected:
    """The (n,) `values` and `cells` that reading a copy as `sensor` must give."""

    sensor: Sensor
    cells: Ints
    values: Floats


def _bytes(values: np.ndarray) -> bytes:
    if values.dtype != object:
        return values.tobytes()
    return "".join(f"{text}\0" for text in values.ravel()).encode(errors="backslashreplace")


def _attributes(attrs: Mapping[Any, Any]) -> bytes:
    return ascii(sorted((name, np.ravel(value).tolist()) for name, value in attrs.items())).encode()


def _pieces(store: Store) -> Iterator[tuple[Field, bytes]]:
    """Everything that each field holds, a piece at a time."""
    if not isinstance(store, ArrayStore):
        for rows in store.blocks(store.fields[0], {}, store.fields):
            yield from ((field, _bytes(rows.texts(field))) for field in store.fields)
        return
    for field in store.fields:
        yield field, ascii(field.shape).encode() + _attributes(field.attrs)
        with suppress(InputError):  # One that is past the reader's limits is known by its header.
            for block in store.blocks(field, {}, [field]):
                yield field, _bytes(store.fetch(field, block.index))


def _contents(store: Store, renamed: Iterable[str] = ()) -> Counter[tuple[str, bytes]]:
    """The name and digest of each field, with those `renamed` as a copy names their originals."""
    digests = {field: hashlib.blake2b() for field in store.fields}
    for field, piece in _pieces(store):
        digests[field].update(piece)
    moved = {find(store.fields, name, "value") for name in renamed}
    found = Counter((f.name + UNCORRECTED * (f in moved), d.digest()) for f, d in digests.items())
    lasting = {name: value for name, value in store.attrs.items() if name != "history"}
    return found + Counter([("the global attributes", _attributes(lasting))])


def _fault(
    original: Path, copy: Path, changes: Sequence[Change], expected: Sequence[Expected]
) -> str | None:
    with open_store(original, sensor := expected[0].sensor) as store:
        before = _contents(store, (change.variable for change in changes))
    with open_store(copy, sensor) as store:
        if lost := before - _contents(store):
            return f"{min(lost)[0]} would differ from the original"
    size = max(np.abs(change.values[0]).max(initial=0) for change in changes)
    for one in (one for one in expected if len(one.cells)):
        # What these left out is blank by now, and a filter may be on the value itself.
        swath, cells, _ = read_located(copy, one.sensor.replace(filters=(), thin=None))
        if not np.array_equal(cells, one.cells):
            return f"it would give {len(cells):,} values for the {len(one.cells):,} corrected"
        if not np.allclose(swath.value, one.values, rtol=0, atol=_PRECISION * size):
            return "it would give other values than the corrected ones"
    return None


def check(
    original: Path, copy: Path, changes: Sequence[Change], expected: Sequence[Expected]
) -> None:
    """Raise `InputError` unless `copy` is a true one."""
    try:
        fault = _fault(original, copy, changes, expected)
    except InputError as error:
        fault = "it could not be read: " + str(error).replace(f"{copy}: ", "").rstrip(".")
    if fault:
        raise InputError(
            f"Its copy was not kept, since {fault}. Convert the file to NetCDF or plain CSV first."
        )
