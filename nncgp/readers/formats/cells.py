"""Text cells to numbers and times. Where a spelling is ambiguous we ask, and never guess."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Floats, Ints, Times
from nncgp.base.errors import InputError
from nncgp.readers.formats.time_units import to_nanoseconds

Where = Callable[[int], str]

_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+{re.escape(mark)}?\d*|{re.escape(mark)}\d+)([ed][+-]?\d+)?")
    for mark in ".,"
}
_SHORT_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d)[,T ]*(.*)")
_COLON_DATE = re.compile(r"^(\d\d):(\d\d):(?=\d{4})")  # As AERONET writes them.
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WHOLE_DATE = re.compile(
    rf"\d{{4}}[/.-]\d\d?[/.-]\d\d?|\d\d?\w*[ .-]*({_MONTH})\w*[ .,-]*\d\d|({_MONTH}).*\d\D+\d{{4}}",
    re.IGNORECASE,
)
CLOCK_ONLY = re.compile(
    r"\s*(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])m|z)?\s*", re.IGNORECASE
)
_ZONED = re.compile(r"(\dz|utc|gmt|[ t]\d[\d:.,]*\s*(utc|gmt)?\s*[+-]\d[\d:]*)\s*$", re.IGNORECASE)
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(:00(\.0+)?)?(?![\d:.]))")


def tidy(cell: str) -> str:
    """A cell with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return cell.strip()


def as_text(cell: Any) -> str:
    """A stored cell as stripped text, empty for None and NaN."""
    if isinstance(cell, bytes):
        try:
            cell = cell.decode()
        except UnicodeDecodeError:
            cell = cell.decode("latin-1")
    return "" if cell is None or cell != cell else str(cell).strip("\0 \t\r\n")


def number(cell: str, decimal: str) -> float | None:
    """The number that a cell spells, or None."""
    text = tidy(cell).lower()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+{decimal}-]", "", text)
    if len(text) > 400 or not _PLAIN[decimal].fullmatch(text):
        return None
    return float(text.replace(",", ".").replace("d", "e"))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_gap(cell: str) -> bool:
    """Whether a cell says that there is no value: empty, `NA`, `--`, `#DIV/0!` and the like."""
    return not re.search(r"\d", cell) or cell.lstrip().startswith("#")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells prove, or None if they would read either way."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            readable = [mark for mark in votes if number(cell, mark) is not None]
            if len(readable) == 1:
                votes[readable[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def numbers(cells: Sequence[str], decimal: str | None, gaps: Sequence[str], where: Where) -> Floats:
    """Cells as numbers, NaN for gaps. A cell with digits that is no number is refused."""
    try:
        if decimal != ",":
            return np.array([cell or "nan" for cell in cells], dtype=float)
        if not any("." in cell for cell in cells):
            return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float)
    except ValueError:
        pass
    decimal = decimal or decimal_mark(cells)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if decimal != "," and cell.replace(".", "", 1).lstrip("-").isdecimal() and "--" not in cell:
            values[row] = float(cell)
            continue
        if is_gap(cell) or cell.strip() in gaps:
            continue
        found = number(cell, decimal or ".")
        if found is not None and decimal is None and "," in cell:
            raise InputError(
                f"{where(row)} holds {cell!r}, where the comma may mark decimals or thousands. "
                "Set decimal to ',' or '.'."
            )
        if found is None:
            raise InputError(
                f"{where(row)} holds {cell[:40]!r}, which is not a number with the decimal mark "
                f"{decimal or '.'!r}. Mend the cell, or list it under missing."
            )
        values[row] = found
    return values


def integers(cells: Sequence[str], values: Floats) -> Ints | None:
    """The cells as exact integers, if they are such and their `values` are too large to be."""
    if not (np.abs(values) >= 2**53).any():
        return None
    try:
        whole = [0 if gap else int(cell) for cell, gap in zip(cells, np.isnan(values), strict=True)]
        return np.array(whole, dtype=np.int64 if min(whole) < 0 else np.uint64)
    except (ValueError, OverflowError):
        return None


def _tidy_date(cell: str) -> str:
    return _COLON_DATE.sub(r"\1/\2/", tidy(cell)) if len(cell) < 100 else ""


def date_order(cells: Iterable[str]) -> str | None:
    """Day first or month first, where some date can be read in only one way."""
    for cell in cells:
        if (parts := _SHORT_DATE.fullmatch(_tidy_date(cell))) and len(parts[3]) == 4:
            if int(parts[1]) > 12:
                return "dmy"
            if int(parts[2]) > 12:
                return "mdy"
    return None


def _year_first(cell: str, order: str | None, place: str) -> str:
    """A date respelled so that it has one reading, or empty if it is not a whole date."""
    # dateutil reads UTC+2 as POSIX does, west of Greenwich; people mean east.
    text = re.sub(r"(?i)\s*(UTC|GMT)\s*(?=[+-]\d)", " ", _tidy_date(cell))
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text)
    if not (parts := _SHORT_DATE.fullmatch(text)):
        return text if _WHOLE_DATE.search(text) else ""
    if order is None and (int(parts[1]) != int(parts[2]) or len(parts[3]) == 2):
        raise InputError(
            f"{place} holds {cell!r}, where the order of day and month is ambiguous. "
            "Set date_order to dmy or mdy."
        )
    date = dict(zip(order or "dmy", map(int, parts.groups()[:3]), strict=True))
    if date["y"] < 100:
        date["y"] += 1900 if date["y"] >= 60 else 2000
    if date["m"] > 12 >= date["d"]:
        raise InputError(
            f"{place} holds {cell!r}, which is not a date in the order {order} of the others. "
            "Write all dates alike, or set date_order."
        )
    if date["m"] > 12:
        return ""
    return f"{date['y']}-{date['m']:02}-{date['d']:02} {parts[4]}".strip()


