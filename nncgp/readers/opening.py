"""Opening a file by what its first bytes say it is, whatever its name."""

import bz2
import gzip
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import FORMATS, folder_format
from nncgp.readers.formats.datasets import XarrayStore, groups_of
from nncgp.readers.formats.fields import Store
from nncgp.readers.formats.frames import FrameTable

COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "This is an old or protected Excel file. Save it as xlsx or CSV.",
    b"version https://git-lfs": "This is a Git LFS pointer, not the data. Run: git lfs pull",
    b"(?i)<(!doctype|html)": "This is a web page, perhaps from a failed download. Download again.",
}


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4104)


def _unpack(path: Path, opener: Callable[..., Any], target: Path) -> None:
    too_large = InputError(
        f"The file unpacks to more than {limits.MAX_UNPACKED_BYTES / 1e9:g} GB. "
        "Unpack it yourself, and read it with a region or thinning."
    )
    with path.open("rb") as packed:
        packed.seek(max(0, path.stat().st_size - 4))
        declared = int.from_bytes(packed.read(), "little")
    # gzip ends with the unpacked size, unless it was cut short; deflate packs 1032 to 1 at most.
    plausible = opener is gzip.open and declared <= 1032 * path.stat().st_size
    try:
        with opener(path) as source, target.open("wb") as unpacked:
            while piece := source.read(1 << 22):
                if unpacked.tell() + len(piece) > limits.MAX_UNPACKED_BYTES:
                    raise too_large
                # Only once the file has outgrown ordinary data is its last word believed.
                swollen = unpacked.tell() > 30 * path.stat().st_size
                if plausible and swollen and declared > limits.MAX_UNPACKED_BYTES:
                    raise too_large
                unpacked.write(piece)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"The file cannot be unpacked ({error}). If it is truncated, copy or download it again."
        ) from None


def _format(path: Path) -> str:
    if folder := folder_format(path):
        return folder
    head = _head(path)
    if not head.strip(b" \t\r\n\xef\xbb\xbf") and len(head) < 4096:
        raise InputError("The file is empty. Copy or download it again.")
    module = next(name for name, (start, _) in FORMATS.items() if re.match(start, head, re.DOTALL))
    if module == "delimited":
        for start, refusal in _UNSUPPORTED.items():
            if re.match(start, head):
                raise InputError(refusal)
        if path.suffix.lower() in (".nc", ".nc4", ".h5", ".he5", ".hdf5", ".hdf"):
            raise InputError("The file is not NetCDF or HDF5, despite its name. Copy it again.")
    return module


def label(source: Any) -> str:
    """What messages call a file or an object."""
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


@contextmanager
def open_store(source: Any, sensor: Sensor) -> Iterator[Store]:
    """Open a path, or a pandas or xarray object. Every refusal inside the block names it."""
    try:
        with ExitStack() as stack:
            if isinstance(source, pd.DataFrame | pd.Series):
                yield FrameTable(pd.DataFrame(source), sensor)
            elif not isinstance(source, Path):
                yield XarrayStore(sensor, source.attrs, groups_of(source))
            else:
                path, head = source, b"" if source.is_dir() else _head(source)
                for start, opener in COMPRESSED.items():
                    if head.startswith(start):
                        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), source.stem)
                        _unpack(source, opener, path)
                module = import_module(f"nncgp.readers.formats.{_format(path)}")
                yield stack.enter_context(module.open_file(path, sensor))
    except InputError as error:
        raise InputError(f"{label(source)}: {error}") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {label(source)}: {error.strerror or error}. Check the path and rights."
        ) from None
