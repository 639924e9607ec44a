"""Meridians and parallels: which to draw over a region, and what to call them."""

import math

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.geometry import Box

_STEPS = (30, 15, 10, *(k * 10.0**-power for power in range(6) for k in (5, 2, 1)))


def _marks(start: float, span: float, fewest: float) -> Floats:
    step = next((step for step in _STEPS if span / step >= fewest), _STEPS[-1])
    return step * np.arange(math.ceil(start / step), math.ceil((start + span) / step), dtype=float)


def _name(angle: float, sides: str) -> str:
    angle = round(math.remainder(angle, 360), 5)
    return f"{abs(angle):.8g}°{'' if angle % 180 == 0 else sides[angle > 0]}"


def lines(box: Box) -> tuple[list[str], Bools, Floats, Floats]:
    """The lines' labels, which are meridians, and their longitudes and latitudes.

    A line is a row, and ends in NaN.
    """
    width, height = box.width(True), box.north - box.south
    along = np.append(np.linspace(0, 1, 61), np.nan)
    parallels, meridians = _marks(box.south, height, 3), _marks(box.west, width, 3)
    parallels = parallels[np.abs(parallels) < 90]
    names = [_name(at, "SN") for at in parallels] + [_name(at, "WE") for at in meridians]
    meridian = np.arange(len(names)) >= len(parallels)
    fixed = np.concatenate([parallels, meridians])[:, None] + 0 * along
    lon = np.where(meridian[:, None], fixed, box.west + width * along)
    return names, meridian, lon, np.where(meridian[:, None], box.south + height * along, fixed)
