"""What a file says of its points beside their places, such as a station's name, kept as given."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.readers.formats.fields import Block, Field, Store
from nncgp.readers.layout import Layout

# Text that loses nothing as a number. A leading zero, or more digits, make a code.
_NUMBER = r"(-?(0|[1-9]\d{0,14})(\.\d*)?([eE][-+]?\d+)?)?"


def other_fields(store: Store, layout: Layout, used: Sequence[Field | None]) -> list[Field]:
    """What else is said of each point. Of a swath or a series, not what was measured."""
    anchor = layout.value
    return [
        field
        for field in store.fields
        if field not in used and field.dims and field.axes_in(anchor) is not None
        if "point" not in field.attrs and (field.kind == "text" or len(field.dims) == 1)
    ]


def _as_given(block: Block, field: Field) -> Any:
    if field.kind == "time":
        return block.times(field, field.units).values
    if field.kind == "text" or field.is_column:
        return pd.array(block.texts(field), "str")
    read = block.numbers(field)
    # A float would round a long identifier.
    return (
        read.values
        if read.whole is None
        else pd.Series(read.whole, dtype="Int64").mask(np.isnan(read.values))
    )


def as_table(block: Block, fields: Sequence[Field]) -> pd.DataFrame:
    """With each column's units in its `attrs`."""
    columns = {at: pd.Series(_as_given(block, field)) for at, field in enumerate(fields)}
    names = [field.text("heading") or field.name for field in fields]
    table = pd.DataFrame(columns, range(block.size)).set_axis(names, axis=1)
    table.attrs = {name: field.units for name, field in zip(names, fields, strict=True)}
    return table


class OtherColumns:
    """Gives all blocks the same columns and types, once it has noted each.

    None takes one of the names that are `taken`. If `typed`, numbers are not left as text.
    """

    def __init__(self, taken: Iterable[str], typed: bool) -> None:
        self._taken, self._typed = set(taken), typed
        self._kinds: dict[Any, Any] = {}
        self.units: dict[Any, str] = {}

    def _renamed(self, table: pd.DataFrame) -> pd.DataFrame:
        names: list[str] = []
        for name in table:
            while name in names or name in self._taken:
                name = f"{name}_given"
            names.append(name)
        return table.set_axis(names, axis=1)

    def note(self, table: pd.DataFrame, beside: Iterable[str]) -> None:
        """A block, and the names of the columns that it will stand beside."""
        self._taken |= set(beside)
        self.units |= table.attrs
        for name, column in self._renamed(table).items():
            numbers = self._typed and column.dtype == "str" and column.str.fullmatch(_NUMBER).all()
            kind = float if numbers else column.dtype
            self._kinds[name] = kind if self._kinds.get(name, kind) == kind else "str"

    def conformed(self, table: pd.DataFrame) -> pd.DataFrame:
        table = self._renamed(table).reindex(columns=list(self._kinds))
        return table.replace("", None).astype(self._kinds)
