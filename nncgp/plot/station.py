"""What one position saw over time, beside the model and the other sensors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError
from nncgp.base.geometry import embed
from nncgp.diagnostics.matchups import default_distance, spell_distance
from nncgp.plot import elements
from nncgp.plot.colors import Colors
from nncgp.results.fit import Fit

_MOST_DOTS, _TIMES = 2500, 1200


@elements.locked
def series(
    fit: Fit, x: float, y: float, *, level: int | None = None, start: Any = None, end: Any = None
) -> Any:
    """Plot a station's series against the model, and against what the other sensors read nearby.

    Parameters
    ----------
    fit : Fit
        A run with time.
    x, y : float
        The station's longitude and latitude in degrees, or its position on the plane.
    level : int, optional
        The station's sensor, counted from 1. By default the reference.
    start, end : str or datetime, optional
        The period, in UTC. By default all of the station's. A long one is thinned evenly.

    Returns
    -------
    holoviews.Overlay
        The station's readings, the field at its position with a 95% band, and the other sensors'
        readings, uncorrected, within 50 km (on a plane, within their spacing).

    Raises
    ------
    InputError
        If the fit has no time or no such level, or the period is empty.

    Examples
    --------
    >>> import numpy as np
    >>> time = np.datetime64("2022-02-01T00") + np.arange(40)
    >>> buoy = nncgp.Swath([-3, -4] * 20, [44] * 40, np.sin(np.r_[:40] / 5), time=time, sphere=True)
    >>> type(nncgp.plot.series(nncgp.Model(buoy).approximate(), -3, 44)).__name__
    'Overlay'
    """
    swaths, sphere = fit.model.swaths, fit.model.sphere
    level = len(swaths) if level is None else level
    if fit.time is None or level not in range(1, len(swaths) + 1):
        raise InputError(f"A series needs a fit with time, and a level from 1 to {len(swaths)}.")
    station: Any = swaths[level - 1]
    here = embed(np.array([x], float), np.array([y], float), sphere)
    apart = [np.linalg.norm(embed(s.x, s.y, sphere) - here, axis=1) for s in swaths]
    at_station = apart[level - 1] <= apart[level - 1].min() + 1e-9
    own = np.sort(station.time[at_station])
    if own[0] == own[-1]:
        own = np.array(fit.time_range)
    first, last = (
        default if given is None else np.datetime64(given, "ns")
        for given, default in ((start, own[0]), (end, own[-1]))
    )
    if first >= last:
        raise InputError(f"The period from {first} to {last} is empty. Give start before end.")
    # Even steps, for the gaps; and the readings' own times, or a long record would be aliased.
    times = own[(own >= first) & (own <= last)]
    times = times[:: 1 + len(times) // _MOST_DOTS]
    times = np.union1d(times, pd.date_range(first, last, _TIMES).as_unit("ns"))
    names = ("lon", "lat") if sphere else ("x", "y")
    points = {names[0]: np.full(len(times), x), names[1]: np.full(len(times), y), "time": times}
    field = fit.predict(points, level=None if fit.settings.baseline else level, noise=False)
    color = Colors.MODELS["nncgp"]
    parts = [
        elements.band(times, field["lower"], field["upper"], color),
        elements.line(times, field["mean"], color, "NNCGP, with 95% band", width=1.2),
    ]
    swath: Any
    for n, swath in sorted(enumerate(swaths, 1), key=lambda entry: entry[0] != level):
        near, label = at_station, swath.name
        if n != level:
            reach = default_distance(swath, station)
            near, label = apart[n - 1] <= reach, f"{label}, within {spell_distance(reach, swath)}"
        rows = np.flatnonzero(near & (swath.time >= first) & (swath.time <= last))
        rows = rows[np.argsort(swath.time[rows])][:: 1 + len(rows) // _MOST_DOTS]
        style: dict[str, Any] = {"size": 3 if len(rows) > 300 else 5}
        color = Colors.sensor(n, len(swaths))
        parts.append(elements.dots(swath.time[rows], swath.value[rows], color, label, **style))
    title, value = f"{station.name} at {x:g}, {y:g}", elements.with_units("Value", fit.model.units)
    frame = {"aspect": 3.0, "xlim": (first, last)}
    return elements.chart(parts, title, "Time (UTC)", value, elements.caveats(fit), **frame)
