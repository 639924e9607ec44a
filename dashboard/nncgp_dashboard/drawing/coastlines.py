"""Coastlines: Natural Earth 1:110m (public domain), by way of Mike Bostock's world-atlas."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nncgp_dashboard.drawing.theme import NEUTRAL


@cache
def outline() -> NDArray[np.float32]:
    """(n, 2) longitudes in [-180, 180] and latitudes, with NaN where the pen lifts."""
    packed = np.load(Path(__file__).with_suffix(".npy"))
    return np.where(packed == np.iinfo(np.int16).min, np.nan, packed / 100).astype(np.float32)


def draw(plot: Any, color: str = NEUTRAL) -> Any:
    """Add the coasts to a Bokeh figure, three times over, for views across the date line."""
    lon, lat = outline().T
    return plot.line(np.r_[lon - 360, lon, lon + 360], np.tile(lat, 3), color=color, line_width=0.8)
