"""What all tables share: columns as fields, and their cells as numbers, angles and times."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Ints
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values
from nncgp.readers.formats import angles, cells, time_units
from nncgp.readers.formats.fields import Field, Kind, Numbers, Stamps, Store
from nncgp.readers.formats.headers import split_heading
from nncgp.readers.formats.names import named

BLOCK_ROWS = 50_000
_WRITTEN = re.compile(
    r"(?i)^\s*[nsew]\s*\d|\d[\Ws]*(n|s|e|w|north|south|east|west)\s*$|[°º˚':]|\d \d"
)


class Table(Store):
    """A store of columns. How its cells spell numbers and dates is learned as it is read."""

    def __init__(self, sensor: Sensor, attrs: Mapping[Any, Any]) -> None:
        super().__init__(sensor, attrs)
        self.decimal = sensor.decimal
        self.date_order = sensor.date_order
        self.place = "Row"
        self.columns: dict[Field, int] = {}  # The position of each field's column, from 0.


@dataclass
class TableBlock:
    """A block of a table. A column is a list of text or a typed array."""

    table: Table
    columns: Mapping[Field, Any]
    lines: Sequence[int]

    def __post_init__(self) -> None:
        self.size = len(self.lines)

    def located(self) -> Ints:
        """The line of each row, from 1."""
        return np.array(self.lines)

    def _where(self, field: Field) -> cells.Where:
        return lambda row: f"{self.table.place} {self.lines[row]}, column {field.name},"

    def numbers(self, field: Field) -> Numbers:
        """The values, NaN where missing. Tables declare no valid range."""
        column, whole = self.columns[field], None
        if field.kind == "time":
            raise InputError(f"{field.name} holds times, not numbers. Choose another.")
        if field.kind == "duration":
            values = column / np.timedelta64(1, "s")
        elif "point" in field.attrs:
            values = angles.points(column, field.attrs["point"], self._where(field))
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
        try:
            return self.numbers(field)
        except InputError:
            if isinstance(column, np.ndarray) or not any(map(_WRITTEN.search, column)):
                raise
        found = angles.degrees(column, letters, gaps, self._where(field))
        return Numbers(found, np.zeros(self.size, bool))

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


def columns(
    heading: str, units: str, kind: Kind, sample: Sequence[str], **attrs: Any
) -> list[Field]:
    """A column's field, then its coordinates' if it holds points. `sample` has some cells."""
    filled = [cell for cell in sample if not cells.is_gap(cell)] if kind == "text" else []
    name, attrs = split_heading(heading)[0], attrs | {"units": units, "heading": heading.strip()}
    if 2 * sum(cells.CLOCK_ONLY.fullmatch(cell) is not None for cell in filled) > len(filled):
        attrs["clock"] = True
    found = [Field(name, kind, attrs=attrs)]
    if filled and angles.POINT.fullmatch(filled[0][:200]):
        projected = re.match(r"(?i)\s*srid=(?!4326;)", filled[0])
        for axis, (letter, angle) in enumerate((("x", "longitude"), ("y", "latitude"))):
            standard = f"projection_{letter}_coordinate" if projected else angle
            about = {"heading": "", "point": axis, "standard_name": standard}
            found.append(Field(f"{name}_{letter}", "number", attrs=about))
    return found


def without_spare_points(fields: Mapping[Field, int]) -> dict[Field, int]:
    """The columns, less the coordinates of points if other columns give positions."""
    placed = any(named(f.name, "lon") or named(f.name, "x") for f in fields)
    return {field: at for field, at in fields.items() if not (placed and "point" in field.attrs)}
