"""Where observations lie, as far as it decides how they are mapped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nncgp.base.geometry import Box
from nncgp.base.surface import choose
from nncgp.data.swath import Swath, places_of

# So few positions are stations in any case; up to the second number, if each is read repeatedly.
_FEW, _MOST_STATIONS = 100, 2000


def extent(swaths: Sequence[Swath]) -> Box:
    """The smallest box that holds every observation."""
    return Box.around(*places_of(swaths), swaths[0].sphere)


def observed_surface(swaths: Sequence[Swath]) -> str:
    """Tell whether sensors observe only the sea, only the land, or both.

    Parameters
    ----------
    swaths : sequence of Swath
        The sensors.

    Returns
    -------
    {"sea", "land", "all"}
        A surface is left out if it holds under 5% of the positions, and under a tenth of what its
        share of the region would give it. On a plane, "all".

    Examples
    --------
    >>> buoys = nncgp.Swath([-30, -40], [40, 45], [2.1, 2.4], sphere=True)
    >>> nncgp.plot.observed_surface([buoys])
    'sea'
    """
    return choose("auto", *places_of(swaths), swaths[0].sphere)


def stations(swath: Swath) -> pd.DataFrame | None:
    """List a sensor's fixed stations, which maps draw as markers.

    Parameters
    ----------
    swath : Swath
        The sensor. It counts as stations if it has at most 100 positions, or at most 2,000 that
        are read three times or more on average.

    Returns
    -------
    pandas.DataFrame or None
        Each station's `x`, `y`, mean `value` and number of observations `n`. None for a sensor
        that moves.

    Examples
    --------
    >>> buoy = nncgp.Swath([-3, -3], [44, 44], [1.0, 2.0], sphere=True)
    >>> nncgp.plot.stations(buoy).to_dict("records")
    [{'x': -3.0, 'y': 44.0, 'value': 1.5, 'n': 2}]
    """
    if len(np.unique(swath.x[: 10 * _MOST_STATIONS])) > _MOST_STATIONS:  # spares a swath the sort
        return None
    table = pd.DataFrame({"x": swath.x, "y": swath.y, "value": swath.value})
    found = table.groupby(["x", "y"], as_index=False).agg(
        value=("value", "mean"), n=("value", "size")
    )
    fixed = len(found) <= _FEW or len(found) <= min(_MOST_STATIONS, len(swath) / 3)
    return found if fixed else None
