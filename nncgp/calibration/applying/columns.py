"""What changes in a table, whatever its format.

The corrected column keeps its place, and the old one and the uncertainties follow the last.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property

from nncgp.base.errors import InputError
from nncgp.calibration.applying.changes import Change
from nncgp.readers.formats.fields import find
from nncgp.readers.formats.names import COPY_SUFFIXES
from nncgp.readers.formats.tables import Table


@dataclass(frozen=True)
class Column:
    """The column at position `at`, from 0, and its `change`."""

    at: int
    heading: str
    change: Change

    @classmethod
    def of(cls, table: Table, change: Change) -> Column:
        """The very column that the reader takes for the change's variable."""
        field = find(table.fields, change.variable, "value")
        if not field.text("heading"):
            raise InputError(f"{field.name} is not a column of its own. Give it one.")
        return cls(table.columns[field], field.text("heading"), change)

    @property
    def added(self) -> list[str]:
        """The headings of the columns that it gains, with any units still at their end."""
        units = re.search(r"(?<=\S)\s*[(\[].*[)\]]$|$", self.heading)
        cut = units.start() if units else len(self.heading)
        return [self.heading[:cut] + suffix + self.heading[cut:] for suffix in COPY_SUFFIXES]

    @cached_property
    def rows(self) -> dict[int, list[float]]:
        """The value and its two uncertainties in each row that changes, numbered from 1."""
        change = self.change
        found = dict.fromkeys(change.blank.tolist(), [math.nan] * len(change.values))
        return found | dict(zip(change.cells.tolist(), change.values.T.tolist(), strict=True))
