"""Station files of the International Soil Moisture Network, in both of its layouts.

In "header + values" the first line describes the site, and each later one is a record. In "CEOP"
every record repeats the site. The variable is given only by the file's name.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import tables
from nncgp.readers.formats.delimited import bounded_lines
from nncgp.readers.formats.fields import Field, Kind
from nncgp.readers.formats.ismn_names import variable_of
from nncgp.readers.formats.tables import Table, TableBlock

_TIME = r"\d{4}/\d\d/\d\d\s+\d\d:\d\d"
_NUMBERS = {"lat": "degrees_north", "lon": "degrees_east"}
_NUMBERS |= dict.fromkeys(("elevation", "depth_from", "depth_to"), "m")
_SITE = r"\S+\s+(?P<network>\S+)\s+(?P<station>\S.{0,99}?)"
_SITE += "".join(rf"\s+(?P<{name}>-?\d+\.\d+|(?i:nan))" for name in _NUMBERS)
_READING = r"\s+(?P<value>\S+)\s+(?P<flag>\S+)(?:\s+(?P<provider_flag>.*))?"
_HEADER = re.compile(rf"{_SITE}(\s.*)?")
_RECORD = re.compile(rf"(?P<time>{_TIME}){_READING}")
_CEOP_RECORD = re.compile(rf"(?P<time>{_TIME})\s+{_TIME}\s+{_SITE}{_READING}")


def _column(name: str, kind: Kind, **attrs: str) -> Field:
    return Field(name, kind, attrs={"heading": name, **attrs})


class IsmnTable(Table):
    """An open file, as a table with the same columns in either layout."""

    def __init__(self, lines: Iterator[str], path: Path, sensor: Sensor) -> None:
        super().__init__(sensor, {})
        self.place, self.decimal = "Line", "."
        self._lines = ((at, line.strip()) for at, line in enumerate(lines, 1) if line.strip())
        code, name, units = variable_of(path)
        value = _column(
            name, "number", heading=code, units=units, ancillary_variables=" ".join(_NUMBERS)
        )
        # Each column by the name of its group in the patterns.
        self._groups = {value: "value"} | {
            field: field.name
            for field in (
                *(_column(name, "number", units=units) for name, units in _NUMBERS.items()),
                *(_column(name, "text") for name in ("time", "network", "station")),
                _column("flag", "text", long_name="quality flag of ISMN", good="'G'"),
                _column("provider_flag", "text", long_name="quality flag of the data's provider"),
            )
        }
        self.fields = list(self._groups)

    def _records(self) -> Iterator[tuple[int, dict[str, str]]]:
        site: dict[str, str] | None = None
        for number, line in self._lines:
            if site is None:
                header = None if re.match(_TIME, line) else _HEADER.fullmatch(line)
                site = header.groupdict() if header else {}
                if header:
                    continue
            if not (record := (_RECORD if site else _CEOP_RECORD).fullmatch(line)):
                raise InputError(
                    f"Line {number} is not a record of ISMN, with a time, a value and its flag. "
                    "Download the file again, with the variables in separate files."
                )
            yield number, site | record.groupdict("")

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[TableBlock]:
        """The records, in order."""
        records = self._records()
        while batch := list(islice(records, tables.BLOCK_ROWS)):
            columns = {f: [record[self._groups[f]] for _, record in batch] for f in wanted}
            yield TableBlock(self, columns, [number for number, _ in batch])


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[IsmnTable]:
    """Open a file."""
    with path.open(encoding=sensor.encoding or "utf-8-sig", errors="replace") as text:
        yield IsmnTable(bounded_lines(text), path, sensor)
