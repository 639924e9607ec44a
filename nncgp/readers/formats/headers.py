"""Finding a table's header among titles and comments, and the units in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from nncgp.data.sensor import Sensor
from nncgp.readers.formats import cells
from nncgp.readers.formats.angles import angle
from nncgp.readers.formats.fields import key
from nncgp.readers.formats.names import named

Row = Sequence[str]
COMMENT_MARKS = ("#", "%", "//")
_WITH_UNITS = re.compile(r"(.*?\S)\s*[(\[](.*)[)\]]")
_UNIT = re.compile(
    r"-*|yrs?|mo|dy|hr|mn|sec|utc|(deg|°).*|[cmk]?[msk]|[hk]?pa|mb|%|ft|n?mi|c|\S+/\S+|[(\[].*[)\]]",
    re.IGNORECASE,
)
_DATA = re.compile(
    r"[\s(+\-−.,]*\d(?![^_]*_[a-z])|\s*((srid.*)?point\b.*\d|[nsew] ?\d+[.,°])", re.IGNORECASE
)
_SOUND = 7  # The confidence in a header that has numbers where it says, in rows of its length.


@dataclass(frozen=True)
class Header:
    """A table's headings and units, and how sure we are of them.

    `row` and `first` count, from 0, the row of the headings and the first row of data. A `placed`
    header names coordinates.
    """

    headings: tuple[str, ...]
    units: tuple[str, ...]
    row: int
    first: int
    confidence: int
    placed: bool = False

    @property
    def rank(self) -> tuple[bool, int, bool]:
        """Greater for the likelier of two headers."""
        return self.placed and self.confidence >= _SOUND - 2, self.confidence, self.placed


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the units in a heading such as `value (K)`."""
    text = cells.tidy(heading.replace("º", "°"))
    parts = _WITH_UNITS.fullmatch(text) if len(text) < 300 else None
    return (parts[1], parts[2].strip()) if parts else (text, "")


def is_comment(row: Row) -> bool:
    """Whether a row is a comment. A spreadsheet's `#N/A` is not."""
    start = row[0].lstrip() if row else ""
    return start.startswith(COMMENT_MARKS) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", start)


def _coordinates(row: Row, sensor: Sensor) -> list[int]:
    """The two columns that a would-be header names as coordinates, or none."""
    names = [split_heading(cell)[0] for cell in row]
    for pair in (("lon", "lat"), ("x", "y")):
        columns = []
        for role in pair:
            chosen = getattr(sensor, role)
            columns += [
                i
                for i, name in enumerate(names)
                if (key(chosen) in (key(name), key(row[i])) if chosen else named(name, role))
            ][:1]
        if len(columns) == 2:
            return columns
    return []


def _uncommented(row: Row) -> Row:
    if not is_comment(row):
        return row
    start = row[0].lstrip().lstrip("#%/").strip()
    return row[1:] if row[0] in COMMENT_MARKS and not start else [start, *row[1:]]


def _landmarks(row: Row, sensor: Sensor) -> list[int]:
    """The columns that show a would-be header to be one, in a table without coordinates."""
    names = [split_heading(cell)[0] for cell in row]
    return [
        i
        for i, name in enumerate(names)
        if (sensor.value and key(sensor.value) in (key(name), key(row[i])))
        or any(named(name, role) for role in ("value", "time", "date", "geometry", "year"))
        or named(name, "local time")
        or (sensor.stations and named(name, "station"))
    ]


def _units_row(header: Row, below: Row) -> Row:
    """The row below a header if it holds units, or else none."""
    if is_comment(below):
        units = _uncommented(below)
        likely = 2 * sum(_UNIT.fullmatch(cell.strip()) is not None for cell in units) > len(units)
        return units if likely and len(units) == len(header) else []
    words = {cell.strip().lower() for cell in below} - {"", "na", "nan", "n/a", "null", "none"}
    if "1" in words and not any(_UNIT.fullmatch(word) for word in words):
        return []  # The unit 1 stands beside others. Otherwise these are data.
    return below if words and len(below) > 1 and not any(map(_is_data, below)) else []


def _header(rows: Sequence[Row], at: int, confidence: int, placed: bool = False) -> Header:
    headings = tuple(_uncommented(rows[at]))
    units = [split_heading(heading)[1] for heading in headings]
    below = _units_row(headings, rows[at + 1] if at + 1 < len(rows) else [])
    for i, cell in enumerate(below[: len(units)]):
        units[i] = units[i] or cell.strip(" ()[]-")
    return Header(headings, tuple(units), at, at + 1 + bool(below), confidence, placed)


def _is_data(cell: str) -> bool:
    """Whether a cell starts as a number, a date or a position does. `2m_temperature` does not."""
    return bool(_DATA.match(cell[:80])) and cell.strip() != "1"


def _holds_data(row: Row) -> bool:
    count = sum(map(_is_data, row))
    return not is_comment(row) and count + (count and "1" in map(str.strip, row)) >= 2


def _is_position(cell: str) -> bool:
    return cells.is_number(cell) or any(angle(cell, ends) is not None for ends in ("EW", "NS"))


def _best(rows: Sequence[Row], data: Sequence[int], sensor: Sensor, placed: bool) -> Header | None:
    """The likeliest header that names coordinates, or with `placed` false, other known columns."""
    known, fitting = (_coordinates, _is_position) if placed else (_landmarks, _is_data)
    best: Header | None = None
    for at, row in enumerate(rows):
        adjoining = best is not None and not any(best.first <= i < at for i in data)
        # Past the first row of data under a sound header, a like header only repeats it.
        if best and best.confidence >= _SOUND and not adjoining:
            break
        headings = _uncommented(row)
        if sum(map(_is_data, headings)) >= max(len(headings) - 1, 1):
            continue
        if not (columns := known(headings, sensor)):
            continue
        # The row below a header holds its units, such as yr, unless the upper one groups columns.
        if best and not placed and at < best.first:
            if all(cell.strip() for cell in best.headings[1:]):
                continue
            if len(columns) < len(_landmarks(best.headings, sensor)):
                continue
            best = None
        below = [rows[i] for i in data if i > at][:20]
        fits = [row for row in below if len(row) > max(columns)]
        enough = all if placed else any
        numeric = any(enough(fitting(row[c]) for c in columns) for row in fits)
        even = any(len(row) == len(headings) for row in fits[:3])
        confidence = 1 + 4 * numeric + 2 * even + (not is_comment(row))
        if best is None or confidence + 0.5 * adjoining > best.confidence:
            best = _header(rows, at, confidence, placed)
    return best


def find_header(rows: Sequence[Row], sensor: Sensor) -> Header | None:
    """The header among a table's first rows: it names coordinates, and numbers stand below it."""
    data = [i for i, row in enumerate(rows) if _holds_data(row)]
    placed = _best(rows, data, sensor, placed=True)
    if placed and placed.confidence >= _SOUND:
        return placed
    # A station's table has no coordinates, or they go by other names.
    other = _best(rows, data, sensor, placed=False)
    if other and (other.confidence >= _SOUND or not data and len(other.headings) > 1):
        return placed if placed and placed.confidence >= other.confidence else other
    if placed or not data:
        return placed
    # No name is known: the header is then the nearest full row above the data.
    above = [i for i in range(data[0]) if any(cell.strip() for cell in rows[i])]
    above = [i for i in above if len(_uncommented(rows[i])) == len(rows[data[0]])]
    above = [i for i in above if not is_comment(rows[i])] or above
    return _header(rows, above[-1], 0) if above else None
