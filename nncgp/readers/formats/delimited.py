"""Text files of rows: their encoding, their separator, and their lines a few at a time."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TextIO

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.headers import COMMENT_MARKS, Row, find_header
from nncgp.readers.formats.text_tables import TextTable

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEAD_BYTES = 65_536
_HEAD_LINES = 2_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Between spaces, a quoted text, a heading with its units and a date with its time are one cell.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[/.-]\d+[/.-]\d+ \d\d?:\d\S*(?: [AP]M| UTC| [+-]\d\d:\d\d)?'
    r"|[^\s\d(\[#][^\s(\[]* ?[(\[][^)\]]*[)\]]|\S+)"
)


def _encoding(head: bytes) -> tuple[str, bool]:
    """The encoding of a file that starts with `head`, and whether that is a guess."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, False
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ("utf-16-le" if odd > even else "utf-16-be"), False
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(
            "This is not NetCDF, HDF5, GeoTIFF, Parquet, xlsx or text. Convert it to one."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Lone accents and degree signs are too few to guess from; whole foreign words are not.
        if not re.search(rb"[\x80-\xff]{3}", head):
            return "cp1252", True
        from charset_normalizer import from_bytes

        guess = from_bytes(head[: head.rfind(b"\n") + 1] or head).best()
        return (guess.encoding if guess else "cp1252"), True
    return "utf-8", False


def bounded_lines(text: TextIO) -> Iterator[str]:
    """A file's lines. One that would not fit in memory is refused."""
    while line := text.readline(limits.MAX_LINE_CHARACTERS):
        if len(line) >= limits.MAX_LINE_CHARACTERS:
            raise InputError(
                f"A line is longer than {limits.MAX_LINE_CHARACTERS:,} characters. "
                "Give a table with one observation a row."
            )
        yield line


def _words(line: str) -> Row:
    if '"' in line or ":" in line or "(" in line or "[" in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return line.split()


def cell_spans(text: str, separator: str) -> list[tuple[int, int]]:
    """Where each cell that `split_rows` finds in a row's text starts and ends, with its quotes."""
    if separator == " ":
        words = _WORD if re.search(r'[":(\[]', text) else re.compile(r"\S+")
        return [word.span() for word in words.finditer(text)]
    mark = re.escape(separator)
    cells = re.finditer(rf'(?:^|(?<={mark})) *("(?:[^"]|"")*+"|[^{mark}]*)', text)
    return [cell.span(1) for cell in cells]


def split_rows(lines: Iterable[str], separator: str, strict: bool) -> Iterator[Row]:
    """Lines as rows of cells. When `strict`, a quote left open is refused: it swallows rows."""
    if separator == " ":
        yield from map(_words, lines)
        return
    # A comment may hold a lone quote.
    tidied = (
        (line.replace('"', "") if line.startswith(COMMENT_MARKS) else line).rstrip(" \n") + "\n"
        for line in lines
    )
    reader = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        yield from reader
    except csv.Error as error:
        if strict:
            raise InputError(
                f"A quote is left open or misplaced at or before line {reader.line_num} ({error}). "
                "Mend it."
            ) from None


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[TextTable]:
    """Open a text table."""
    with path.open("rb") as binary:
        start = binary.read(_HEAD_BYTES)
    encoding, guessed = (sensor.encoding, False) if sensor.encoding else _encoding(start)
    with path.open(encoding=encoding, errors="replace") as text:
        lines = bounded_lines(text)
        head, size, numeric = [], 0, 0
        for line in lines:
            head.append(line.lstrip("\ufeff"))
            size, numeric = size + len(line), numeric + bool(re.match(r'[\s"+-]*\d', line))
            if len(head) >= _HEAD_LINES or numeric >= 100 or size > limits.MAX_LINE_CHARACTERS:
                break
        headers = {s: find_header(list(split_rows(head, s, False)), sensor) for s in _SEPARATORS}
        found = {separator: header for separator, header in headers.items() if header}
        if not found:
            raise InputError(
                "There is no header row above rows of numbers. "
                "Start the table with a line such as lon,lat,value or x,y,value."
            )
        separator = max(found, key=lambda s: found[s].rank)
        rows = split_rows(chain(head, lines), separator, True)
        table = TextTable(rows, found[separator], sensor, separator, encoding)
        if guessed and not "".join(found[separator].headings).isascii():
            table.note(
                f"The text is not UTF-8, and was read as {encoding}. If wrong, set encoding."
            )
        yield table
