"""Rows of text under a header, from a text file or a sheet."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import cells, tables
from nncgp.readers.formats.fields import Field, Kind
from nncgp.readers.formats.headers import Header, Row, is_comment, split_heading
from nncgp.readers.formats.names import named
from nncgp.readers.formats.tables import Table, TableBlock, columns, without_spare_points

TOTALS = "row of totals"
_BLOCK_CELLS = 1_000_000
_SAMPLE_ROWS = 500
_FOOT_ROWS = 10
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|totale?|totaal|gesamt|sum(me|a)?|means?|averages?|avg|median|count"
    r"|min(imum)?|max(imum)?|std|sd)\s*([:=(].{0,40})?",
    re.IGNORECASE,
)
# The National Data Buoy Center fills a gap with as many nines as the column is wide.
_BUOY_START = ["MM", "DD", "hh"]
_BUOY_FILLS = {
    **dict.fromkeys(("WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"), 99),
    **dict.fromkeys(("WDIR", "WD", "MWD", "ATMP", "WTMP", "DEWP"), 999),
    **dict.fromkeys(("PRES", "BAR"), 9999),
}


def _totals(rows: Sequence[Row]) -> set[int]:
    """Which of a table's last rows sum up the others."""

    def labeled(row: Row) -> bool:
        return any(_SUMMARY.fullmatch(cell.strip()) for cell in row)

    found, at = set(), len(rows) - 1
    while at >= max(len(rows) - _FOOT_ROWS, 0):
        if labeled(rows[at]):
            found.add(at)
        elif not is_comment(rows[at]) and sum(map(cells.is_number, rows[at])) >= 2:
            break
        at -= 1
    # In a column that names a statistic, those words are data.
    body = rows[max(at - _SAMPLE_ROWS, 0) : at + 1]
    return found if found and body and not any(map(labeled, body)) else set()


def _is_hhmm(heading: str, sample: Sequence[str]) -> bool:
    """Whether a column of times holds 0630 for 06:30. No count of time is padded like that."""
    name, units = split_heading(heading)
    fits = all(re.fullmatch(r"([01]\d|2[0-4])[0-5]\d", cell.strip()) for cell in sample)
    padded = units.lower() == "hhmm" or any(cell.strip().startswith("0") for cell in sample)
    return named(name, "time") and fits and padded


class TextTable(Table):
    """Rows of text under a `header`. It has a `separator` and an `encoding`, or else a `sheet`."""

    def __init__(
        self,
        rows: Iterator[Row],
        header: Header,
        sensor: Sensor,
        separator: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        super().__init__(sensor, {})
        top = list(islice(rows, header.first + _SAMPLE_ROWS))
        self.simulated = any(
            re.match(r"#\s*simulated", " ".join(row).strip(), re.IGNORECASE)
            for row in top[: header.first]
        )
        self._rows = chain(top[header.first :], rows)
        self.header, self.separator, self.encoding, self.place = header, separator, encoding, "Line"
        self.sheet = sheet
        sample = [row for row in top[header.first :] if not is_comment(row)]
        self.decimal = self.decimal or cells.decimal_mark(chain.from_iterable(sample))
        found: dict[Field, int] = {}
        fills = _BUOY_FILLS if list(header.headings[1:4]) == _BUOY_START else {}
        for i, (heading, units) in enumerate(zip(header.headings, header.units, strict=True)):
            filled = [row[i] for row in sample if i < len(row) and row[i].strip()][:50]
            if heading.strip():
                numeric = any(map(cells.is_number, filled)) or all(map(cells.is_gap, filled))
                worded = numeric and filled and not any(map(cells.is_number, filled))
                kind: Kind = "number" if numeric and not worded else "text"
                attrs: dict[str, Any] = {"missing_value": fills.get(heading, ())}
                if not sensor.time_units and _is_hhmm(heading, filled):
                    attrs["clock"] = True
                found |= dict.fromkeys(columns(heading, units, kind, filled, **attrs), i)
        self.columns = without_spare_points(found)
        self.fields = list(self.columns)

    def _regular(self, row: Row, line: int) -> Row | None:
        """A row that is blank, a comment or of the wrong length, mended or else left out."""
        width = len(self.header.headings)
        if is_comment(row):
            if len(row) >= width and sum(map(cells.is_number, row)) >= 2:
                self.skipped["commented out"] += 1
            return None
        if len(row) < 2 and not "".join(row).strip(" \t\x1a\ufeff"):
            return None
        if [cell.strip("\ufeff ") for cell in row] == [h.strip() for h in self.header.headings]:
            self.skipped["repeated header"] += 1
            return None
        if any(cell.strip() for cell in row[width:]) and not is_comment(row[width:]):
            if sum(map(cells.is_number, row)) < 2:
                return [""] * width
            raise InputError(
                f"Line {line} has {len(row)} cells under a header of {width}. Mend that line; "
                "with a decimal comma, separate the cells by semicolons."
            )
        if len(row) < width and self.separator == " ":
            self.note("Rows with too few cells cannot be lined up, so they count as missing.")
            return [""] * width
        return [*row[:width], *[""] * (width - len(row))]

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[TableBlock]:
        """The rows below the header, in order."""
        width, line = len(self.header.headings), self.header.first
        starts = {"#", "%", "/", " ", "\ufeff", self.header.headings[0][:1]}
        size = min(tables.BLOCK_ROWS, _BLOCK_CELLS // width + 1)
        ahead: list[Row] = []
        while batch := ahead + list(islice(self._rows, size)):
            rows, lines, totals = [], [], set()
            if len(ahead := list(islice(self._rows, _FOOT_ROWS))) < _FOOT_ROWS:
                batch, ahead = batch + ahead, []
                totals = {line + 1 + at for at in _totals(batch)}
            for row in batch:
                line += 1
                if line in totals:
                    self.skipped[TOTALS] += 1
                    continue
                usual = len(row) == width and row[0][:1] not in starts
                if kept := row if usual else self._regular(row, line):
                    rows.append(kept)
                    lines.append(line)
            at = {field: self.columns[field] for field in wanted}
            if rows:
                yield TableBlock(self, {f: [row[i] for row in rows] for f, i in at.items()}, lines)
