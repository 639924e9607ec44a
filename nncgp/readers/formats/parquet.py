"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import tables
from nncgp.readers.formats.frames import FrameTable, flat
from nncgp.readers.formats.libraries import blaming, library

_SAMPLE_ROWS = 50


class ParquetTable(FrameTable):
    """An open file. Only the columns that are needed are read past its first rows."""

    def __init__(self, file: Any, sensor: Sensor) -> None:
        self._file, schema = file, file.schema_arrow
        # One row of lists may hold any number of entries.
        self._names = [column.name for column in schema if not column.type.num_fields]
        with blaming("Parquet"):
            first = next(file.iter_batches(_SAMPLE_ROWS, columns=self._names), None)
            if first is None:
                first = schema.empty_table().select(self._names)
            first.validate(full=True)
            super().__init__(first.to_pandas(), sensor)

    def parts(self, wanted: Sequence[int]) -> Iterator[pd.DataFrame]:
        """The whole table in order, as frames of the columns at those positions."""
        labels = self.frame.columns[list(wanted)]
        stored = [name for name in self._names if name in set(map(str, labels))]
        with blaming("Parquet"):
            for batch in self._file.iter_batches(
                tables.BLOCK_ROWS, columns=stored, use_pandas_metadata=True
            ):
                batch.validate(full=True)
                frame = flat(batch.to_pandas())[labels]
                for name, column in frame.select_dtypes("category").items():
                    _check_texts(name, column.cat.categories)
                yield frame


def _check_texts(name: object, texts: pd.Index) -> None:
    if (longest := max(map(len, map(str, texts)), default=0)) > limits.MAX_TEXT_CHARACTERS:
        raise InputError(
            f"{name} holds texts of {longest:,} characters, and the limit is "
            f"{limits.MAX_TEXT_CHARACTERS:,}. Shorten them, or do without that column."
        )


def _open(parquet: Any, binary: Any) -> Any:
    """The file, set to keep each repeated text once, if its header is within the limits."""
    about = parquet.read_metadata(binary)
    groups = map(about.row_group, range(about.num_row_groups))
    largest = max((group.total_byte_size for group in groups), default=0)
    columns = [about.schema.column(i) for i in range(about.num_columns)]
    # Fixed widths are allocated for every row, however few different cells there are.
    row = sum(column.length for column in columns if column.length > 16)
    largest = max(largest, row * min(about.num_rows, tables.BLOCK_ROWS))
    if largest > limits.MAX_CHUNK_BYTES or about.num_rows > limits.MAX_FILE_CELLS:
        raise InputError(
            f"The file has {about.num_rows:,} rows, in groups of up to "
            f"{largest / 1e6:,.0f} MB, which is past the limits. Split it."
        )
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    return parquet.ParquetFile(binary, metadata=about, read_dictionary=texts)


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[ParquetTable]:
    """Open a Parquet file."""
    parquet = library("pyarrow.parquet", "Parquet", "tables")
    with path.open("rb") as binary:
        with blaming("Parquet"):
            file = _open(parquet, binary)
        yield ParquetTable(file, sensor)
