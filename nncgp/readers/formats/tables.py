"""Tables as stores: rows of text from any source, and data frames."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values
from nncgp.readers.formats import angles, cells, time_units
from nncgp.readers.formats.fields import Field, Kind, Numbers, Stamps, Store
from nncgp.readers.formats.headers import Header, Row, is_comment, split_heading

BLOCK_ROWS = 50_000
_BLOCK_CELLS = 1_000_000
_SAMPLE_ROWS = 500


class Table(Store):
    """A store of columns. How its cells spell numbers and dates is learned as it is read."""

    def __init__(self, sensor: Sensor, attrs: Mapping[Any, Any]) -> None:
        super().__init__(sensor, attrs)
        self.decimal = sensor.decimal
        self.date_order = sensor.date_order
        self.place = "Row"


@dataclass
class TableBlock:
    """A block of a table. A column is a list of text or a typed array."""

    table: Table
    columns: Mapping[Field, Any]
    lines: Sequence[int]

    def __post_init__(self) -> None:
        self.size = len(self.lines)

    def _where(self, field: Field) -> cells.Where:
        return lambda row: f"{self.table.place} {self.lines[row]}, column {field.name},"

    def numbers(self, field: Field) -> Numbers:
        """The values, NaN where missing. Tables declare no valid range."""
        column, whole = self.columns[field], None
        if field.kind == "time":
            raise InputError(f"{field.name} holds times, not numbers. Choose another.")
        if field.kind == "duration":
            values = column / np.timedelta64(1, "s")
        elif isinstance(column, np.ndarray):
            values = np.ma.filled(column.astype(float), np.nan)
            whole = np.asarray(column) if column.dtype.kind in "iu" else None
        else:
            values = cells.numbers(column, self.table.decimal, self.table.gaps, self._where(field))
            whole = cells.integers(column, values)
        gaps = ~np.isfinite(values) | np.isin(values, field.attrs.get("missing_value", ()))
        return Numbers(np.where(gaps, np.nan, values), np.zeros(self.size, bool), whole=whole)

    def angles(self, field: Field, letters: str) -> Numbers:
        """The same for degrees, which may have minutes, and one of two `letters`."""
        column, gaps = self.columns[field], self.table.gaps
        if field.kind == "text" and "point" not in field.attrs:
            found = angles.degrees(column, letters, gaps, self._where(field))
            return Numbers(found, np.zeros(self.size, bool))
        return self.numbers(field)

    def times(self, field: Field, units: str) -> Stamps:
        """The values as times. Numbers count `units`."""
        column, table = self.columns[field], self.table
        if field.kind == "time":
            return Stamps(time_units.to_nanoseconds(column), "zone" in field.attrs)
        if isinstance(column, np.ndarray):
            return self._counted(field, units)
        filled = (c for c in column if not cells.is_gap(c) and c.strip() not in table.gaps)
        sample = list(islice(filled, 50))
        if 2 * sum(map(cells.is_number, sample)) > len(sample):
            return self._counted(field, units)
        plain = re.search(r"(?i)utc$|gmt$|^z$|iso|yy|hh| since ", units)
        if units and not plain and not table.sensor.time_zone:
            table.note(
                f"The times in {field.name} are marked {units!r}, but were read as UTC. "
                "If they are local, set time_zone."
            )
        if not all(re.match(r"\d{4}", cell) for cell in sample):
            headed = re.sub(r"[^dmy]|(.)\1+", r"\1", field.units.lower())[:3]
            stated = headed if headed in ("dmy", "mdy", "ymd") else None
            table.date_order = table.date_order or cells.date_order(column) or stated
        found, unreadable = cells.times(column, table.date_order, table.gaps, self._where(field))
        zoned = cells.zoned(column) if table.sensor.time_zone else False
        return Stamps(found, zoned, unreadable=unreadable)

    def _counted(self, field: Field, units: str) -> Stamps:
        counts = self.numbers(field).values
        counts = np.where(fill_values.marked(counts, self.table.sensor), np.nan, counts)
        known = counts[counts > 0]
        if " since " in units.lower() or np.isnan(counts).all():
            units = units if " since " in units.lower() else "seconds since 1970-01-01"
            return Stamps(*time_units.decode(counts, units, "", field.name))
        low, high = (known.min(), known.max()) if len(known) else (0, 0)
        for digits, spelling in ((8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
            if 1950 <= low / 10 ** (digits - 4) and high / 10 ** (digits - 4) < 2100:  # noqa: SIM300
                stamps = [f"{count:.0f}" if count > 0 else "" for count in counts]
                found = pd.to_datetime(stamps, format=spelling, errors="coerce").to_numpy()
                unreadable = np.isnat(found) & (counts > 0)
                if not cells.too_many(int(unreadable.sum()), len(known)):
                    return Stamps(time_units.to_nanoseconds(found), False, unreadable=unreadable)
        for unit, scale in (("seconds", 1), ("milliseconds", 1e3)):
            if 1e9 <= low / scale and high / scale < 2.2e9:  # noqa: SIM300
                self.table.note(
                    f"The numbers in {field.name} were read as {unit} since 1970. "
                    "If they count from another date, give time_units."
                )
                return Stamps(*time_units.decode(counts, f"{unit} since 1970-1-1Z", "", field.name))
        raise InputError(
            f"{field.name} holds numbers such as {high:.10g}, and does not say what they count. "
            "Give time_units, such as 'hours since 2022-02-01' (a spreadsheet's dates are "
            "'days since 1899-12-30'), or set time to false."
        )

    def texts(self, field: Field) -> np.ndarray:
        """The values as text, empty where missing."""
        column = self.columns[field]
        texts = column.tolist() if isinstance(column, np.ndarray) else column
        return np.array([cells.as_text(cell) for cell in texts], dtype=object)


def _column(heading: str, units: str, kind: Kind, sample: Sequence[str], **attrs: Any) -> Field:
    """A column's field. `sample` holds some of its cells."""
    filled = [cell for cell in sample if not cells.is_gap(cell)] if kind == "text" else []
    if 2 * sum(cells.CLOCK_ONLY.fullmatch(cell) is not None for cell in filled) > len(filled):
        attrs["clock"] = True
    attrs |= {"units": units, "heading": heading.strip()}
    return Field(split_heading(heading)[0], kind, attrs=attrs)


