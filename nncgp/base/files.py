"""Writing files whole or not at all."""

import gc
import os
import re
import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nncgp.base.errors import InputError
from nncgp.base.suffixes import format_of

# The netCDF-C and HDF5 libraries are not thread-safe: hold this from opening a file to closing it.
NETCDF_LOCK = threading.RLock()
# How Python holds the bytes of a file name that are not UTF-8. No file or page can store them.
UNDECODED = re.compile("[\udc80-\udcff]")
_SIBLING = re.compile(r"\.(.+)\.[0-9a-f]{8}\.partial")
_PROBE_BYTES = 8_000_000  # More than a library's failed write is likely to have left free.


def legible(text: str) -> str:
    """The text with any undecoded bytes of a file name read as Latin-1."""
    return UNDECODED.sub(lambda found: chr(ord(found[0]) - 0xDC00), text)


@contextmanager
def netcdf_path(path: Path) -> Iterator[Path]:
    """An absolute path that the NetCDF library can take: a link, if this one is not UTF-8."""
    if not UNDECODED.search(str(path := path.resolve())):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="nncgp-") as folder:
        (link := Path(folder, "file.nc")).symlink_to(path)
        yield link


@contextmanager
def opening_netcdf() -> Iterator[None]:
    """Hold the lock while a file that may be damaged is opened.

    A file that fails halfway stays open in a reference cycle. It is collected here, or else any
    thread might close it later, without the lock.
    """
    with NETCDF_LOCK:
        try:
            yield
        except InputError:
            raise
        except Exception:
            gc.collect()
            raise


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


def refusal(path: Path, error: OSError) -> InputError:
    """Why `path` could not be written. A temporary file goes by the name that it stands in for."""
    if staged := _SIBLING.fullmatch(path.name):
        path = path.with_name(staged[1])
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Choose a folder that exists, is writable and has room."
    )


def check_writable(path: str | os.PathLike[str], folder: bool = False) -> None:
    """Raise `InputError` now if `path` could not be written later."""
    target = Path(path)
    if target.is_dir() and not folder:
        raise InputError(f"Cannot write {target}: it is a folder. Give a file name.")
    probe = _sibling(target)
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise refusal(target, error) from None


def put_in_place(written: Path, target: Path) -> None:
    """Move a finished file to `target`, once it is on the disk."""
    with written.open("r+b") as file:
        os.fsync(file.fileno())
    written.replace(target)


def check_room(spoiled: Path) -> None:
    """Raise the system's own error if a file that a library failed to write cannot grow.

    For a full disk or a quota, the NetCDF library says only "HDF error" or "Permission denied".
    """
    with spoiled.open("ab") as file:
        file.write(os.urandom(_PROBE_BYTES))
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def atomic(path: str | os.PathLike[str], folder: bool = False) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it there if the block succeeds.

    A `folder` replaces any folder of that name, with all that is in it.
    """
    target = Path(path)
    check_writable(target, folder)
    partial, old = _sibling(target), _sibling(target)
    try:
        yield partial
        if folder and target.exists():
            target.replace(old)
        (Path.replace if folder else put_in_place)(partial, target)
    except OSError as error:
        raise refusal(target, error) from None
    finally:
        if old.exists() and not target.exists():
            old.replace(target)
        for left in (partial, old):
            shutil.rmtree(left, ignore_errors=True)
            left.unlink(missing_ok=True)


@contextmanager
def _writing_netcdf(path: Path) -> Iterator[Path]:
    with netcdf_path(path) as name, NETCDF_LOCK:
        try:
            yield name
        except (RuntimeError, OSError) as error:
            check_room(path)
            raise OSError(getattr(error, "strerror", None) or str(error)) from None


def write_netcdf(data: Any, path: str | os.PathLike[str], encoding: Any = None) -> None:
    """Write an xarray object as NetCDF-4, whole or not at all, and safely from any thread."""
    format_of(path, "NetCDF")
    with atomic(path) as partial, _writing_netcdf(partial) as name:
        data.to_netcdf(name, engine="netcdf4", encoding=encoding)


def along(data: Any, dim: str) -> Iterator[tuple[str, int, Any]]:
    """The name, the axis and the values as stored of each of a dataset's variables along `dim`."""
    from xarray.conventions import encode_cf_variable

    for name, own in data.variables.items():
        if dim in own.dims:
            yield name, own.dims.index(dim), encode_cf_variable(own).values


def append_netcdf(parts: Iterable[Any], path: Path, dim: str) -> None:
    """Write datasets that follow each other along `dim`, each as it comes. Call it in `atomic`.

    Any times must state their units in their encoding, and those must be the same in all parts.
    """
    import netCDF4

    for number, part in enumerate(parts):
        with _writing_netcdf(path) as name:
            if not number:
                part.to_netcdf(name, engine="netcdf4", unlimited_dims={dim} & set(part.dims))
                continue
            with netCDF4.Dataset(name, "a") as file:
                rows = slice(done := len(file.dimensions[dim]), done + part.sizes[dim])
                for key, axis, values in along(part, dim):
                    file[key][(*[slice(None)] * axis, rows)] = values


def make_folder(path: str | os.PathLike[str]) -> None:
    """Create a folder and its parents, unless it exists."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refusal(Path(path), error) from None
