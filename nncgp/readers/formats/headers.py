"""Finding a table's header among titles and comments, and the units in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from nncgp.data.sensor import Sensor
from nncgp.readers.formats import cells
from nncgp.readers.formats.fields import key
from nncgp.readers.formats.names import named

Row = Sequence[str]
COMMENT_MARKS = ("#", "%", "//")
_WITH_UNITS = re.compile(r"(.*?\S)\s*[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Header:
    """A table's headings and units, the index of its first row of data, and how sure we are."""

    headings: tuple[str, ...]
    units: tuple[str, ...]
    first: int
    confidence: int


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


def _header(rows: Sequence[Row], at: int, confidence: int) -> Header:
    headings = tuple(_uncommented(rows[at]))
    units = [split_heading(heading)[1] for heading in headings]
    below = rows[at + 1] if at + 1 < len(rows) else []
    words = {cell.strip().lower() for cell in below} - {"", "na", "nan", "n/a", "null", "none"}
    if words and len(below) > 1 and not is_comment(below) and not any(map(_is_data, below)):
        for i, cell in enumerate(below[: len(units)]):
            units[i] = units[i] or cell.strip(" ()[]-")
        at += 1
    return Header(headings, tuple(units), at + 1, confidence)


def _is_data(cell: str) -> bool:
    return bool(re.match(r"[\s(+\-−.,]*\d", cell)) and cell.strip() != "1"


def find_header(rows: Sequence[Row], sensor: Sensor) -> Header | None:
    """The header among a table's first rows: it names coordinates, and numbers stand below it."""
    filled = [i for i, row in enumerate(rows) if any(cell.strip() for cell in row)]
    data = [i for i in filled if not is_comment(rows[i]) and sum(map(_is_data, rows[i])) >= 2]
    best: Header | None = None
    for at in filled:
        # Past the first row of data under a sound header, a like header only repeats it.
        if best and best.confidence >= 7 and any(best.first <= i < at for i in data):
            break
        headings = _uncommented(rows[at])
        if sum(map(_is_data, headings)) >= len(headings) - 1:
            continue
        if not (columns := _coordinates(headings, sensor)):
            continue
        below = [rows[i] for i in data if i > at][:20]
        fits = [row for row in below if len(row) > max(columns)]
        numeric = any(all(cells.is_number(row[c]) for c in columns) for row in fits)
        even = any(len(row) == len(headings) for row in fits[:3])
        confidence = 1 + 4 * numeric + 2 * even + (not is_comment(rows[at]))
        adjoining = best is not None and not any(best.first <= i < at for i in data)
        if best is None or confidence + 0.5 * adjoining > best.confidence:
            best = _header(rows, at, confidence)
    if best is not None or not data:
        return best
    # The coordinates go by other names: the header is then the nearest full row above the data.
    above = [i for i in filled if i < data[0] and len(_uncommented(rows[i])) == len(rows[data[0]])]
    above = [i for i in above if not is_comment(rows[i])] or above
    return _header(rows, above[-1], 0) if above else None
