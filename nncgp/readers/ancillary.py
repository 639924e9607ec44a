"""The other numeric variables of a source, which diagnostics search for a missing covariate."""

import math
import re
from collections.abc import Sequence

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values
from nncgp.readers.formats.fields import Block, Field, key
from nncgp.readers.formats.names import dated
from nncgp.readers.layout import Layout
from nncgp.readers.roles import Roles

PREFIX = "ancillary "
_FEWEST = 2
# The usual causes of a bias come first, and are given up last.
_LIKELY = re.compile(r"angle|zenith|scan|[sv]za|elev|altitude|height|depth|wind|vapou?r|humid")


def _room(rows: int) -> int:
    """How many variables are kept of so many rows."""
    return max(limits.MAX_ANCILLARY_CELLS // max(rows, 1), _FEWEST)


def _chosen(roles: Roles, layout: Layout) -> list[Field]:
    value = layout.value
    taken = {*layout.fields, *(field for fields in roles.playing.values() for field in fields)}
    others = [
        field
        for field in roles.fields
        if any(axis not in (None, *layout.picks) for axis in field.axes_in(value) or ())
        and not field.leaf.startswith("truth")  # What a simulation knows, and an analyst cannot.
        and field.kind == "number"
        and field not in taken
        and "cf_role" not in field.attrs
        and key(roles.sensor.site or "") not in (key(field.name), key(field.leaf))
        and not dated(field)
    ]
    others.sort(key=lambda field: not _LIKELY.search(key(field.leaf)))
    cells = math.prod(n for axis, n in enumerate(value.shape) if axis not in layout.picks)
    return others[: min(_room(cells), limits.MAX_ANCILLARY_VARIABLES)]


class Ancillary:
    """Reads the variables that the sensor's first file offers. They never cost a row.

    The more rows there are, the fewer variables are kept, which bounds both time and memory.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor, self._rows = sensor, 0
        self._names: list[str] | None = None
        self._fields: dict[str, Field] = {}
        self._notes: list[str] = []

    def open(self, roles: Roles, layout: Layout) -> Sequence[Field]:
        """Go on to the next file, and return its fields that will be read."""
        if self._names is None:
            self._names = list(dict.fromkeys(field.name for field in _chosen(roles, layout)))
        self._notes = roles.store.notes
        fitting = (f for f in roles.fields if f.axes_in(layout.value) is not None)
        self._fields = {field.name: field for field in fitting if field.name in self._names}
        return list(self._fields.values())

    def read(self, block: Block) -> dict[str, np.ndarray]:
        """A column of each variable that is still kept, NaN where it is missing."""
        self._rows += block.size
        self._names = (self._names or [])[: _room(self._rows)]
        columns, said = {}, len(self._notes)
        for name in list(self._names):
            try:
                columns[PREFIX + name] = self._column(block, self._fields.get(name))
            except InputError:
                self._names.remove(name)
        del self._notes[said:]  # The user did not ask for these variables.
        return columns

    def _column(self, block: Block, field: Field | None) -> np.ndarray:
        if field is None:
            return np.full(block.size, np.nan, dtype=np.float32)
        read = block.numbers(field)
        gaps = fill_values.marked(read.values, self._sensor) | (np.abs(read.values) > 1e30)
        if not self._sensor.ignore_valid_range:
            gaps |= read.outside
        return np.where(gaps, np.nan, read.values).astype(np.float32)


def informative(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The ancillary columns that vary, by name, with NaN for undeclared fill values."""
    found = {}
    for name, column in columns.items():
        if name.startswith(PREFIX):
            marks = fill_values.judge(column[np.isfinite(column)].astype(float))[0]
            column = np.where(fill_values.equal(column, marks), np.float32("nan"), column)
            if np.fmin.reduce(column) < np.fmax.reduce(column):
                found[name.removeprefix(PREFIX)] = column
    return found
