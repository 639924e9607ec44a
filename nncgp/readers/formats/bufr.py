"""BUFR files, through ecCodes: a row for each subset, and a column for each element."""

import re
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Ints
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import tables
from nncgp.readers.formats.frames import FrameTable
from nncgp.readers.formats.libraries import blaming, library

# A number of rows, and their columns by name.
Part = tuple[int, dict[str, np.ndarray]]
_SAMPLE = 20  # Compressed messages, or else subsets.
_WHERE = ("latitude", "longitude", "year", "month", "day", "hour", "minute", "second")
_MOST_CELLS = 20_000_000  # In one message.
_NO_UNITS = re.compile(r"code table|flag table|numeric|ccitt.*|common code.*", re.IGNORECASE)


def _check_bitmaps(descriptors: list[int]) -> None:
    """Refuse the markers after which ecCodes loses its place, and invents the later subsets."""
    for operator, following in pairwise(descriptors):
        marked = operator in (224000, 225000, 232000) and operator + 255 in descriptors
        if marked and following not in (236000, 237000):
            raise InputError(
                f"ecCodes misreads the operator {operator} unless 236000 defines its bitmap. "
                "Convert the file with its producer's own decoder."
            )


class _Message:
    """One message, unpacked."""

    def __init__(self, codes: Any, handle: Any) -> None:
        self._codes, self._handle = codes, handle
        self.subsets = codes.codes_get(handle, "numberOfSubsets")
        self.compressed = bool(codes.codes_get(handle, "compressedData"))
        if self.subsets * codes.codes_get_size(handle, "expandedDescriptors") > _MOST_CELLS:
            raise InputError(
                f"A message has over {_MOST_CELLS:,} values. Split it, by its subsets."
            )
        if self.subsets > 1 and not self.compressed:
            _check_bitmaps(codes.codes_get_array(handle, "expandedDescriptors").tolist())
        codes.codes_set(handle, "unpack", 1)

    def _is_element(self, key: str) -> bool:
        return bool(self._codes.codes_is_defined(self._handle, f"{key}->code"))

    def _keys(self) -> list[list[str]]:
        """The data keys of each subset. Compressed subsets share theirs.

        A marker, such as 224255 for a statistic, stands for a figure about an earlier element.
        ecCodes lists it under that element's name, but without a code, and it is left out.
        """
        codes = self._codes
        found: list[list[str]] = [[]]
        keys = codes.codes_bufr_keys_iterator_new(self._handle)
        try:
            while codes.codes_bufr_keys_iterator_next(keys):
                name = codes.codes_bufr_keys_iterator_get_name(keys)
                if name == "subsetNumber" and found[-1]:
                    found.append([])
                elif name.startswith("#") and "->" not in name and self._is_element(name):
                    found[-1].append(name)
        finally:
            codes.codes_bufr_keys_iterator_delete(keys)
        return found

    def _values(self, key: str, size: int) -> np.ndarray:
        values = np.asarray(self._codes.codes_get_array(self._handle, key))
        if values.dtype.kind in "iuf":
            gaps = (self._codes.CODES_MISSING_LONG, self._codes.CODES_MISSING_DOUBLE)
            values = np.where(np.isin(values, gaps), np.nan, values.astype(float))
        return np.broadcast_to(values, size)

    def _columns(self, keys: Sequence[str], size: int) -> Iterator[tuple[str, str, Bools]]:
        """The name and key of each column, and the rows that it holds for.

        An element that follows a channel's number is named after that channel. One that comes
        again is numbered from 2.
        """
        channels = every = {"": np.ones(size, dtype=bool)}
        seen: dict[str, Ints] = {}
        for key in keys:
            element = key.split("#")[-1]
            if element.lower().endswith("channelnumber"):
                numbers = self._values(key, size)
                channels = {f"_channel_{n:g}": numbers == n for n in set(numbers[numbers >= 0])}
                continue
            # Some templates give the place and the time after a channel.
            for suffix, rows in (every if element in _WHERE else channels).items():
                name = element + suffix
                seen[name] = seen.get(name, 0) + rows.astype(int)
                for count in set(seen[name][rows].tolist()):
                    yield name + f"_{count}" * (count > 1), key, rows & (seen[name] == count)

    def parts(self, wanted: Collection[str] | None, units: dict[str, str]) -> Iterator[Part]:
        """The columns that are `wanted`, or else all of them, with their `units` noted."""
        size = self.subsets if self.compressed else 1
        for keys in self._keys():
            found: dict[str, np.ndarray] = {}
            for name, key, rows in self._columns(keys, size):
                if wanted is None and name not in units:
                    units[name] = self._codes.codes_get(self._handle, f"{key}->units")
                if wanted is None or name in wanted:
                    values = self._values(key, size)
                    blank = np.nan if values.dtype.kind == "f" else ""
                    found[name] = np.where(rows, values, found.get(name, blank))
            yield size, found


def _frame(parts: Sequence[Part], names: Collection[str]) -> pd.DataFrame:
    def column(name: str) -> np.ndarray:
        worded = any(name in part and part[name].dtype.kind != "f" for _, part in parts)
        blank = "" if worded else np.nan
        values = np.concatenate([part.get(name, np.full(size, blank)) for size, part in parts])
        # Many reports are timed to the minute, and leave the second missing.
        return np.nan_to_num(values) if name == "second" else values

    return pd.DataFrame({name: column(name) for name in names})


class BufrTable(FrameTable):
    """An open file. Its columns are those of its first messages."""

    def __init__(self, codes: Any, path: Path, sensor: Sensor) -> None:
        self._codes, self._path = codes, path
        self._units: dict[str, str] = {}
        with closing(self._parts(None)) as parts:
            firsts = [
                (1, {k: v[:1] for k, v in part.items()}) for _, part in islice(parts, _SAMPLE)
            ]
        self._names = list(self._units)
        frame = _frame(firsts, self._names)
        frame.columns = [
            name if _NO_UNITS.fullmatch(units) else f"{name} [{units}]"
            for name, units in self._units.items()
        ]
        super().__init__(frame, sensor)

    def _parts(self, wanted: Collection[str] | None) -> Generator[Part, None, None]:
        with self._path.open("rb") as file, blaming("BUFR"):
            while (handle := self._codes.codes_bufr_new_from_file(file)) is not None:
                try:
                    yield from _Message(self._codes, handle).parts(wanted, self._units)
                finally:
                    self._codes.codes_release(handle)

    def parts(self, wanted: Sequence[int]) -> Iterator[pd.DataFrame]:
        """The whole table in order, as frames of the columns at those positions."""
        names, held, rows = [self._names[at] for at in wanted], [], 0
        for part in self._parts(set(names)):
            held.append(part)
            if (rows := rows + part[0]) >= tables.BLOCK_ROWS:
                yield _frame(held, names)
                held, rows = [], 0
        if held:
            yield _frame(held, names)


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[BufrTable]:
    """Open a file."""
    yield BufrTable(library("eccodes", "BUFR", "ecmwf"), path, sensor)
