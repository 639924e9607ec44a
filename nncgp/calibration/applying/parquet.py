"""Correcting a Parquet file, with its row groups, compression and metadata kept."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base.errors import InputError
from nncgp.calibration.applying.columns import Column
from nncgp.readers.formats.libraries import library

# Spark trusts this copy of the schema, and without it reads the file's own.
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}


def _position(schema: Any, column: Column) -> int:
    names = [name.strip() for name in schema.names]
    if names.count(column.heading) != 1:
        raise InputError(f"{column.heading} is not one stored column. Save the table again.")
    return names.index(column.heading)


def _for_pandas(about: dict[str, Any], name: str, added: list[str]) -> None:
    """pandas casts each column to the type that it finds here, so that must be the new one."""
    floats = {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
    for old in [c for c in about["columns"] if c.get("field_name", c["name"]) == name]:
        for heading, kind in zip(added, (old, floats, floats), strict=True):
            about["columns"].append(kind | {"name": heading, "field_name": heading})
        old.update(floats)


def _schema(arrow: Any, schema: Any, columns: list[Column], history: str) -> Any:
    metadata = dict(schema.metadata or {})
    metadata.pop(_SPARK_SCHEMA, None)
    metadata[b"history"] = (metadata.get(b"history", b"") + f"\n{history}".encode()).strip()
    for column in columns:
        old = schema.field(at := _position(schema, column))
        schema = schema.set(at, arrow.field(old.name, arrow.float64(), metadata=old.metadata))
        for name, kind in zip(column.added, (old.type, *[arrow.float64()] * 2), strict=True):
            schema = schema.append(arrow.field(name, kind))
        if b"pandas" in metadata:
            _for_pandas(about := json.loads(metadata[b"pandas"]), old.name, column.added)
            metadata[b"pandas"] = json.dumps(about).encode()
    return schema.with_metadata(metadata)


def _storage(file: Any, columns: list[Column]) -> dict[str, Any]:
    """The options that write a file as this one was written."""
    about = file.metadata
    chunks = [about.row_group(0).column(i) for i in range(about.num_columns)]
    codecs = {c.path_in_schema: _CODECS.get(c.compression, c.compression) for c in chunks}
    for column in columns:
        own = codecs[file.schema_arrow.names[_position(file.schema_arrow, column)]]
        codecs |= dict.fromkeys(column.added, own)
    return {
        "compression": codecs if len(set(codecs.values())) > 1 else own,
        "use_deprecated_int96_timestamps": any(c.physical_type == "INT96" for c in chunks),
    }


def write(original: Path, copy: Path, columns: list[Column], history: str) -> None:
    """Write the corrected `copy` of an `original`. The history goes into its metadata."""
    arrow, parquet = (library(name, "Parquet", "tables") for name in ("pyarrow", "pyarrow.parquet"))
    with original.open("rb") as source, copy.open("wb") as target:
        file, first = parquet.ParquetFile(source), 0
        news = [np.full((len(c.change.values), file.metadata.num_rows), np.nan) for c in columns]
        for new, column in zip(news, columns, strict=True):
            new[:, column.change.cells - 1] = column.change.values
        schema = _schema(arrow, file.schema_arrow, columns, history)
        with parquet.ParquetWriter(target, schema, **_storage(file, columns)) as writer:
            for group in map(file.read_row_group, range(file.num_row_groups)):
                arrays, rows = group.columns, slice(first, first := first + len(group))
                for new, column in zip(news, columns, strict=True):
                    value, *errors = (arrow.array(part, from_pandas=True) for part in new[:, rows])
                    arrays += [arrays[at := _position(group.schema, column)], *errors]
                    arrays[at] = value
                writer.write_table(arrow.table(arrays, schema=schema), max(len(group), 1))
