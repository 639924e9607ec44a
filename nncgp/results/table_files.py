"""Tables as CSV, NetCDF or Parquet, written a block at a time, and whole or not at all."""

from __future__ import annotations

import gzip
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.files import append_netcdf, atomic
from nncgp.base.suffixes import format_of
from nncgp.base.version import __version__
from nncgp.prediction.grid import LAT, LON, SECONDS
from nncgp.prediction.mixtures import COLUMNS
from nncgp.readers.formats.libraries import library
from nncgp.results.display import labeled
from nncgp.results.fit import Fit, outcome_of

# What a spreadsheet would run. Numbers, and ranges of them, are no formulas.
_FORMULA = re.compile(r"^(?=[=@\t\r]|[+-](?![-+\d.,eE]+( to [-+e\d.]+| and above)?$))")
TABLE_FORMATS = "CSV", "gzipped CSV", "NetCDF", "Parquet"
_COORDINATES = {"lon": LON, "lat": LAT, "time": {"standard_name": "time"}}


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file: no text or heading can be taken for a formula."""
    texts = {c: table[c].str.replace(_FORMULA, "'", regex=True) for c in table.select_dtypes("str")}
    return table.assign(**texts).rename(columns=lambda name: _FORMULA.sub("'", name))


def _csv(blocks: Iterator[pd.DataFrame], path: Path, opener: Any) -> None:
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        for number, block in enumerate(map(inert, blocks)):
            block.to_csv(file, header=not number, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")


def _parquet(blocks: Iterator[pd.DataFrame], path: Path) -> None:
    arrow, parquet = (
        library(name, "Parquet", "tables", "Writing") for name in ("pyarrow", "pyarrow.parquet")
    )
    tables = (arrow.Table.from_pandas(block, preserve_index=False) for block in blocks)
    first = next(tables)
    with path.open("wb") as file, parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _as_dataset(block: pd.DataFrame, attrs: Mapping[str, Any], units: Mapping[str, str]) -> Any:
    found = xr.Dataset(attrs={"Conventions": "CF-1.10", **attrs})
    for column, values in block.items():
        name = re.sub(r"\W+", "_", column := str(column)).strip("_") or "column"
        while name in found or name == "row" or (name != column and name in block):
            name += "_"
        about = {"long_name": column} | ({"units": units[column]} if units.get(column) else {})
        timed = values.dtype.kind == "M"
        about |= _COORDINATES.get(column, {}) if timed or column != "time" else {}
        values = values.fillna("") if values.dtype == "str" else values
        found[name] = xr.Variable("row", values.to_numpy(), about, SECONDS if timed else None)
    return found.set_coords([name for name in found if "standard_name" in found[name].attrs])


def _marked(block: pd.DataFrame, marks: Mapping[str, Any]) -> pd.DataFrame:
    """The marks follow the figures, so that those keep their places whatever else is there."""
    at = list(block).index(COLUMNS[-1]) + 1
    return pd.concat([block.iloc[:, :at].assign(**marks), block.iloc[:, at:]], axis=1)


def write_predictions(
    blocks: Iterable[pd.DataFrame],
    path: str | os.PathLike[str],
    fit: Fit,
    title: str,
    units: Mapping[str, str] | None = None,
) -> None:
    """Write a fit's results, marked with whether it converged and whether its data are real.

    `units` are those of any other columns.
    """
    form, source = format_of(path, *TABLE_FORMATS), f"nncgp {__version__}"
    marks = {"converged": np.int8(fit.converged), "simulated": np.int8(fit.model.simulated)}
    blocks = (_marked(block, marks) for block in blocks)
    attrs = {"title": labeled(outcome_of(fit), title), "source": source, "history": source}
    units = {**(units or {}), **dict.fromkeys(COLUMNS, fit.model.units)}
    with atomic(path) as partial:
        if form == "NetCDF":
            append_netcdf((_as_dataset(block, attrs, units) for block in blocks), partial, "row")
        elif form == "Parquet":
            _parquet(blocks, partial)
        else:
            _csv(blocks, partial, open if form == "CSV" else gzip.open)
