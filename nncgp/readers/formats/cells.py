"""Text cells to numbers and times. Where a spelling is ambiguous we ask, and never guess."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Times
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
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WHOLE_DATE = re.compile(
    rf"\d{{4}}[/.-]\d\d?[/.-]\d\d?|\d\d?\w*[ .-]*({_MONTH})\w*[ .,-]*\d\d|({_MONTH}).*\d\D+\d{{4}}",
    re.IGNORECASE,
)
CLOCK_ONLY = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m|z)?\s*", re.IGNORECASE)


def tidy(cell: str) -> str:
    """A cell with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return cell.strip()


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


def date_order(cells: Iterable[str]) -> str | None:
    """Day first or month first, where some date can be read in only one way."""
    for cell in cells:
        if (parts := _SHORT_DATE.fullmatch(tidy(cell))) and len(parts[3]) == 4:
            if int(parts[1]) > 12:
                return "dmy"
            if int(parts[2]) > 12:
                return "mdy"
    return None


def _year_first(cell: str, order: str | None, place: str) -> str:
    """A date respelled so that it has one reading, or empty if it is not a whole date."""
    # dateutil reads UTC+2 as POSIX does, west of Greenwich; people mean east.
    text = re.sub(r"(?i)\s*(UTC|GMT)\s*(?=[+-]\d)", " ", tidy(cell))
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
    if date["m"] > 12:
        return ""
    return f"{date['y']}-{date['m']:02}-{date['d']:02} {parts[4]}".strip()


def _parse(cells: Sequence[str], spelling: str) -> Times:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(list(cells), format=spelling, utc=True, errors="coerce")
    return to_nanoseconds(parsed.tz_localize(None).to_numpy())


def times(cells: Sequence[str], order: str | None, gaps: Sequence[str], where: Where) -> Times:
    """Cells as UTC times, NaT for gaps. A time without a zone is taken to be in UTC."""
    blank = [is_gap(cell) or cell.strip() in gaps for cell in cells]
    found = _parse(["" if gap else cell for cell, gap in zip(cells, blank, strict=True)], "ISO8601")
    rows = np.flatnonzero(np.isnat(found) & ~np.array(blank, dtype=bool))
    if not len(rows):
        return found
    respelled = [_year_first(cells[row], order, where(row)) for row in rows.tolist()]
    found[rows] = _parse(respelled, "ISO8601")
    left = np.isnat(found[rows])
    found[rows[left]] = _parse(list(compress(respelled, left)), "mixed")
    if len(unread := rows[np.isnat(found[rows])]):
        raise InputError(
            f"{where(unread[0])} holds {cells[unread[0]][:40]!r}, which is not a date and time. "
            "Write times like 2022-02-01T12:00, list this one under missing, or set time to false."
        )
    return found