def _parse(cells: Sequence[str], spelling: str) -> Times:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(list(cells), format=spelling, utc=True, errors="coerce")
    return to_nanoseconds(parsed.tz_localize(None).to_numpy())


def too_many(unreadable: int, total: int) -> bool:
    """Whether the fault lies in how we read the times, rather than in a few of them."""
    return 3 * unreadable > total


def zoned(cells: Sequence[str]) -> Bools:
    """Which times state their zone."""
    return np.array([_ZONED.search(cell[-60:]) is not None for cell in cells], dtype=bool)


def times(
    cells: Sequence[str], order: str | None, gaps: Sequence[str], where: Where
) -> tuple[Times, Bools]:
    """Cells as times, NaT for gaps, and which are unreadable. Those with a zone become UTC."""
    given = np.array([not (is_gap(cell) or cell.strip() in gaps) for cell in cells], dtype=bool)
    found = _parse([cell if has else "" for cell, has in zip(cells, given, strict=True)], "ISO8601")
    if len(rows := np.flatnonzero(np.isnat(found) & given)):
        respelled = [_year_first(cells[row], order, where(row)) for row in rows.tolist()]
        # Agencies end a day's last hour at 24:00.
        late = np.array([_END_OF_DAY.search(cell) is not None for cell in respelled])
        respelled = [_END_OF_DAY.sub("00", cell) for cell in respelled]
        found[rows] = _parse(respelled, "ISO8601")
        left = np.isnat(found[rows])
        found[rows[left]] = _parse(list(compress(respelled, left)), "mixed")
        found[rows[late]] += np.timedelta64(1, "D")
    unreadable = np.isnat(found) & given
    if too_many(int(unreadable.sum()), int(given.sum())):
        row = int(unreadable.argmax())
        raise InputError(
            f"{where(row)} holds {cells[row][:40]!r}, which is not a date and time. "
            "Write times like 2022-02-01T12:00, list this one under missing, or set time to false."
        )
    return found, unreadable


def _each(cells: Iterable[str], read: Callable[[str], float]) -> Floats:
    once = cache(read)
    return np.array([once(cell) for cell in cells], dtype=float)


def clock_seconds(cells: Iterable[str]) -> Floats:
    """Times of day, as 06:30, 0630 or 6:30 PM, in seconds: NaN for a gap, and -1 if unreadable."""

    def read(cell: str) -> float:
        if not (parts := CLOCK_ONLY.fullmatch(re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", cell))):
            return np.nan if is_gap(cell) else -1
        hour, minute, second = (float(part.replace(",", ".")) for part in parts.groups("0")[:3])
        if parts[4] and hour <= 12:
            hour = hour % 12 + 12 * (parts[4].lower() == "p")
        return 3600 * hour + 60 * minute + second if minute < 60 and second < 61 else -1

    return _each(cells, read)


def month_numbers(cells: Iterable[str]) -> Floats:
    """English names of months, from 1: NaN for an empty cell, and -1 for anything else."""
    months = {name: number for number, name in enumerate(_MONTH.split("|"), 1)} | {"": np.nan}
    return _each(cells, lambda cell: months.get(cell[:3].lower(), -1))
