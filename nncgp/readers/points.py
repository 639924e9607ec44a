"""Places to predict at. Unlike observations, every row keeps its place, valid or not."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.data.expressions import Term
from nncgp.readers import fill_values
from nncgp.readers.formats.fields import Block, Field, key
from nncgp.readers.layout import Layout, Roles, companion
from nncgp.readers.opening import open_store
from nncgp.readers.reading import resolve
from nncgp.readers.screening import check_angles


def _coordinate(block: Block, layout: Layout, field: Field, declared: list[float]) -> Floats:
    values, outside, _ = layout.coordinate(block, field)
    values = np.where(outside | fill_values.equal(values, declared), np.nan, values)
    marks = [mark for mark in fill_values.judge(values[np.isfinite(values)])[0] if abs(mark) > 360]
    return np.where(fill_values.equal(values, marks), np.nan, values)


def read_points(source: Any, terms: Sequence[str] = (), **options: Any) -> Iterator[pd.DataFrame]:
    """The rows of a source, a block at a time, with NaN or NaT where an entry is missing.

    The columns are `lon` and `lat` or `x` and `y`, `time` if any, and those of the covariate
    `terms` whose variables the source has.
    """
    sensor, items, _ = resolve(source, options)
    declared = [mark for mark in sensor.missing or () if not isinstance(mark, str)]
    parsed = {text: Term.parse(text) for text in terms}
    for item in items:
        with open_store(item, sensor) as store:
            roles = Roles(store, sensor)
            layout = roles.layout(roles.value() if sensor.value else roles.anchor())
            extras = {
                text: companion(store.fields, term.variable, "a covariate", layout.value)
                for text, term in parsed.items()
                if any(key(term.variable) in (key(f.name), key(f.leaf)) for f in store.fields)
            }
            wanted = layout.fields + list(extras.values())
            for block in store.blocks(layout.value, layout.picks, wanted):
                x, y = (_coordinate(block, layout, f, declared) for f in (layout.x, layout.y))
                if layout.sphere:
                    check_angles(x[np.isfinite(x)], y[np.isfinite(y)])
                frame = pd.DataFrame({"lon": x, "lat": y} if layout.sphere else {"x": x, "y": y})
                if layout.time is not None:
                    frame["time"] = layout.times(block)
                for text, field in extras.items():
                    frame[text] = parsed[text].apply(block.numbers(field).values)
                yield frame
