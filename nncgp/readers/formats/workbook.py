"""Excel workbooks."""

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.headers import Row, find_header
from nncgp.readers.formats.libraries import blaming, library
from nncgp.readers.formats.text_tables import TextTable


def _rows(sheet: Any) -> Iterator[Row]:
    with blaming("xlsx"):
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        for row in sheet.iter_rows(values_only=True):
            yield ["" if cell is None else str(cell) for cell in row]


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[TextTable]:
    """Open the one sheet of an xlsx file that holds observations."""
    with blaming("xlsx"), zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This is a zip archive. Unpack it, and give the files inside.")
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{limits.MAX_WORKBOOK_BYTES / 1e6:,.0f} MB. Save the sheet as CSV."
        )
    openpyxl = library("openpyxl", "xlsx", "tables")
    with path.open("rb") as binary:
        with blaming("xlsx"):
            book = openpyxl.load_workbook(binary, read_only=True, data_only=True)
        with closing(book):
            sheets = {s.title: s for s in book.worksheets if sensor.sheet in (None, s.title)}
            tops = {n: find_header(list(islice(_rows(s), 200)), sensor) for n, s in sheets.items()}
            found = {name: header for name, header in tops.items() if header}
            found = {name: header for name, header in found.items() if header.placed} or found
            found = {name: header for name, header in found.items() if header.confidence} or found
            if len(found) != 1:
                raise InputError(
                    f"{len(found) or 'No'} sheets have a header such as lon, lat, value. "
                    f"Set sheet to one of: {', '.join(found or book.sheetnames)}."
                )
            ((name, header),) = found.items()
            yield TextTable(_rows(sheets[name]), header, sensor, sheet=name)