class TextTable(Table):
    """Rows of text under a header. With `strict`, short rows cannot be lined up, and are lost."""

    def __init__(self, rows: Iterator[Row], header: Header, sensor: Sensor, strict: bool) -> None:
        super().__init__(sensor, {})
        top = list(islice(rows, header.first + _SAMPLE_ROWS))
        self.simulated = any(
            re.match(r"#\s*simulated", " ".join(row).strip(), re.IGNORECASE)
            for row in top[: header.first]
        )
        self._rows = chain(top[header.first :], rows)
        self._header, self._strict, self.place = header, strict, "Line"
        sample = [row for row in top[header.first :] if not is_comment(row)]
        self.decimal = self.decimal or cells.decimal_mark(chain.from_iterable(sample))
        self._columns = {}
        for i, (heading, units) in enumerate(zip(header.headings, header.units, strict=True)):
            filled = [row[i] for row in sample if i < len(row) and row[i].strip()][:50]
            if heading.strip():
                numeric = any(map(cells.is_number, filled)) or all(map(cells.is_gap, filled))
                worded = numeric and filled and not any(map(cells.is_number, filled))
                kind: Kind = "number" if numeric and not worded else "text"
                self._columns[_column(heading, units, kind, filled)] = i
        self.fields = list(self._columns)

    def _regular(self, row: Row, line: int) -> Row | None:
        """A row that is blank, a comment or of the wrong length, mended or else left out."""
        width = len(self._header.headings)
        if is_comment(row):
            if len(row) >= width and sum(map(cells.is_number, row)) >= 2:
                self.skipped["commented out"] += 1
            return None
        if len(row) < 2 and not "".join(row).strip(" \t\x1a\ufeff"):
            return None
        if [cell.strip("\ufeff ") for cell in row] == [h.strip() for h in self._header.headings]:
            self.skipped["repeated header"] += 1
            return None
        if any(cell.strip() for cell in row[width:]) and not is_comment(row[width:]):
            if sum(map(cells.is_number, row)) < 2:
                return [""] * width
            raise InputError(
                f"Line {line} has {len(row)} cells under a header of {width}. Mend that line; "
                "with a decimal comma, separate the cells by semicolons."
            )
        if len(row) < width and self._strict:
            self.note("Rows with too few cells cannot be lined up, so they count as missing.")
            return [""] * width
        return [*row[:width], *[""] * (width - len(row))]

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[TableBlock]:
        """The rows below the header, in order."""
        width, line = len(self._header.headings), self._header.first
        starts = {"#", "%", "/", " ", "\ufeff", self._header.headings[0][:1]}
        while batch := list(islice(self._rows, min(BLOCK_ROWS, _BLOCK_CELLS // width + 1))):
            rows, lines = [], []
            for row in batch:
                line += 1
                usual = len(row) == width and row[0][:1] not in starts
                if kept := row if usual else self._regular(row, line):
                    rows.append(kept)
                    lines.append(line)
            at = {field: self._columns[field] for field in wanted}
            if rows:
                yield TableBlock(self, {f: [row[i] for row in rows] for f, i in at.items()}, lines)


class FrameTable(Table):
    """Data frames with the same columns, one after another."""

    def __init__(self, frames: Iterable[pd.DataFrame], sensor: Sensor) -> None:
        rest = map(_flat, frames)
        first = next(rest)
        super().__init__(sensor, first.attrs)
        self._frames = chain([first], rest)
        kinds: dict[str, Kind] = {"M": "time", "m": "duration", "O": "text", "U": "text"}
        self.fields: list[Field] = []
        for i, heading in enumerate(map(str, first.columns)):
            kind = kinds.get(first.dtypes.iloc[i].kind, "number")
            sample = list(map(str, first.iloc[:50, i])) if kind == "text" else []
            if any(map(cells.is_number, sample)):
                kind = "number"
            zone = {"zone": True} if getattr(first.dtypes.iloc[i], "tz", None) else {}
            self.fields.append(_column(heading, split_heading(heading)[1], kind, sample, **zone))

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[TableBlock]:
        """The rows, in order."""
        done = 0
        for frame in self._frames:
            for start in range(0, len(frame), BLOCK_ROWS):
                part = frame.iloc[start : start + BLOCK_ROWS]
                needed = {f: part.iloc[:, self.fields.index(f)] for f in wanted}
                lines = range(done + 1, (done := done + len(part)) + 1)
                yield TableBlock(self, {f: _array(column) for f, column in needed.items()}, lines)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a named index, or an index of times, among its columns."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _array(column: pd.Series) -> Any:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    if column.dtype.kind == "m":
        return column.to_numpy()
    if column.dtype.kind in "iu":
        whole = column.to_numpy(dtype=f"{column.dtype.kind}8", na_value=0)
        return np.ma.masked_array(whole, column.isna().to_numpy())
    if column.dtype.kind in "fb":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return ["" if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)]
