"""Checking a NetCDF-3 file against its own header, before the library is given it.

Past the end of such a file the library returns zeros without complaint, and it allocates whatever a
damaged header asks for.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # By NetCDF's type code.


class _Header:
    """The header's fields in order, as the NetCDF file format specification lays them out."""

    def __init__(self, file: BinaryIO, size: int, version: int) -> None:
        self.file, self.size, self.version = file, size, version

    def number(self, width: int | None = None) -> int:
        width = width or (8 if self.version == 5 else 4)
        if len(digits := self.file.read(width)) < width:
            raise ValueError("it ends inside its header")
        return int.from_bytes(digits, "big")

    def count(self) -> int:
        if (count := self.number()) > self.size:
            raise ValueError("its header lists more than it holds")
        return count

    def skip(self, size: int) -> None:
        self.file.seek(size + -size % 4, 1)

    def entries(self) -> Iterator[int]:
        """The entries of a list, each with its name passed over."""
        self.number(4)
        for entry in range(self.count()):
            self.skip(self.count())
            yield entry

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(_TYPE_BYTES[self.number(4)] * self.count())

    def end_of_data(self) -> int:
        """The offset just past the last value."""
        count = self.number()
        lengths = [self.number() for _ in self.entries()]
        self.skip_attributes()
        ends, records = [0], []
        for _ in self.entries():
            shape = [lengths[self.number()] for _ in range(self.count())]
            self.skip_attributes()
            # The unlimited axis has length 0 here, so this is the size of one record.
            size = _TYPE_BYTES[self.number(4)] * math.prod(filter(None, shape))
            self.number()
            start = self.number(4 if self.version == 1 else 8)
            if 0 in shape:
                records.append((start, size))
            else:
                ends.append(start + size)
        # Records are interleaved, and padded unless there is only one variable of them.
        stride = sum(size + -size % 4 * (len(records) > 1) for _, size in records)
        return max(ends + [at + (count - 1) * stride + size for at, size in records if count])


def check_whole(path: Path) -> None:
    """Raise `ValueError` if a NetCDF-3 file is shorter than it says. Other formats pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if (magic := file.read(4)) not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return
        try:
            end = _Header(file, size, magic[3]).end_of_data()
        except IndexError:
            raise ValueError("its header is not valid") from None
    if size < end:
        raise ValueError(f"{size:,} of {end:,} bytes")
