"""Correcting a text table. Every line keeps its place, and every other cell its spelling."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from nncgp.calibration.applying.columns import Column
from nncgp.readers.formats.delimited import cell_spans, split_rows
from nncgp.readers.formats.headers import COMMENT_MARKS, Row, is_comment
from nncgp.readers.formats.text_tables import TextTable

# Read in these, a byte-order mark is a character, and so is written back as it was.
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def _records(file: TextIO, separator: str) -> Iterator[tuple[Row, str]]:
    """Each row's cells as the reader sees them, and its text, which may be several lines."""
    raw: list[str] = []

    def lines() -> Iterator[str]:
        for line in file:
            raw.append(line)
            yield line.lstrip("\ufeff").rstrip("\r\n") + "\n"

    for row in split_rows(lines(), separator, True):
        yield row, "".join(raw)
        raw.clear()


class _Editor:
    """Rewrites rows. The history is the first cell of a last column.

    In a table of numbers alone it is that column's heading, since such a table's readers may take
    no text below the header.
    """

    def __init__(self, table: TextTable, columns: list[Column], history: str) -> None:
        assert table.separator is not None
        self.table, self.columns, self.separator = table, columns, table.separator
        numeric = all(field.kind == "number" for field in table.fields)
        self.gap = "NaN" if numeric or self.separator == " " else ""
        word = re.sub(r"[^\w.:+-]+", "_", history, flags=re.ASCII).strip("_.")
        self.last_heading = f"history_{word}" if numeric else "history"
        history = history.encode("ascii", "backslashreplace").decode()
        self.history = "" if numeric else word if self.separator == " " else history

    def _spelled(self, cell: str | float) -> str:
        if isinstance(cell, float):
            cell = "" if math.isnan(cell) else f"{cell:.9g}".replace(".", self.table.decimal or ".")
        if any(mark in cell for mark in (self.separator, '"', "\n")):
            return '"' + cell.replace('"', '""') + '"'
        return cell or self.gap

    def _headings(self, old: str, column: Column) -> list[str]:
        """Spelled as the `old` one is: between spaces, `sst (K)` may stand without quotes."""
        if column.heading not in old:
            return list(map(self._spelled, column.added))
        return [old.replace(column.heading, heading).lstrip("#%/") for heading in column.added]

    def edited(self, number: int, row: Row, text: str) -> str:
        """The `text` of the row that is `number` from the top, counted from 1."""
        header, width = self.table.header, len(self.table.header.headings)
        above = number <= header.first
        if number <= header.row or not row or (is_comment(row) and not above):
            return text
        body = text.rstrip("\r\n")
        # In a header that is written as a comment, a lone mark is no heading.
        spans = cell_spans(body, self.separator)[above and row[0] in COMMENT_MARKS :][:width]
        short = width if self.separator == " " else min(c.at for c in self.columns) + 1
        if not body.strip(" \t\x1a\ufeff") or (len(spans) < short and not above):
            return text
        body += self.separator * (width - len(spans))
        spans += [(len(body), len(body))] * (width - len(spans))
        repeated = [cell.strip() for cell in row] == [h.strip() for h in header.headings]
        heading, added = number == header.row + 1 or repeated, []
        replaced: dict[tuple[int, int], str] = {}
        for column in self.columns:
            old = body[slice(*spans[column.at])].lstrip("\ufeff")
            if heading:
                added += self._headings(old, column)
            elif above:
                added += [old.lstrip("#/") if column.at == 0 else old] * len(column.added)
            else:
                value, *errors = map(self._spelled, column.rows.get(number, ("", "", "")))
                added += [old, *errors]
                if number in column.rows:
                    replaced[spans[column.at]] = value
        if heading or above:
            added.append(self.last_heading if heading else "-" * (self.separator == " "))
        else:
            added.append(self._spelled(self.history))
            self.history = ""
        end = spans[-1][1]
        body = self.separator.join([body[:end], *added]) + body[end:]
        for (start, stop), cell in sorted(replaced.items(), reverse=True):
            body = body[:start] + cell + body[stop:]
        return body + text[len(text.rstrip("\r\n")) :]


def write(
    original: Path, copy: Path, table: TextTable, columns: list[Column], history: str
) -> None:
    """Write the corrected `copy` of an `original`, which was read as `table`."""
    with original.open("rb") as binary:
        start = binary.read(4)
    marked = (encoding for mark, encoding in _MARKED.items() if start.startswith(mark))
    encoding, editor = next(marked, table.encoding), _Editor(table, columns, history)
    options: dict[str, Any] = {"encoding": encoding, "errors": "surrogateescape", "newline": ""}
    with original.open(**options) as source, copy.open("w", **options) as target:
        for number, (row, text) in enumerate(_records(source, editor.separator), 1):
            bare = text.lstrip("\ufeff")
            target.write(text[: len(text) - len(bare)] + editor.edited(number, row, bare))
