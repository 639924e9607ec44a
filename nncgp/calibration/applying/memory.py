"""Corrected copies of data in memory, each of the kind that was given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.errors import InputError, keyword
from nncgp.calibration.applying.arrays import new_variables
from nncgp.calibration.applying.changes import NEW, UNCORRECTED, Change
from nncgp.calibration.applying.columns import Column
from nncgp.calibration.applying.correcting import Corrected, correct, corrected_values
from nncgp.calibration.stored import StoredCorrection
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.data.units import assumption
from nncgp.readers.formats.datasets import groups_of
from nncgp.readers.formats.frames import FrameTable
from nncgp.readers.formats.names import COPY_SUFFIXES

KINDS = (pd.DataFrame, pd.Series, dict, xr.Dataset, xr.DataArray, xr.DataTree, Swath)


def _refuse_a_copy(names: Any) -> None:
    if any(COPY_SUFFIXES[-1] in str(name) for name in names):
        raise InputError("These data have been corrected already. Give the original.")


def _frame(frame: pd.DataFrame, changes: Sequence[Change], sensor: Sensor) -> pd.DataFrame:
    table, copy = FrameTable(frame, sensor), frame.copy()
    for change in changes:
        column = Column.of(table, change)
        values = np.full((len(NEW), len(frame)), np.nan)
        values[:, change.cells - 1] = change.values
        label, (old, *errors) = table.frame.columns[column.at], column.added
        copy[old] = table.frame[label].array
        for heading, own in zip([label, *errors], values, strict=True):
            copy[heading] = own
    return copy


def _dataset(data: xr.Dataset, change: Change, history: str) -> xr.Dataset:
    leaf = change.variable.split("/")[-1]
    old = data[leaf].variable
    placing = {k: old.encoding[k] for k in ("coordinates", "grid_mapping") if k in old.encoding}
    new = {
        name: xr.Variable(old.dims, values, about, placing)
        for name, values, about in new_variables(change, leaf, old, old.attrs)
    }
    history = f"{data.attrs.get('history', '')}\n{history}".strip()
    return data.assign({leaf + UNCORRECTED: old, **new}).assign_attrs(history=history)


def _arrays(source: Any, changes: Sequence[Change], history: str) -> Any:
    groups = groups_of(source)
    for change in changes:
        group = change.variable.rpartition("/")[0]
        groups[group] = _dataset(groups[group], change, history)
    if isinstance(source, xr.DataTree):
        tree = source.copy()
        for node in tree.subtree:
            node.dataset = groups[node.path.strip("/")]
        return tree
    if isinstance(source, xr.Dataset):
        return groups[""]
    name = changes[0].variable
    beside = groups[""].set_coords([name + suffix for suffix in COPY_SUFFIXES])
    return beside[name].assign_attrs(history=history).rename(source.name)


def _swath(swath: Swath, channels: Sequence[StoredCorrection]) -> tuple[Swath, Corrected]:
    _refuse_a_copy(swath.ancillary)
    if len(channels) > 1:
        labels = ", ".join(c.channel for c in channels)
        raise InputError(
            f"Which channel is {swath.name}? Give {keyword('channel')} one of: {labels}."
        )
    (channel,), counts = channels, Counter(corrected=len(swath))
    if lacking := [term for term in channel.terms if term not in swath.covariates]:
        raise InputError(
            f"The correction needs the covariate {lacking[0]}, which {swath.name} lacks. "
            f"Read it with {keyword('covariates', list(channel.terms))}."
        )
    ordered = replace(swath, covariates={term: swath.covariates[term] for term in channel.terms})
    value, *errors = corrected_values(swath.name, channel, ordered, counts)
    beside = zip(COPY_SUFFIXES, (swath.value, *errors), strict=True)
    copy = replace(
        swath,
        value=value,
        error=None if swath.error is None else errors[0],
        covariates={k: own for k, own in swath.covariates.items() if k not in channel.terms},
        ancillary={**swath.ancillary, **{f"value{suffix}": own for suffix, own in beside}},
        sensor=None,  # Its options would read the uncorrected values again.
    )
    return copy, Corrected(counts=counts, assumed={assumption(swath.units, channel.units)})


def corrected_copy(
    source: Any, channels: Sequence[StoredCorrection], sensors: Sequence[Sensor], history: str
) -> tuple[Any, Corrected]:
    """The copy of one of `KINDS`, and what was done. A series or a dictionary becomes a table."""
    if isinstance(source, Swath):
        return _swath(source, channels)
    if isinstance(source, pd.Series | xr.DataArray):  # Whatever its name, it is the one variable.
        source = (
            source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
        )
        name = source.columns[0] if isinstance(source, pd.DataFrame) else source.name or "value"
        sensors = [sensor.replace(value=str(name)) for sensor in sensors]
    if isinstance(source, pd.DataFrame | dict):
        _refuse_a_copy(frame := pd.DataFrame(source))
        result = correct(frame, channels, sensors)
        return _frame(frame, result.changes, sensors[0]), result
    _refuse_a_copy(name for group in groups_of(source).values() for name in group.variables)
    result = correct(source, channels, sensors)
    return _arrays(source, result.changes, history), result
