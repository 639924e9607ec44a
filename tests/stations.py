"""Hourly stations under a satellite that crosses each of them once a day."""

import numpy as np

import nncgp
from scenes import START, scene

HOUR = np.timedelta64(3600, "s")


def network(seed, stations=6, days=40, noise=0.1, offset_sd=0.0, name="satellite", track=9):
    """The satellite and the stations. A pass has `track` points, 11 km and a second apart.

    The scene and the stations depend on the seed alone, and the satellite's noise on its name too.
    """
    rng, field = np.random.default_rng(seed), scene(seed, size=6, hours=24)
    lon, lat = np.linspace(-7, 7, stations), rng.uniform(-7, 7, stations)
    station, hour = (axis.ravel() for axis in np.mgrid[:stations, : 24 * days])
    value = field(lon[station], lat[station], hour) + rng.normal(0, offset_sd, stations)[station]
    value += noise * rng.standard_normal(len(value))
    about = {"sphere": True, "units": "m"}
    buoys = nncgp.Swath(
        lon[station], lat[station], value, time=START + hour * HOUR, name="buoys", **about
    )

    seconds = (3600 * (24 * np.arange(days) + rng.uniform(2, 22, days))).astype(int)
    station, day, step = (axis.ravel() for axis in np.mgrid[:stations, :days, :track])
    x = lon[station] + rng.uniform(-0.02, 0.02, days)[day]
    y, seconds = lat[station] + (step - track // 2) / 10, seconds[day] + step
    own = np.random.default_rng([seed, *name.encode()]).standard_normal(len(x))
    value = field(x, y, seconds / 3600) + noise * own
    return nncgp.Swath(x, y, value, time=START + seconds, name=name, **about), buoys
