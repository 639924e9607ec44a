"""Coastlines: Natural Earth 1:110m (public domain), by way of Mike Bostock's world-atlas."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nncgp_dashboard.drawing.theme import NEUTRAL

_STRIP = 45  # degrees


@cache
def outline() -> NDArray[np.float32]:
    """(n, 2) longitudes in [-180, 180] and latitudes, with NaN where the pen lifts."""
    packed = np.load(Path(__file__).with_suffix(".npy"))
    return np.where(packed == np.iinfo(np.int16).min, np.nan, packed / 100).astype(np.float32)


@cache
def strips() -> tuple[list[NDArray[np.float32]], list[NDArray[np.float32]]]:
    """The outline three times over, for views across the date line, cut into north-south strips.

    A browser skips the strips that are out of view, and coasts are most of a map's painting.
    """
    points = outline()
    strip = np.minimum((points[:, 0] + 180) // _STRIP, 360 // _STRIP - 1)
    parts = []
    for number in range(360 // _STRIP):
        starts = strip == number
        drawn = starts | np.r_[False, starts[:-1]]
        kept = drawn | np.r_[False, drawn[:-1]]  # with a point more, at which the pen lifts
        parts.append(np.where(drawn[:, None], points, np.nan)[kept])
    turns = (-360, 0, 360)
    return [p[:, 0] + t for t in turns for p in parts], [p[:, 1] for _ in turns for p in parts]


def draw(plot: Any, color: str = NEUTRAL) -> Any:
    """Add the coasts to a Bokeh figure."""
    return plot.multi_line(*map(list, strips()), color=color, line_width=0.8)
