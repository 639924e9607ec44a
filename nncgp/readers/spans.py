"""When each of a sensor's files starts and ends, from its times alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.stations import open_roles


@dataclass(frozen=True)
class Span:
    """A file's first and last time, or else the `error` that kept us from knowing them."""

    path: Path
    first: np.datetime64 | None
    last: np.datetime64 | None
    error: str | None = None


def span(path: Path, sensor: Sensor) -> Span:
    """The span of one file. A file that cannot be read gives an error, and raises none."""
    try:
        with open_roles(path, sensor) as roles:
            store = roles.store
            layout = roles.layout(roles.value())
            if layout.time is None:
                raise InputError("Found no times. Set time to the variable that holds them.")
            clocks = layout.time.fields
            finest = max(clocks, key=lambda field: field.size)
            covers = all(field.axes_in(finest) is not None for field in clocks)
            anchor, picks = (finest, {}) if covers else (layout.value, layout.picks)
            ends = []
            for block in store.blocks(anchor, picks, clocks):
                times = layout.time.read(block)[0]
                if len(known := times[~np.isnat(times)]):
                    ends += [known.min(), known.max()]
            if not ends:
                raise InputError("No row has a time. Leave this file out.")
    except InputError as error:
        return Span(path, None, None, str(error))
    return Span(path, min(ends), max(ends))
