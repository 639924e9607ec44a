"""What to call fixed stations, and which of a sensor's variables only name them."""

from __future__ import annotations

import re

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.data.swath import Swath

_IDENTIFIER = re.compile(
    r"(id|number|num|nr|(?<![a-z])no|code|index|serial|station|stn|site|buoy|platform|wmo)s?$"
)


def station_names(swath: Swath, rows: Ints) -> list[str]:
    """What to call the stations of these rows: by name, or else by place."""

    def place(x: float, y: float) -> str:
        if not swath.sphere:
            return f"x {x:.10g} y {y:.10g}"
        return f"{abs(y):.7g}{'NS'[y < 0]} {abs(x):.7g}{'EW'[x < 0]}"

    names = [""] * len(rows) if swath.site is None else swath.site[rows].tolist()
    each = zip(names, swath.x[rows].tolist(), swath.y[rows].tolist(), strict=True)
    return [name or place(x, y) for name, x, y in each]


def is_fixed(column: Floats, station: Ints) -> bool:
    """Whether a variable has one value at each station, as its height does."""
    return len(np.unique(station + 1j * column)) == len(np.unique(station))


def is_identifier(swath: Swath, name: str) -> bool:
    """Whether a variable is whole numbers that tell places apart, and measure nothing.

    Heights in whole meters tell stations apart too. So the numbers must also run on with few gaps,
    or have the name of an identifier.
    """
    known = np.isfinite(column := swath.ancillary[name].astype(float))
    column, station = column[known], swath.station_numbers()[known]
    if not len(column) or (column != column.round()).any():
        return False
    count = len(np.unique(column))
    # A station that was moved is two places with one number.
    if 2 * count <= len(np.unique(station)) or not is_fixed(column, station):
        return False
    return bool(np.ptp(column) < 2 * count or _IDENTIFIER.search(name.lower()))
