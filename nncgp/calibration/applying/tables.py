"""Correcting a table in place: text, a workbook or Parquet.

The corrected column keeps its place, and the old one and the uncertainties follow the last.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base.errors import InputError
from nncgp.calibration.applying.changes import NEW, UNCORRECTED, Change
from nncgp.readers.formats.delimited import split_rows
from nncgp.readers.formats.headers import COMMENT_MARKS, split_heading
from nncgp.readers.formats.libraries import library
from nncgp.readers.formats.text_tables import TextTable

_ADDED = (UNCORRECTED, *list(NEW)[1:])


def _column(headings: Sequence[str], change: Change) -> tuple[int, list[str]]:
    """Where the variable is, and the headings of the columns that it gains."""
    names = [split_heading(heading)[0] for heading in headings]
    if change.variable not in names:
        raise InputError(
            f"{change.variable} is not one column. Give the table a row an observation."
        )
    at = names.index(change.variable)
    return at, [headings[at].strip().replace(names[at], names[at] + end, 1) for end in _ADDED]


class _Rows:
    """The changes to a table's rows, which are numbered from 1 at the top of the file."""

    def __init__(self, table: TextTable, changes: list[Change], history: str | None) -> None:
        self.header, self.history, self.changes = table.header, history, changes
        self.columns = [_column(self.header.headings, change) for change in changes]
        self.found = [
            dict(zip(c.cells.tolist(), c.values.T.tolist(), strict=True)) for c in changes
        ]

    def edited(self, number: int, row: list[Any]) -> list[Any]:
        """A heading, a row of units or a row of data. New numbers are floats, NaN if missing."""
        width = len(self.header.headings)
        cells, remarks = [*row, *[""] * width][:width], row[width:]
        heading = number - 1 == self.header.row or row == list(self.header.headings)
        for (at, names), found in zip(self.columns, self.found, strict=True):
            if heading:
                cells += names
            elif number <= self.header.first:
                cells += [cells[at]] * len(names)
            else:
                value, *errors = found.get(number, [math.nan] * len(NEW))
                cells += [cells[at], *errors]
                cells[at] = value
        if self.history is not None:
            cells.append("history" if heading else self.history * (number > self.header.first))
            self.history = self.history * (number <= self.header.first)
        return cells + remarks


def edit_text(path: Path, table: TextTable, changes: list[Change], history: str) -> None:
    """The history is a comment if the file has any, and else the first cell of a last column."""
    original, separator, header = (
        path.rename(path.with_name("original")),
        table.separator,
        table.header,
    )
    assert separator is not None
    commented = header.row > 0 or separator == " "
    rows, raw = _Rows(table, changes, None if commented else history), []
    options: dict[str, Any] = {"encoding": table.encoding, "errors": "surrogateescape"}

    def lines(file: Any) -> Iterator[str]:
        for line in file:
            raw.append(line)
            yield line

    def text(cell: Any) -> str:
        if not isinstance(cell, float):
            return cell or "NaN" * (separator == " ")
        if math.isnan(cell):
            return "NaN" * (separator == " ")
        return f"{cell:.9g}".replace(".", table.decimal or ".")

    with original.open(newline="", **options) as file:
        ending = "\r\n" if file.readline().endswith("\r\n") else "\n"
    with original.open(**options) as source, path.open("w", newline=ending, **options) as copy:
        writer = csv.writer(copy, delimiter=separator, lineterminator="\n")
        for number, row in enumerate(map(list, split_rows(lines(source), separator, True)), 1):
            if number - 1 == header.row and commented:
                copy.write(f"# {history.encode('ascii', 'backslashreplace').decode()}\n")
            remark = len(row) < 2 or raw[0].lstrip().startswith(COMMENT_MARKS)
            if number <= header.row or (remark and number > header.first):
                copy.writelines(raw)
            else:
                if separator == " " and row[0] in COMMENT_MARKS:  # A header written as a comment.
                    copy.write(f"{row.pop(0)} ")
                writer.writerow(map(text, rows.edited(number, row)))
            raw.clear()


def edit_workbook(
    path: Path, table: TextTable, changes: list[Change], history: str, sheet: str | None
) -> None:
    """The history goes into the workbook's description."""
    with path.open("rb") as file:
        book = library("openpyxl", "xlsx", "tables").load_workbook(file)
    header, rows = table.header, _Rows(table, changes, None)
    at = rows.columns[0][0]
    page = next(
        page
        for page in book.worksheets
        if sheet in (None, page.title)
        and str(page.cell(header.row + 1, at + 1).value).strip() == header.headings[at].strip()
    )
    for number, row in enumerate(list(page.values)[header.row :], header.row + 1):
        if any(cell is not None for cell in row):
            for column, cell in enumerate(rows.edited(number, list(row)), 1):
                blank = cell == "" or (isinstance(cell, float) and math.isnan(cell))
                page.cell(number, column).value = None if blank else cell
    book.properties.description = f"{book.properties.description or ''}\n{history}".strip()
    book.save(path)


def edit_parquet(path: Path, changes: list[Change], history: str) -> None:
    """The history goes into the file's metadata."""
    arrow, parquet = (library(name, "Parquet", "tables") for name in ("pyarrow", "pyarrow.parquet"))
    with path.open("rb") as file:
        table = parquet.read_table(file)
    for change in changes:
        at, names = _column(table.column_names, change)
        values = np.full((len(NEW), len(table)), np.nan)
        values[:, change.cells - 1] = change.values
        value, *errors = (arrow.array(column, from_pandas=True) for column in values)
        for name, column in zip(names, [table.column(at), *errors], strict=True):
            table = table.append_column(name, column)
        table = table.set_column(at, table.column_names[at], value)
    metadata = dict(table.schema.metadata or {})
    metadata[b"history"] = (metadata.get(b"history", b"") + f"\n{history}".encode()).strip()
    with path.open("wb") as file:
        parquet.write_table(table.replace_schema_metadata(metadata), file)
