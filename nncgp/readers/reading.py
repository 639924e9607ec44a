"""One sensor's files to a swath."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.readers import advice, fill_values, layers, sites, sources, time_bounds
from nncgp.readers.ancillary import informative
from nncgp.readers.companions import FILTER_OR_COVARIATE, companion
from nncgp.readers.formats.fields import find, unique_name
from nncgp.readers.formats.ismn_names import of_variable, one_of_each
from nncgp.readers.layout import Layout
from nncgp.readers.levels import named_vertical
from nncgp.readers.opening import label, open_store
from nncgp.readers.scales import scales
from nncgp.readers.screening import Columns, Screening
from nncgp.readers.stations import open_roles, set_aside

# Each costs a reading, though only of a sensor whose rows share places and times.
_MOST_READ_AGAIN = 4


def resolve(
    source: Any, options: Mapping[str, Any], sample: bool = False
) -> tuple[Sensor, list[Any], list[str]]:
    """The sensor that a call describes, its files or objects, and notes on finding them.

    A `sample` has only as many of the files as it takes to show every variable.
    """
    if isinstance(source, Sensor):
        sensor = source.replace(**options)
    else:
        items = list(source) if isinstance(source, list | tuple) else [source]
        items = [pd.DataFrame(item) if isinstance(item, dict) else item for item in items]
        if items and all(
            type(i).__module__.startswith(("pandas", "xarray")) or isinstance(i, pd.DataFrame)
            for i in items
        ):
            return Sensor.from_dict(options), items[:1] if sample else items, []
        if not all(isinstance(item, str | os.PathLike) for item in items):
            raise InputError(
                f"Cannot read a {type(source).__name__}. Give a file, a folder, a glob, a list of "
                "those, or an xarray or pandas object."
            )
        sensor = Sensor.from_dict({**options, "source": items})
    files, notes = sources.listing(sensor.source)
    if sample and (firsts := one_of_each(files)):
        return sensor, firsts, notes
    files, more = of_variable(files, sensor.value)
    notes += more
    placed, files = set_aside(sensor, files)
    if placed.stations != sensor.stations:
        notes.append(f"The stations' positions were taken from {placed.stations}.")
    return placed, files[:1] if sample else files, notes


def read(source: Any, **options: Any) -> Swath:
    """Read one sensor's valid observations.

    Parameters
    ----------
    source : str, path, list, Sensor, or a pandas or xarray object
        All of one sensor's data: a file, a folder (searched at every depth), a glob, or a list of
        those; a `Sensor`, which names its files; or data in memory.
    **options
        The fields of `Sensor`, such as `value`, `filters`, `region` and `thin`.

    Returns
    -------
    Swath
        Its `dropped` counts the rows left out, and its `notes` say what deserves a look.

    Raises
    ------
    InputError
        If a file is damaged or could be read in two ways, or if no valid observation is left.

    Examples
    --------
    >>> table = {"lon": [10, 11, 12], "lat": [50, 51, 52], "sst (K)": [281, None, 283]}
    >>> swath = nncgp.read(table, name="buoys")
    >>> swath
    <Swath 'buoys': 2 observations, mean 282 K>
    >>> swath.dropped
    {'missing value': 1}
    """
    sensor, items, notes = resolve(source, options)
    swath, columns = _read(sensor, items, notes, locate=False)
    if found := layers.find(columns, _labels(swath, items)):
        return replace(swath, notes=(*swath.notes, found.note), layers=found.filters)
    return (
        replace(swath, notes=(*swath.notes, *said)) if (said := advice.repeats(columns)) else swath
    )


def _labels(swath: Swath, items: list[Any]) -> Iterator[tuple[str, np.ndarray]]:
    """The variables that may tell layers apart, those named as depths first.

    Without times a station's whole series is at one place, so then no others count. What the
    swath lacks, such as text or a file's one depth, takes another reading.
    """
    assert swath.sensor is not None
    with open_roles(items[0], swath.sensor) as roles:
        layout = roles.layout(roles.value())
        unread = [
            field.name
            for field in roles.fields
            if field.name not in swath.ancillary and field not in layout.fields
            if field.kind == "text" or field.kind == "number" and named_vertical(field.name)
            if field.axes_in(layout.value) is not None
        ]
    unread = sorted(unread, key=named_vertical, reverse=True)[:_MOST_READ_AGAIN]
    for name in sorted([*swath.ancillary, *unread], key=named_vertical, reverse=True):
        if swath.time is None and not named_vertical(name):
            return
        if name in swath.ancillary:
            yield name, swath.ancillary[name]
            continue
        with suppress(InputError):  # Another file lacks it.
            texts = _read(swath.sensor.replace(site=name), items, [], locate=False)[1]["site"]
            with suppress(ValueError):
                texts = np.where(texts == "", "nan", texts).astype(np.float32)
            yield name, texts


def read_located(source: Any, sensor: Sensor) -> tuple[Swath, Ints, Floats]:
    """A file's or object's swath, where each observation is in it, and what was taken off each.

    In an array the place is the flat index of the value's cell, and in a table its row, from 1 at
    the top of the file.
    """
    sensor = sensor.replace(source=source if isinstance(source, Path) else ())
    swath, columns = _read(sensor, [source], [], locate=True)
    return swath, columns["cell"], columns.get("subtracted", np.zeros(len(swath)))


def filled_cells(source: Any, sensor: Sensor, variable: str) -> Ints:
    """Where a variable holds any number, valid or not, in all of its channels."""
    found = [np.zeros(0, dtype=np.int64)]
    with open_store(source, sensor) as store:
        field = find(store.fields, variable, "value")
        for block in store.blocks(field, {}, [field]):
            values = block.numbers(field).values
            found.append(block.located()[np.isfinite(values) & ~fill_values.marked(values, sensor)])
    return np.concatenate(found)


def _read(
    sensor: Sensor, items: list[Any], notes: list[str], locate: bool
) -> tuple[Swath, Columns]:
    screening, simulated, units = Screening(sensor, locate), False, sensor.units or ""
    first: Layout | None = None
    axis_units = ""
    for item in items:
        with open_roles(item, sensor) as roles:
            store, layout = roles.store, roles.layout(roles.value())
            if first is None:
                first, sensor = (
                    layout,
                    sensor.replace(value=unique_name(store.fields, layout.value)),
                )
            _check_alike(layout, first, label(items[0]), sensor)
            units, axis_units = units or layout.value.units, axis_units or layout.grid.units
            extras = {
                name: companion(store.fields, name, _option(sensor, name), layout.value)
                for name in sensor.extras
            }
            factors = scales(store, sensor, layout, extras, units, axis_units)
            site = extras[sensor.site] if sensor.site else sites.declared(store, layout)
            wanted = [*layout.fields, *extras.values(), *filter(None, [site])]
            others = screening.ancillary.open(roles, layout)
            for block in store.blocks(layout.value, layout.picks, [*wanted, *others]):
                screening.add(block, layout, extras, factors, site)
            screening.dropped.update(store.skipped)
            simulated |= store.simulated
            notes += store.notes + advice.unused(roles, layout.value, wanted)
    assert first is not None
    files = tuple(item for item in items if isinstance(item, Path))
    name = sensor.name or (
        sources.default_name(sensor.source, files) if files else first.value.leaf
    )
    if not (columns := screening.columns()):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in screening.dropped.items())
        where = ", ".join(sensor.source[:3]) or label(items[0])
        remedy = " ".join(screening.notes()) or "Check the files, the variable and the filters."
        raise InputError(
            f"{where}: no valid observations of {first.value.name} "
            f"({f'dropped: {reasons}' if reasons else 'there are no rows'}). {remedy}"
        )
    station_names, said = sites.checked(columns, sensor, first.grid.sphere)
    span, more = time_bounds.averaged_over(columns, sensor)
    notes += said + more
    swath = Swath(
        columns["x"],
        columns["y"],
        columns["value"],
        sphere=first.grid.sphere,
        axis_units=axis_units,
        time=columns.get("time"),
        covariates={term: columns[f"covariate {term}"] for term in sensor.covariates},
        error=columns.get("error"),
        footprint=sensor.footprint,
        averaged_over=span,
        site=station_names,
        ancillary=informative(columns),
        name=name,
        units=units,
        simulated=simulated,
        dropped=dict(screening.dropped),
        notes=tuple(dict.fromkeys(notes + screening.notes())),
        files=tuple(str(file.resolve()) for file in files),
        sensor=sensor,
    )
    return swath, columns


def _option(sensor: Sensor, name: str) -> str:
    """What the user wants the variable `name` for."""
    options = {sensor.error: "error", sensor.subtract: "subtract", sensor.site: "site"}
    return options.get(name, FILTER_OR_COVARIATE)


def _check_alike(layout: Layout, first: Layout, other: str, sensor: Sensor) -> None:
    if layout.grid.sphere != first.grid.sphere:
        raise InputError(
            f"Of this file and {other}, one has lon and lat and one has x and y. "
            "Give the projection of x and y as crs, or give a sensor only files of one kind."
        )
    if (layout.time is None) != (first.time is None):
        raise InputError(
            f"Of this file and {other}, only one has times. Set time to false to read both."
        )
    if layout.time is None and (sensor.start or sensor.end or sensor.time):
        raise InputError(
            "Found no times, which start, end and time need. Set time to the variable that "
            "holds them, with time_units if it is numeric."
        )
