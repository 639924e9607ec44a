"""Keeping two processes off one output, and clearing up after one that was killed.

Both rest on a lock that the system gives up when its process ends, however it ends.
"""

import os
import re
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from nncgp.base.errors import InputError, keyword
from nncgp.base.files import refusal

_SCRATCH = re.compile(r"(\.\w{8}\.partial)(\.lock)?")
SCRATCH_NAMES = ("copy", "original")  # All that a scratch folder may hold.


def _lock(file: BinaryIO) -> bool | None:
    """Whether the lock was free and is now ours. None where the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError | PermissionError) else None
    return True


@contextmanager
def _holding(path: Path) -> Iterator[bool | None]:
    """Try to lock the file `path`, which exists only for that. Yields what `_lock` says."""
    while True:
        with path.open("ab") as file:
            if (got := _lock(file)) is False:
                yield got
                return
            # Its last holder may have removed it since we opened it.
            if os.fstat(file.fileno()).st_nlink:
                try:
                    yield got
                finally:
                    with suppress(OSError):
                        path.unlink()
                return


@contextmanager
def claimed(output: Path) -> Iterator[None]:
    """Refuse `output` if another process has claimed it, and keep others out during the block."""
    lock = output.with_name(f".{output.name[:50]}.{zlib.crc32(os.fsencode(output.name)):08x}.lock")
    with ExitStack() as stack:
        try:
            got = stack.enter_context(_holding(lock))
        except OSError as error:
            raise refusal(output, error) from None
        if got is False:
            raise InputError(
                f"Another run is writing {output}. Wait for it to end, or choose another "
                f"{keyword('out')}."
            )
        yield


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder for the `SCRATCH_NAMES`, which is removed after the block."""
    folder = parent / f".{secrets.token_hex(4)}.partial"
    with _holding(Path(f"{folder}.lock")):
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path) -> None:
    """Remove the scratch folders in `parent` whose processes have ended."""
    found = (_SCRATCH.fullmatch(path.name) for path in parent.glob(".*.partial*"))
    for folder in {parent / name[1] for name in found if name}:
        with suppress(OSError), _holding(Path(f"{folder}.lock")) as got:
            if got and all(path.name in SCRATCH_NAMES for path in folder.iterdir()):
                shutil.rmtree(folder)
