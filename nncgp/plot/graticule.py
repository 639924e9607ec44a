"""Meridians and parallels: which to draw over a region, and what to call them."""

import math
from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.geometry import Box

_STEPS = (30, 15, 10, *(k * 10.0**-power for power in range(6) for k in (5, 2, 1)))


def _marks(start: float, span: float, fewest: float) -> Floats:
    step = next((step for step in _STEPS if span / step >= fewest), _STEPS[-1])
    return step * np.arange(math.ceil(start / step), math.ceil((start + span) / step), dtype=float)


def _name(angle: float, sides: str) -> str:
    angle = round(math.remainder(angle, 360), 5)
    return f"{abs(angle):.8g}°{'' if angle % 180 == 0 else sides[angle > 0]}"


def lines(box: Box) -> Iterator[tuple[str, bool, Floats, Floats]]:
    """Each line's label, whether it is a meridian, and its longitudes and latitudes."""
    width, height = box.width(True), box.north - box.south
    lon, lat = box.west + np.linspace(0, width, 181), np.linspace(box.south, box.north, 121)
    for parallel in _marks(box.south, height, 3):
        if abs(parallel) < 90:
            yield _name(parallel, "SN"), False, lon, np.full_like(lon, parallel)
    for meridian in _marks(box.west, width, 4):
        yield _name(meridian, "WE"), True, np.full_like(lat, meridian), lat
