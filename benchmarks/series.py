"""Simulated stations whose series are not what a satellite sees, for one reason each.

They share no code with the engine. Twelve stations stand in a square of 500 km, which a satellite
samples at 40 places once a day. Each function gives a `World`: `swaths` as the tables read with no
option, and `told` with the option that the verdict asks for.
"""

import numpy as np
import pandas as pd
from worlds import World

import nncgp

KM, STATIONS, PIXELS = 500.0, 12, 40
WAVES = 5000  # With 600, chance in their spectrum moves what a daily mean keeps by about 1%.
START = pd.Timestamp("2021-06-01")


class Weather:
    """A Matérn 3/2 field of variance 1 in space and time, as a sum of random waves."""

    def __init__(self, rng, reach, hours):
        spread = np.sqrt(rng.chisquare(3, WAVES) / 3) * [[reach], [reach], [hours]]
        self.waves = rng.standard_normal((3, WAVES)) / spread
        self.phases = rng.uniform(0, 2 * np.pi, WAVES)

    def at(self, table, span=0.0):
        """The field at each row, or its exact mean over `span` hours about the row's time."""
        hours = (table["time"] - START) / pd.Timedelta("1h")
        angles = np.column_stack([table["x"], table["y"], hours]) @ self.waves + self.phases
        return np.cos(angles) @ np.sinc(self.waves[2] * span / (2 * np.pi)) * np.sqrt(2 / WAVES)


def _tables(rng, days, overpass, reading):
    """The satellite's rows and the stations', at these hours of each day."""
    midnights = 24 * np.arange(days)
    passes = np.repeat(midnights + overpass + rng.uniform(-0.8, 0.8, days), PIXELS)
    pixels, places = rng.uniform(0, KM, (2, len(passes))), rng.uniform(0, KM, (2, STATIONS))
    series = np.repeat(midnights + reading, STATIONS)
    return (
        pd.DataFrame({"x": x, "y": y, "time": START + pd.to_timedelta(hours, "h").round("s")})
        for (x, y), hours in ((pixels, passes), (np.tile(places, days), series))
    )


def _world(satellite, stations, slope, **options):
    lower = nncgp.read(satellite, name="satellite")
    swaths, told = ([lower, nncgp.read(stations, name="stations", **own)] for own in ({}, options))
    return World(swaths, told if options else swaths, lambda x: slope * x, slope)


def daily_means(seed, days=90, hours=18.0, overpass=10.5, dated=False, span=24.0):
    """The stations report each day's mean, stamped at noon or, if `dated`, with the date alone."""
    rng, slope = np.random.default_rng([seed, 24]), 0.92
    weather, (satellite, stations) = Weather(rng, 300, hours), _tables(rng, days, overpass, 12)
    satellite["value"] = (12 + 2.5 * weather.at(satellite)) / slope
    satellite["value"] += rng.normal(0, 0.3, len(satellite))
    stations["value"] = 12 + 2.5 * weather.at(stations, span) + rng.normal(0, 0.1, len(stations))
    if not dated:
        return _world(satellite, stations, slope, averaged_over=f"{span:g}h")
    stations["time"] = stations["time"].dt.floor("D")
    return _world(satellite, stations, slope, averaged_over="24h", time_offset="12h")


def several_depths(seed, days=50):
    """Thermometers at four depths, in one table. The satellite sees what the top one does."""
    rng, slope = np.random.default_rng([seed, 4]), 1.15
    weather, (satellite, stations) = Weather(rng, 300, 120), _tables(rng, days, 10.5, 10)
    satellite["value"] = (12 + 2.5 * weather.at(satellite)) / slope
    satellite["value"] += rng.normal(0, 0.3, len(satellite))
    top = 2.5 * weather.at(stations)
    layers = [
        stations.assign(depth=depth, value=12 + top * np.exp((0.02 - depth) / 0.4))
        for depth in (0.3, 0.02, 0.1, 0.6)
    ]
    stations = pd.concat(layers, ignore_index=True)
    stations["value"] += rng.normal(0, 0.1, len(stations))
    return _world(satellite, stations, slope, filters="depth == 0.02")


def site_offsets(seed, days=60, offset_sd=0.8):
    """Each station reads off by a constant of its own. Their mean is 0 only in the long run."""
    rng, slope = np.random.default_rng([seed, 12]), 1.08
    weather, (satellite, stations) = Weather(rng, 300, 60), _tables(rng, days, 10.5, 10)
    satellite["value"] = (12 + 2.5 * weather.at(satellite)) / slope
    satellite["value"] += rng.normal(0, 0.3, len(satellite))
    offsets = np.tile(rng.normal(0, offset_sd, STATIONS), days)
    stations["value"] = 12 + 2.5 * weather.at(stations) + offsets
    stations["value"] += rng.normal(0, 0.1, len(stations))
    return _world(satellite, stations, slope)


def sheltered(seed, days=90):
    """One station in the lee of a coast, at x = 0. The waves grow by a half across the square."""
    rng, slope = np.random.default_rng([seed, 1]), 1.05
    weather, (satellite, _) = Weather(rng, 4000, 30), _tables(rng, days, 10.5, 10)
    times = START + pd.to_timedelta(np.arange(0, 24 * days, 6), "h")
    station = pd.DataFrame({"x": 0.0, "y": KM / 2, "time": times})
    for table, gain, noise in ((satellite, slope, 0.1), (station, 1, 0.05)):
        waves = (2 + 0.6 * weather.at(table)) * (1 + table["x"] / KM / 2)
        table["value"] = waves / gain + rng.normal(0, noise, len(table))
    return _world(satellite, station, slope)


SERIES = [daily_means, several_depths, site_offsets, sheltered]
