"""A file's corrected copy, in the file's own format."""

from __future__ import annotations

import glob
import shutil
from collections.abc import Sequence
from pathlib import Path

from nncgp.base.claims import SCRATCH_NAMES, scratch_folder
from nncgp.base.errors import InputError
from nncgp.base.files import check_writable, make_folder, put_in_place, refusal
from nncgp.calibration.applying import arrays, parquet, text, workbook
from nncgp.calibration.applying.changes import Change
from nncgp.calibration.applying.checking import Expected, check
from nncgp.calibration.applying.columns import Column
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.fields import Store, find, unnamed_axes
from nncgp.readers.formats.names import COPY_SUFFIXES
from nncgp.readers.formats.netcdf import NetcdfStore
from nncgp.readers.formats.parquet import ParquetTable
from nncgp.readers.formats.text_tables import TextTable
from nncgp.readers.opening import COMPRESSED, open_store

Copyable = NetcdfStore | TextTable | ParquetTable


def _opened(original: Path, sensor: Sensor, changes: list[Change]) -> Copyable:
    """How the original is laid out, if it can be copied."""
    with open_store(original, sensor) as store:
        if not isinstance(store, Copyable):
            raise InputError("Copies cannot be written in this format. Convert it to NetCDF first.")
        _check_names(store, changes)
    return store


def _check_names(store: Store, changes: list[Change]) -> None:
    changed = [find(store.fields, change.variable, "value") for change in changes]
    needed = {field.name + suffix for field in changed for suffix in COPY_SUFFIXES}
    if taken := needed & {field.name for field in store.fields}:
        raise InputError(f"The copy needs the name {min(taken)}. Rename that variable first.")


def _write(plain: Path, copy: Path, store: Copyable, changes: list[Change], history: str) -> None:
    """From an original that is not compressed as a whole."""
    if isinstance(store, NetcdfStore):
        shutil.copyfile(plain, copy)
        unnamed = any(field.dims and unnamed_axes(field.dims) for field in store.fields)
        return arrays.edit(copy, changes, history, unnamed)
    columns = [Column.of(store, change) for change in changes]
    if isinstance(store, ParquetTable):
        return parquet.write(plain, copy, columns, history)
    if store.sheet is not None:
        return workbook.write(plain, copy, store.sheet, store.header, columns, history)
    return text.write(plain, copy, store, columns, history)


def write_copy(
    original: Path, target: Path, changes: list[Change], expected: Sequence[Expected], history: str
) -> None:
    """Write the copy, compressed as the original is, and put it in place if it is a true one."""
    store = _opened(original, expected[0].sensor, changes)
    with original.open("rb") as file:
        head = file.read(8)
    opener = next((opener for start, opener in COMPRESSED.items() if head.startswith(start)), None)
    make_folder(target.parent)
    check_writable(target)
    try:
        for left in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.partial"):
            left.unlink(missing_ok=True)  # By an earlier release that was killed.
        with scratch_folder(target.parent) as scratch:
            folder, unpacked = (scratch / name for name in SCRATCH_NAMES)
            folder.mkdir()
            copy = folder / target.name  # The name may say which station it is.
            if opener is None:
                _write(original, copy, store, changes, history)
            else:
                with opener(original, "rb") as source, unpacked.open("wb") as plain:
                    shutil.copyfileobj(source, plain)
                _write(unpacked, copy, store, changes, history)
                with copy.replace(unpacked).open("rb") as source, opener(copy, "wb") as packed:
                    shutil.copyfileobj(source, packed)
            check(original, copy, changes, expected)
            put_in_place(copy, target)
    except OSError as error:
        raise refusal(target, error) from None
