"""Checking an HDF4 file before the NetCDF library is given it. It too can lead to other files."""

import struct
from pathlib import Path

from nncgp.base.errors import InputError

SIGNATURE = b"\x0e\x03\x13\x01"
_EXTERNAL = b"\0\2"  # How a special element starts if its data are in another file.


def check_self_contained(path: Path) -> None:
    """Refuse an HDF4 file with external elements, or raise `ValueError` if it is cut short."""
    size, seen, at = path.stat().st_size, set(), len(SIGNATURE)
    with path.open("rb") as file:
        if file.read(at) != SIGNATURE:
            return
        try:
            while at and at not in seen:  # Blocks of descriptors, each with the offset of the next.
                seen.add(at)
                file.seek(at)
                count, at = struct.unpack(">HI", file.read(6))
                for tag, _, start, length in struct.iter_unpack(">HHii", file.read(12 * count)):
                    if start + length > size:
                        raise ValueError(f"{size:,} of at least {start + length:,} bytes")
                    if tag & 0xC000 == 0x4000 and start >= 0:
                        file.seek(start)
                        if file.read(2) == _EXTERNAL:
                            raise InputError(
                                "The file keeps data in another file. Save a copy that holds them."
                            )
        except struct.error:
            raise ValueError("it ends inside its header") from None
    if at:
        raise ValueError("its header runs in a circle")
