"""One sensor's files to a swath."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.data.units import conversion
from nncgp.readers import sources
from nncgp.readers.formats.fields import Field, key
from nncgp.readers.layout import Layout, Roles, companion
from nncgp.readers.opening import label, open_store
from nncgp.readers.screening import Columns, Screening


def resolve(source: Any, options: Mapping[str, Any]) -> tuple[Sensor, list[Any], list[str]]:
    """The sensor that a call describes, its files or objects, and notes on finding them."""
    if isinstance(source, Sensor):
        sensor = source.replace(**options)
    else:
        items = list(source) if isinstance(source, list | tuple) else [source]
        items = [pd.DataFrame(item) if isinstance(item, dict) else item for item in items]
        if items and all(
            type(i).__module__.startswith(("pandas", "xarray")) or isinstance(i, pd.DataFrame)
            for i in items
        ):
            return Sensor.from_dict(options), items, []
        if not all(isinstance(item, str | os.PathLike) for item in items):
            raise InputError(
                f"Cannot read a {type(source).__name__}. Give a file, a folder, a glob, a list of "
                "those, or an xarray or pandas object."
            )
        sensor = Sensor.from_dict({**options, "source": items})
    return sensor, *sources.listing(sensor.source)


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
    >>> import nncgp
    >>> table = {"lon": [10, 11, 12], "lat": [50, 51, 52], "sst (K)": [281, None, 283]}
    >>> swath = nncgp.read(table, name="buoys")
    >>> swath
    <Swath 'buoys': 2 observations, mean 282 K>
    >>> swath.dropped
    {'missing value': 1}
    """
    sensor, items, notes = resolve(source, options)
    screening, simulated, units = Screening(sensor), False, sensor.units or ""
    first: Layout | None = None
    for item in items:
        with open_store(item, sensor) as store:
            roles = Roles(store, sensor)
            layout = roles.layout(roles.value())
            if first is None:
                first, sensor = layout, sensor.replace(value=layout.value.name)
            _check_alike(layout, first, label(items[0]), sensor)
            units = units or layout.value.units
            factors = _factors(layout.value.units if not sensor.units else "", units, notes)
            extras = {
                name: companion(store.fields, name, "a filter or covariate", layout.value)
                for name in sensor.extras
            }
            wanted = layout.fields + list(extras.values())
            for block in store.blocks(layout.value, layout.picks, wanted):
                screening.add(block, layout, extras, factors)
            screening.dropped.update(store.skipped)
            simulated |= store.simulated
            notes += store.notes + _unused_quality(roles, layout.value, wanted)
    assert first is not None
    files = tuple(item for item in items if isinstance(item, Path))
    name = sensor.name or (
        sources.default_name(sensor.source, files) if files else first.value.leaf
    )
    if not (columns := screening.columns()):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in screening.dropped.items())
        where = ", ".join(sensor.source[:3]) or label(items[0])
        advice = " ".join(screening.notes()) or "Check the files, the variable and the filters."
        raise InputError(
            f"{where}: no valid observations of {first.value.name} "
            f"({f'dropped: {reasons}' if reasons else 'there are no rows'}). {advice}"
        )
    return Swath(
        columns["x"],
        columns["y"],
        columns["value"],
        sphere=first.sphere,
        time=columns.get("time"),
        covariates={term: columns[f"covariate {term}"] for term in sensor.covariates},
        name=name,
        units=units,
        simulated=simulated,
        dropped=dict(screening.dropped),
        notes=tuple(dict.fromkeys(notes + screening.notes() + _repeats(columns))),
        files=tuple(str(file.resolve()) for file in files),
        sensor=sensor,
    )


def _check_alike(layout: Layout, first: Layout, other: str, sensor: Sensor) -> None:
    if layout.sphere != first.sphere:
        raise InputError(
            f"Of this file and {other}, one has lon and lat and one has x and y. "
            "Give a sensor only files of one kind."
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


def _factors(given: str, units: str, notes: list[str]) -> tuple[float, float]:
    """What brings one file's values to the units of the sensor's first file."""
    factors = conversion(given, units) if given else (1.0, 0.0)
    if factors is None:
        raise InputError(
            f"The values are in {given}, but in {units} in the sensor's other files. "
            "Leave this file out, or set units if only the spelling differs."
        )
    if factors != (1, 0):
        notes.append(f"Some files are in {given}, and were converted to {units}.")
    return factors


def _unused_quality(roles: Roles, value: Field, used: Sequence[Field]) -> list[str]:
    flags = [f for f in roles.playing["quality"] if f.axes_in(value) is not None and f is not value]
    if not flags or any(flag in used for flag in flags):
        return []
    flags.sort(key=lambda f: "quality" not in key(f.leaf))
    example = f"{flags[0].leaf} {'>= 4' if key(flags[0].leaf) == 'quality_level' else '== 0'}"
    return [
        f"No filter uses the quality information in {', '.join(f.name for f in flags[:5])}. "
        f"See what its values mean, and add a filter such as '{example}'."
    ]


def _repeats(columns: Columns) -> list[str]:
    """A note if many rows repeat others: a file under two names, or channels left unpicked."""
    size = len(columns["value"])
    if (copies := _count_repeats(columns, "x", "y", "time", "value")) > 0.01 * size:
        return [
            f"{copies:,} observations repeat others exactly, as if the same file were given twice. "
            "Remove the copies, or the noise will seem smaller than it is."
        ]
    if "time" in columns and (stacked := _count_repeats(columns, "x", "y", "time")) > 0.3 * size:
        return [
            f"{stacked:,} observations share their place and time with another. "
            "If they are different channels or levels, keep one with a filter or with select."
        ]
    return []


def _count_repeats(columns: Columns, *names: str) -> int:
    """How many rows repeat an earlier one, by a hash: sorting whole rows is many times slower."""
    digest = np.zeros(len(columns["value"]), dtype=np.uint64)
    for name in names:
        if name in columns:
            digest = (digest ^ columns[name].view(np.uint64)) * 0x9E3779B97F4A7C15
            digest ^= digest >> 29
    digest.sort()
    return int(np.count_nonzero(digest[1:] == digest[:-1]))
