"""Opening NetCDF and HDF files that may be damaged, in use, or far larger than they look."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4

from nncgp.base import hdf4, hdf5, limits, netcdf3
from nncgp.base.errors import InputError
from nncgp.base.files import netcdf_path, opening_netcdf

# Our own files hold measurements and draws, which compress far less than this.
_MOST_COMPRESSION = 100
_SMALL_BYTES = 100_000_000


def _has_writer(path: Path) -> bool:
    """Whether a program holds the lock that HDF5 takes for writing."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def checked(path: Path) -> Iterator[dict[str, int]]:
    """Check a file, and hold the NetCDF lock while the block opens it.

    Yields the width of the strings of each HDF5 dataset. A damaged file raises the library's own
    error, or `ValueError`.
    """
    try:
        with opening_netcdf():
            netcdf3.check_whole(path)
            hdf4.check_self_contained(path)
            yield hdf5.check_self_contained(path)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError):
        if not _has_writer(path):
            raise
        raise InputError(
            "The file is open for writing, here or in another program. "
            "Close it there, or wait until it is finished."
        ) from None


def _unpacked_bytes(path: Path, widths: dict[str, int]) -> int:
    size = 0
    # An absolute path cannot be taken for a URL, which the library would fetch.
    with netcdf_path(path) as name, netCDF4.Dataset(name) as root:
        for group in (groups := [root]):
            groups.extend(group.groups.values())
            for key, array in group.variables.items():
                width = widths.get(f"{group.path}/{key}".lstrip("/"), 0)
                each = getattr(array.dtype, "itemsize", 0) or 64 + 4 * width
                chunks = array.chunking()
                cells = math.prod(chunks) if isinstance(chunks, list) else 0
                size += max(math.prod(array.shape), cells) * each
    return size


@contextmanager
def loading(path: Path) -> Iterator[Path]:
    """As `checked`, for a file of ours that the block loads whole. Yields the path to open."""
    limit = min(_SMALL_BYTES + _MOST_COMPRESSION * path.stat().st_size, limits.MAX_RUN_BYTES)
    try:
        with checked(path) as widths:
            if (size := _unpacked_bytes(path, widths)) > limit:
                raise InputError(
                    f"The file unpacks to {size / 1e9:,.2f} GB, and the limit for one of its size "
                    f"is {limit / 1e9:,.2f} GB. Give a file as nncgp wrote it."
                )
            with netcdf_path(path) as name:
                yield name
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
