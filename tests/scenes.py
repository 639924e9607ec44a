"""Sensors that watch a smooth random scene, for checks that need no fit."""

from dataclasses import replace

import numpy as np

import nncgp
from nncgp.diagnostics.pairs import SensorPair

START = np.datetime64("2020-01-01", "s")


def scene(seed, size=3.0, hours=12.0):
    """A field of variance 1 whose features span `size` degrees and last `hours`.

    With `blur`, it is averaged over a Gaussian of that standard deviation, in degrees.
    """
    rng = np.random.default_rng(seed)
    waves, phases = rng.standard_t(5, (3, 200)) / [[size], [size], [hours]], rng.uniform(0, 7, 200)

    def at(lon, lat, hour, blur=0.0):
        kept = np.exp(-np.square(waves[:2]).sum(0) * blur**2 / 2)
        return np.cos(np.column_stack([lon, lat, hour]) @ waves + phases) @ kept / 10

    return at


def sensor(name, seed, reading, n=1500, hours=0.0, noise=0.1, place=None, **more):
    """Noisy `reading(lon, lat, hour)` about the equator, or at one `place`; timed if `hours`."""
    rng = np.random.default_rng([seed, len(name)])
    lon, lat, hour = rng.uniform(-8, 8, n), rng.uniform(-8, 8, n), rng.uniform(0, hours, n)
    if place:
        lon, lat = place[0] + place[2] * lon, place[1] + place[2] * lat
    time = START + (hour * 3600).astype(int) if hours else None
    value = reading(lon, lat, hour) + noise * rng.standard_normal(n)
    return nncgp.Swath(lon, lat, value, sphere=True, time=time, name=name, **more)


def calibrated(lower, upper, gain=1.0, offset=0.0, error=0.01):
    """The pair as a fit would leave it that found this line, to within `error`."""
    lower = replace(lower, value=gain * lower.value + offset)
    tilt, shift = error * np.random.default_rng(0).standard_normal((2, 100, 1))
    return SensorPair(
        0, 2, lower, upper, gain, 1.0, "", lambda rows: lower.value[rows] * (1 + tilt) + shift
    )
