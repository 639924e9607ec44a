"""Parquet files and workbooks, whose libraries are optional."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.headers import Row, find_header
from nncgp.readers.formats.tables import BLOCK_ROWS, FrameTable, TextTable


def _library(module: str, form: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise InputError(f"Reading {form} needs {package}. Run: pip install {package}") from None


@contextmanager
def _blaming(form: str) -> Iterator[None]:
    """Report a library's failure as the file's. Neither library has one type for them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"The file is truncated, damaged or not {form} ({error}). Save it again."
        ) from None


@contextmanager
def open_parquet(path: Path, sensor: Sensor) -> Iterator[FrameTable]:
    """Open a Parquet file."""
    parquet = _library("pyarrow.parquet", "Parquet")

    def frames(file: Any) -> Iterator[Any]:
        with _blaming("Parquet"):
            if not file.metadata.num_rows:
                yield file.schema_arrow.empty_table().to_pandas()
            for batch in file.iter_batches(BLOCK_ROWS):
                batch.validate(full=True)
                yield batch.to_pandas()

    with path.open("rb") as binary:
        with _blaming("Parquet"):
            file = parquet.ParquetFile(binary)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            largest = max((group.total_byte_size for group in groups), default=0)
        if largest > limits.MAX_CHUNK_BYTES or file.metadata.num_rows > limits.MAX_FILE_CELLS:
            raise InputError(
                f"The file has {file.metadata.num_rows:,} rows, in groups of up to "
                f"{largest / 1e6:,.0f} MB, which is past the limits. Split it."
            )
        yield FrameTable(frames(file), sensor)


def _rows(sheet: Any) -> Iterator[Row]:
    with _blaming("xlsx"):
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        for row in sheet.iter_rows(values_only=True):
            yield ["" if cell is None else str(cell) for cell in row]


@contextmanager
def open_workbook(path: Path, sensor: Sensor) -> Iterator[TextTable]:
    """Open the one sheet of an xlsx file that holds observations."""
    with _blaming("xlsx"), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This is a zip archive. Unpack it, and give the files inside.")
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{limits.MAX_WORKBOOK_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
        )
    openpyxl = _library("openpyxl", "xlsx")
    with path.open("rb") as binary:
        with _blaming("xlsx"):
            book = openpyxl.load_workbook(binary, read_only=True, data_only=True)
        with closing(book):
            sheets = {s.title: s for s in book.worksheets if sensor.sheet in (None, s.title)}
            tops = {n: find_header(list(islice(_rows(s), 200)), sensor) for n, s in sheets.items()}
            found = {name: header for name, header in tops.items() if header}
            found = {name: header for name, header in found.items() if header.confidence} or found
            if len(found) != 1:
                raise InputError(
                    f"{len(found) or 'No'} sheets have a header such as lon, lat, value. "
                    f"Set sheet to one of: {', '.join(found or book.sheetnames)}."
                )
            ((name, header),) = found.items()
            yield TextTable(_rows(sheets[name]), header, sensor, strict=False)
