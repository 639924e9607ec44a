"""Whether a short way by sea leads from a target to a candidate, on a raster of the coasts."""

from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, stage

# Water masses flow round a headland. A way may turn once, abreast of the straight line's middle and
# this share of its length aside, which makes it at most 1.4 times as long.
_DETOURS = (0.25, -0.25, 0.5, -0.5)


class Seaways(NamedTuple):
    """Lengths and (n, 2) places are in cells."""

    offshore: Ints  # (longitudes, latitudes) cells to the coast, negative on land
    wraps: bool  # Whether the raster goes round the globe.
    narrowest: float  # Land that is no wider does not block a way.
    targets: Floats
    candidates: Floats


@inner
def _room(ways: Seaways, x: float, y: float) -> int:
    """The cells from a place to the coast, negative on land. Beyond the raster is open sea."""
    (width, height), column, row = ways.offshore.shape, int(np.floor(x)), int(np.floor(y))
    column += width * ways.wraps * ((column < 0) - (column >= width))
    beyond = max(-column, column + 1 - width, -row, row + 1 - height)
    return beyond if beyond > 0 else ways.offshore[column, row]


@inner
def _is_open(ways: Seaways, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether a straight line is not blocked. Land at either end is the shore."""
    steps, ends_at_sea = int(max(abs(dx), abs(dy))) + 1, _room(ways, x + dx, y + dy) > 0
    step, ashore, at_sea, dx, dy = 0, 0, False, dx / steps, dy / steps
    while step <= steps:
        room = _room(ways, x + dx * step, y + dy * step)
        stride = max(abs(room) - 1, 1)  # No coast lies within that many cells.
        ashore += stride * (at_sea and room < 0)
        if ashore > ways.narrowest and (room > 0 or ends_at_sea):
            return False
        at_sea, step = at_sea or room > 0, step + stride
    return True


@stage
def reaches(ways: Seaways, target: int, candidate: int) -> bool:
    """Straight, or by a detour that turns at sea within the raster."""
    (width, height), x, y = ways.offshore.shape, ways.targets[target, 0], ways.targets[target, 1]
    dx, dy = ways.candidates[candidate, 0] - x, ways.candidates[candidate, 1] - y
    if ways.wraps:
        dx -= width * np.floor(dx / width + 0.5)
    if _is_open(ways, x, y, dx, dy):
        return True
    for aside in _DETOURS:
        u, v = dx / 2 - aside * dy, dy / 2 + aside * dx
        if (
            (ways.wraps or 0 <= x + u < width)
            and 0 <= y + v < height
            and _room(ways, x + u, y + v) > 0
            and _is_open(ways, x, y, u, v)
            and _is_open(ways, x + u, y + v, dx - u, dy - v)
        ):
            return True
    return False
