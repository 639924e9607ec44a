"""A file's corrected copy, in the file's own format."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from nncgp.base.errors import InputError
from nncgp.base.files import atomic, make_folder
from nncgp.calibration.applying import arrays, tables
from nncgp.calibration.applying.changes import NEW, UNCORRECTED, Change
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.frames import FrameTable
from nncgp.readers.formats.netcdf import NetcdfStore
from nncgp.readers.formats.text_tables import TextTable
from nncgp.readers.opening import COMPRESSED, open_store


def write_copy(
    original: Path, target: Path, sensor: Sensor, changes: list[Change], history: str
) -> None:
    """Write the copy whole or not at all, compressed as the original is."""
    with open_store(original, sensor) as store:
        if not isinstance(store, NetcdfStore | TextTable | FrameTable):
            raise InputError("Copies cannot be written in this format. Convert it to NetCDF first.")
        names = {field.name for field in store.fields}
        if taken := names & {
            c.variable + end for c in changes for end in (UNCORRECTED, *NEW) if end
        }:
            raise InputError(f"The copy needs the name {min(taken)}. Rename that variable first.")
    with original.open("rb") as file:
        head = file.read(8)
    opener = next((opener for start, opener in COMPRESSED.items() if head.startswith(start)), open)
    make_folder(target.parent)
    with (
        atomic(target) as partial,
        tempfile.TemporaryDirectory(".partial", ".", target.parent) as scratch,
    ):
        with opener(original, "rb") as source, (path := Path(scratch, "copy")).open("wb") as copy:
            shutil.copyfileobj(source, copy)
        if isinstance(store, NetcdfStore):
            arrays.edit(path, changes, history)
        elif isinstance(store, FrameTable):
            tables.edit_parquet(path, changes, history)
        elif store.separator is None:
            tables.edit_workbook(path, store, changes, history, sensor.sheet)
        else:
            tables.edit_text(path, store, changes, history)
        with path.open("rb") as source, opener(partial, "wb") as copy:
            shutil.copyfileobj(source, copy)
