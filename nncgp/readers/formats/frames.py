"""pandas' data frames."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.data.sensor import Sensor
from nncgp.readers.formats import cells, tables
from nncgp.readers.formats.fields import Field, Kind
from nncgp.readers.formats.headers import split_heading
from nncgp.readers.formats.tables import Table, TableBlock, columns, without_spare_points

_KINDS: dict[str, Kind] = {"M": "time", "m": "duration", "O": "text", "U": "text"}


class FrameTable(Table):
    """A data frame. For a longer table, a subclass gives its first rows here and says `parts`."""

    def __init__(self, frame: pd.DataFrame, sensor: Sensor) -> None:
        super().__init__(sensor, frame.attrs)
        self.frame = frame = flat(frame)
        found: dict[Field, int] = {}
        for i, (heading, dtype) in enumerate(
            zip(map(str, frame.columns), frame.dtypes, strict=True)
        ):
            kind = _KINDS.get(dtype.kind, "number")
            sample = [cell[:500] for cell in _array(frame.iloc[:50, i])] if kind == "text" else []
            kind = "number" if any(map(cells.is_number, sample)) else kind
            zone = {"zone": True} if getattr(dtype, "tz", None) else {}
            units = split_heading(heading)[1]
            found |= dict.fromkeys(columns(heading, units, kind, sample, **zone), i)
        self.columns = without_spare_points(found)
        self.fields = list(self.columns)

    def parts(self, wanted: Sequence[int]) -> Iterator[pd.DataFrame]:
        """The whole table in order, as frames of the columns at those positions."""
        for start in range(0, len(self.frame), tables.BLOCK_ROWS):
            yield self.frame.iloc[start : start + tables.BLOCK_ROWS, list(wanted)]

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[TableBlock]:
        """The rows, in order."""
        done, needed = 0, sorted({self.columns[field] for field in wanted})
        for part in self.parts(needed):
            arrays = {at: _array(part.iloc[:, i]) for i, at in enumerate(needed)}
            lines = range(done + 1, (done := done + len(part)) + 1)
            yield TableBlock(self, {field: arrays[self.columns[field]] for field in wanted}, lines)


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a named index, or an index of times, among its columns."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _array(column: pd.Series) -> Any:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    if column.dtype.kind == "m":
        return column.to_numpy()
    if column.dtype.kind in "iu":
        whole = column.to_numpy(dtype=f"{column.dtype.kind}8", na_value=0)
        return np.ma.masked_array(whole, column.isna().to_numpy())
    if column.dtype.kind in "fb":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(column.dtype, pd.CategoricalDtype):  # Each text is made once, however long.
        texts = [*map(str, column.cat.categories), ""]
        return [texts[code] for code in column.cat.codes.tolist()]
    return ["" if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)]
