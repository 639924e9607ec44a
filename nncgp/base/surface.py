"""Land and sea. The coastlines are Natural Earth's (public domain), from Bostock's world-atlas."""

from functools import cache
from pathlib import Path

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box

SURFACES = ("auto", "all", "land", "sea")

_MERIDIANS = 36_000  # along which land is told from sea: about 1 km apart
# A surface counts as unobserved if it has at most this share of the positions (coastal stations
# and the map's own errors put a few there), and at most this part of its share of the area.
_STRAY_SHARE, _STRAY_PART = 0.05, 0.1


@cache
def _rings(scale: int) -> Floats:
    """(n, 2) longitudes and latitudes of the coasts, with NaN after each stretch."""
    with np.load(Path(__file__).with_name("coastlines.npz")) as file:
        steps, counts = file[f"steps_{scale}"].T, file[f"counts_{scale}"]
        size, origin = file[f"transform_{scale}"]
    ends, total = np.cumsum(counts), np.cumsum(steps, axis=0)
    before = np.repeat(np.vstack([[0, 0], total[ends[:-1] - 1]]), counts, axis=0)
    points = (total - before) * size + origin
    points[points[:, 1] < -89] = np.nan  # the map's own lower edge is no coast
    return np.insert(points, ends, np.nan, axis=0)


@cache
def coastline(scale: int) -> Floats:
    """(n, 2) longitudes and latitudes at 1:`scale` million (110, 50 or 10); NaN lifts the pen."""
    points = _rings(scale)
    lon = points[:, 0]
    on_date_line = np.abs(lon) > 179.999
    seams = (np.abs(np.diff(lon)) > 180) | (on_date_line[:-1] & on_date_line[1:])
    return np.insert(points, np.flatnonzero(seams) + 1, np.nan, axis=0)


@cache
def _crossings() -> Floats:
    """Where each meridian crosses a coast, sorted, as 200 × meridian + degrees from the pole."""
    points = _rings(10)
    whole = np.isfinite(points[:-1, 0] + points[1:, 0])
    (lon, lat), (end_lon, end_lat) = points[:-1][whole].T, points[1:][whole].T
    start, end = ((a + 180) * _MERIDIANS / 360 - 0.5 for a in (lon, end_lon))
    turns = _MERIDIANS * np.round((end - start) / _MERIDIANS)  # for edges across the date line
    first, last = np.ceil(start), np.ceil(end) - turns
    counts = np.abs(last - first).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    meridian = np.minimum(first, last)[edge] + within
    along = (meridian - start[edge]) / (end - turns - start)[edge]
    return np.sort(200 * (meridian % _MERIDIANS) + 90 - (lat[edge] + along * (end_lat - lat)[edge]))


def on_land(lon: Floats, lat: Floats) -> Bools:
    """Which points are on land: those that an odd number of coasts part from the North Pole."""
    meridian = np.floor((lon + 180) * (_MERIDIANS / 360)).astype(int) % _MERIDIANS
    # Every meridian ends on Antarctica, so each one before this adds an odd number of crossings.
    return (np.searchsorted(_crossings(), 200 * meridian + 90 - lat) - meridian) & 1 == 1


def choose(surface: str, x: Floats, y: Floats, sphere: bool) -> str:
    """`all`, `land` or `sea`. With `auto`, it is where the observations at `x` and `y` lie."""
    if surface not in SURFACES:
        raise InputError(f"surface cannot be {surface!r}. Choose from: {', '.join(SURFACES)}.")
    if not sphere and surface in ("land", "sea"):
        raise InputError(f"Data on a plane have no {surface}. Leave the surface out.")
    if surface != "auto" or not sphere:
        return "all" if surface == "auto" else surface
    box, every = Box.around(x, y, True), 1 + len(x) // 50_000
    positions = np.unique(x[::every] + 1j * y[::every])  # a buoy counts once, however long it ran
    observed = on_land(positions.real, positions.imag).mean()
    south, north = np.sin(np.radians([box.south, box.north]))
    heights = np.linspace(south, north, 100)  # of equal areas
    lon = box.west + np.linspace(0, box.width(True), 100)
    area = on_land(*np.meshgrid(lon, np.degrees(np.arcsin(heights)))).mean()
    if observed < min(_STRAY_SHARE, _STRAY_PART * area) or observed == 0:
        return "sea"
    if 1 - observed < min(_STRAY_SHARE, _STRAY_PART * (1 - area)) or observed == 1:
        return "land"
    return "all"


def on_surface(surface: str, lon: Floats, lat: Floats) -> Bools:
    """Which points lie on `surface`: `all`, `land` or `sea`."""
    if surface == "all":
        return np.ones(np.shape(lon), bool)
    return on_land(lon, lat) == (surface == "land")
