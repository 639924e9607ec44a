"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.libraries import blaming, library
from nncgp.readers.formats.tables import BLOCK_ROWS, FrameTable


@contextmanager
def open_file(path: Path, sensor: Sensor) -> Iterator[FrameTable]:
    """Open a Parquet file."""
    parquet = library("pyarrow.parquet", "Parquet")

    def frames(file: Any) -> Iterator[Any]:
        with blaming("Parquet"):
            if not file.metadata.num_rows:
                yield file.schema_arrow.empty_table().to_pandas()
            for batch in file.iter_batches(BLOCK_ROWS):
                batch.validate(full=True)
                yield batch.to_pandas()

    with path.open("rb") as binary:
        with blaming("Parquet"):
            file = parquet.ParquetFile(binary)
            groups = map(file.metadata.row_group, range(file.num_row_groups))
            largest = max((group.total_byte_size for group in groups), default=0)
        if largest > limits.MAX_CHUNK_BYTES or file.metadata.num_rows > limits.MAX_FILE_CELLS:
            raise InputError(
                f"The file has {file.metadata.num_rows:,} rows, in groups of up to "
                f"{largest / 1e6:,.0f} MB, which is past the limits. Split it."
            )
        yield FrameTable(frames(file), sensor)
