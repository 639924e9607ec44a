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

from nncgp.base.arrays import Floats
from nncgp.base.geometry import embed
from nncgp.data.swath import Swath

SITE, FAR = "_site", "_far"
# More places than this that repeat, and have no names, are the cells of a grid.
_MOST_STATIONS = 500
# Remoteness changes only between these quantiles of the lowest sensor's distances. Too few readings
# lie outside them to tell of any change there.
_NEAR_AND_FAR = 0.02, 0.9
# A satellite crosses a station's surroundings in less than this.
_PASS = np.timedelta64(10, "m")
# An offset reaches this share of the data's diameter, so that rounded coordinates still find it.
OFFSET_REACH = 1e-4
# Fewer stations give no variogram, to tell the field's scales apart or a lasting discrepancy from
# their offsets. The discrepancy may then last for at most this share of the record.
FEWEST_FOR_A_PATTERN, PASSING = 30, 0.1


def count_stations(swath: Swath) -> int:
    """How many fixed stations a sensor has, each with a series; 0 if it moves, or is a grid."""
    if swath.time is None:
        return 0
    count = int(swath.station_numbers().max()) + 1
    return count * (2 * count <= len(swath) and (count <= _MOST_STATIONS or swath.site is not None))


def places(swath: Swath) -> tuple[Floats, Floats]:
    """Its x and y. A named station stays at its commonest place, though a buoy swings about it."""
    if swath.site is None or not count_stations(swath):
        return swath.x, swath.y
    table = pd.DataFrame({"station": swath.station_numbers(), "x": swath.x, "y": swath.y})
    usual = table.value_counts().reset_index().drop_duplicates("station").set_index("station")
    x, y = usual.loc[table["station"], ["x", "y"]].to_numpy().T
    return x, y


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
        if np.mean(np.diff(np.sort(lowest.time)) < _PASS) < 0.5:
            return None
        stations = np.unique(embed(*places(reference), reference.sphere), axis=0)
        distances, _ = cKDTree(stations).query(embed(*places(lowest), lowest.sphere))
        near, far = np.quantile(distances, _NEAR_AND_FAR)
        return cls(stations, near, far, reference.sphere) if far > near else None

    def remoteness(self, x: Floats, y: Floats) -> Floats:
        distances, _ = cKDTree(self.stations).query(embed(x, y, self.sphere))
        return (np.clip(distances, self.near, self.far) - self.near) / self.far
