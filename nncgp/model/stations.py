"""Fixed stations, and the two things that a fit against them must allow for.

Each station stands in a hollow or on a rise, and reads off by an offset of its own. That is one
more field of its sensor's error, which has no reach in space and lasts for ever.

And stations stand where they can be reached, as in the lee of a coast. Away from them the field may
have another mean, and vary more or less:

    y_1(s) = h(s)'beta_1 + beta_1_far d(s) + (1 + (ratio_1_far - 1) d(s)) w_1(s)

where the remoteness d rises from 0 beside a station to at most 1. Left out, that is read as the
sensors' gain and bias. With it, those are the ones that hold at the stations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.geometry import embed
from nncgp.data.swath import Swath

SITE, FAR = "_site", "_far"
# The cells of a grid repeat too. Each has two nearest neighbors, equally far to within this factor.
# Among scattered stations the second is typically 1.4 times as far, though a few may form a row.
_EQUALLY_FAR, _FEWEST_CELLS = 1.02, 50
# Remoteness changes only between these quantiles of the lowest sensor's distances. Too few readings
# lie outside them to tell of any change there.
_NEAR_AND_FAR = 0.02, 0.9
# Looks at one station less than this apart are one pass. A satellite crosses its surroundings in a
# minute, and returns after some 100; stations and geostationary imagers report every 10 or more.
PASS = np.timedelta64(10, "m")
# An offset reaches this share of the data's diameter, so that rounded coordinates still find it;
# and so many times a station's swing, so that its readings share nearly all of it.
OFFSET_REACH, SWINGS = 1e-4, 20
# Fewer stations give no variogram, to tell the field's scales apart or a lasting discrepancy from
# their offsets. The discrepancy may then last for at most this share of the record.
FEWEST_FOR_A_PATTERN, PASSING = 30, 0.1


def _is_grid(at: Floats) -> bool:
    if len(at) < _FEWEST_CELLS:
        return False
    first, second = cKDTree(at).query(at[:: 1 + len(at) // 2000], [2, 3])[0].T
    return bool(np.mean(second <= _EQUALLY_FAR * first) > 0.5)


def station_numbers(swath: Swath) -> Ints | None:
    """Each observation's station, counted from 0; None if the sensor is not made of stations.

    They are those that the sensor names, or else places that repeat over time.
    """
    named = swath.site is not None and (swath.site != "").any()
    if not named and (swath.time is None or swath.time.min() == swath.time.max()):
        return None
    station = swath.station_numbers()
    if named:
        return station
    first = np.unique(station, return_index=True)[1]
    if 2 * len(first) > len(swath) or _is_grid(embed(swath.x[first], swath.y[first], swath.sphere)):
        return None
    return station


def count_stations(swath: Swath) -> int:
    """How many fixed stations a sensor has, if they have series; and otherwise 0."""
    if swath.time is None or (station := station_numbers(swath)) is None:
        return 0
    count = int(station.max()) + 1
    return count * (2 * count <= len(swath))


def swing(swath: Swath) -> float:
    """How far the readings of a named station typically lie from its middle, as a buoy's do."""
    if swath.site is None:
        return 0.0
    at = pd.DataFrame(embed(swath.x, swath.y, swath.sphere))
    about = at - at.groupby(swath.station_numbers()).transform("median")
    return float(np.median(np.linalg.norm(about, axis=1)))


def share_places(lower: Swath, upper: Swath) -> bool:
    """Whether most of the upper sensor's places are the lower one's too."""
    ours, theirs = (np.unique(swath.x + 1j * swath.y) for swath in (lower, upper))
    return bool(np.isin(theirs, ours).mean() > 0.5)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The reference's `stations`, (n, 3) Cartesian, and the distances that are `near` and `far`."""

    stations: Floats
    near: float
    far: float
    sphere: bool

    @classmethod
    def of(cls, swaths: Sequence[Swath]) -> Surroundings | None:
        """None unless the reference has stations, and the lowest sensor passes over and beyond.

        Only the readings of one pass show the change with distance. If passes were averaged, it
        would be taken from the weather of different days.
        """
        lowest, reference = swaths[0], swaths[-1]
        if len(swaths) < 2 or lowest.time is None or not count_stations(reference):
            return None
        if count_stations(lowest) or np.mean(np.diff(np.sort(lowest.time)) < PASS) < 0.5:
            return None
        stations = np.unique(embed(reference.x, reference.y, reference.sphere), axis=0)
        distances, _ = cKDTree(stations).query(embed(lowest.x, lowest.y, lowest.sphere))
        near, far = np.quantile(distances, _NEAR_AND_FAR)
        return cls(stations, near, far, reference.sphere) if far > near else None

    def remoteness(self, x: Floats, y: Floats) -> Floats:
        distances, _ = cKDTree(self.stations).query(embed(x, y, self.sphere))
        return (np.clip(distances, self.near, self.far) - self.near) / self.far
