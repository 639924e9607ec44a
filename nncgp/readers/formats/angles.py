"""Positions as people write them: 70.5 W, 70°30'15"W, -70 30.25, POINT (-70.5 30.25)."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.readers.formats import cells

_PART = r"(\d{1,5}(?:[.,]\d+)?)"
_LETTER = r"(north|south|east|west|[nsew])"
_ANGLE = re.compile(
    rf"(?:{_LETTER}\s*)?([+-])?{_PART}"
    rf"(?:(?:\s*(?:°|deg|d|:|-)\s*|\s+){_PART}(?:(?:\s*['m:-]\s*|\s+){_PART})?)?"
    rf"""\s*(?:°|deg|''|'|"|s(?=\s*[nsew]))?\s*{_LETTER}?"""
)
_MARKS = str.maketrans("º˚′’‘´″”“", "°°''''\"\"\"")
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
POINT = re.compile(
    rf"\s*(?:srid=\d+;\s*)?point\s*z?m?\s*(?:\(\s*{_NUMBER}\s+{_NUMBER}(?:\s[^()]*)?\)|empty)\s*",
    re.IGNORECASE,
)


def angle(cell: str, letters: str) -> float | None:
    """The degrees that a cell spells, or None. The second of two `letters` makes them negative."""
    parts = len(cell) < 60 and _ANGLE.fullmatch(cells.tidy(cell.translate(_MARKS)).lower())
    if not parts:
        return None
    before, sign, *written, after = parts.groups()
    written = [part.replace(",", ".") for part in written if part]
    letter = (before or after or "")[:1].upper()
    if letter and len(written) == 1 and len(written[0].split(".")[0]) > 3:
        written = [f"{part:.10f}" for part in divmod(float(written[0]), 100)]  # As NMEA's ddmm.mm.
    numbers = [float(part) for part in written]
    fractions = any(number % 1 for number in numbers[:-1])
    if (before and after) or fractions or max(numbers[1:], default=0) > 60 or letter not in letters:
        return None
    if sign == "-" and letter in ("E", "N"):
        return None  # The sign and the letter disagree.
    size = sum(number / 60**power for power, number in enumerate(numbers))
    return -size if (letter == letters[1] if letter else sign == "-") else size


def degrees(column: Iterable[str], letters: str, gaps: Sequence[str], where: cells.Where) -> Floats:
    """Cells as degrees, NaN for gaps. Anything else is refused."""

    @cache
    def read(cell: str) -> float | None:
        return np.nan if cells.is_gap(cell) or cell.strip() in gaps else angle(cell, letters)

    found = [(cell, read(cell)) for cell in column]
    for row, (cell, value) in enumerate(found):
        if value is None:
            role, example = ("longitude", "W") if "W" in letters else ("latitude", "S")
            raise InputError(
                f"{where(row)} holds {cell[:40]!r}, which is not a {role} such as -70.5, "
                f"70.5 {example} or 70°30'{example}. Mend the cell, list it under missing, or "
                "set lon and lat if they are swapped."
            )
    return np.array([value for _, value in found], dtype=float)


def points(column: Iterable[str], axis: int, where: cells.Where) -> Floats:
    """One coordinate of points in well-known text, NaN for gaps and empty points."""
    found = []
    for row, cell in enumerate(column):
        parts = POINT.fullmatch(cell) if len(cell) < 200 else None
        if parts is None and not cells.is_gap(cell):
            raise InputError(
                f"{where(row)} holds {cell[:40]!r}, which is not a point such as POINT (-70 35). "
                "Give each row one point."
            )
        found.append(float(parts and parts[axis + 1] or "nan"))
    return np.array(found)
