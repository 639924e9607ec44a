"""Places to predict at. Unlike observations, every row keeps its place, valid or not."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.data.expressions import Term
from nncgp.data.sensor import Sensor
from nncgp.data.units import conversion
from nncgp.readers import fill_values
from nncgp.readers.companions import companion
from nncgp.readers.formats.fields import Numbers, key
from nncgp.readers.other_columns import as_table, other_fields
from nncgp.readers.positions import check_angles
from nncgp.readers.reading import resolve
from nncgp.readers.stations import open_roles


def usable(read: Numbers, sensor: Sensor) -> Floats:
    """The values, with NaN for those that are out of range or marked as missing."""
    values = np.where(read.outside | fill_values.marked(read.values, sensor), np.nan, read.values)
    marks = [mark for mark in fill_values.judge(values[np.isfinite(values)])[0] if abs(mark) > 360]
    return np.where(fill_values.equal(values, marks), np.nan, values)


def read_points(
    source: Any,
    terms: Sequence[str] = (),
    errors: Sequence[str | None] = (),
    axis_units: str = "",
    **options: Any,
) -> Iterator[pd.DataFrame]:
    """The points of `points_and_rest`."""
    return (
        frame for frame, _ in points_and_rest(source, terms, errors, axis_units, False, options)
    )


def points_and_rest(
    source: Any,
    terms: Sequence[str],
    errors: Sequence[str | None],
    axis_units: str,
    rest: bool,
    options: Mapping[str, Any],
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The rows of a source, a block at a time, with NaN or NaT where an entry is missing.

    The columns are `lon` and `lat` or `x` and `y`, `time` if any, those of the covariate
    `terms` whose variables the source has, and `error` if the sensor names one, or else the
    source has one of `errors`. On a plane, coordinates that state units are put in `axis_units`.
    With `rest`, a second table has the source's other columns, as they were given.
    """
    sensor, items, _ = resolve(source, options)
    parsed = {text: Term.parse(text) for text in terms}
    for item in items:
        with open_roles(item, sensor) as roles:
            store = roles.store
            layout = roles.layout(roles.value() if sensor.value else roles.anchor())
            known = {key(name) for f in store.fields for name in (f.name, f.leaf)}
            extras = {
                text: companion(store.fields, term.variable, "a covariate", layout.value)
                for text, term in parsed.items()
                if key(term.variable) in known
            }
            name = sensor.error or next((n for n in errors if n and key(n) in known), None)
            error = companion(store.fields, name, "error", layout.value) if name else None
            wanted = [*layout.fields, *extras.values(), *([error] if error else [])]
            used = [*layout.positions.fields, *(layout.time.fields if layout.time else ()), error]
            used += [field for text, field in extras.items() if text == field.name]
            others = other_fields(store, layout, used) if rest else []
            for block in store.blocks(layout.value, layout.picks, wanted + others):
                stored = (usable(read, sensor) for _, read in layout.positions.read(block))
                x, y = layout.grid.place(*stored)
                if sphere := layout.grid.sphere:
                    check_angles(x[np.isfinite(x)], y[np.isfinite(y)])
                elif axis_units and (units := layout.grid.units):
                    if (factors := conversion(units, axis_units)) is None:
                        raise InputError(
                            f"The points' x and y are in {units}, and the run's in {axis_units}. "
                            "Give the same kind of coordinates."
                        )
                    x, y = x * factors[0], y * factors[0]
                frame = pd.DataFrame({"lon": x, "lat": y} if sphere else {"x": x, "y": y})
                if layout.time is not None:
                    frame["time"] = layout.time.read(block)[0]
                for text, field in extras.items():
                    frame[text] = parsed[text].apply(usable(block.numbers(field), sensor))
                if error:
                    stated = usable(block.numbers(error), sensor)
                    frame["error"] = np.where(stated >= 0, stated, np.nan)
                yield frame, as_table(block, others)
