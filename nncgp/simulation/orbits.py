"""Where and when a cross-track sounder on a sun-synchronous orbit sees clear sky."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats, Ints, Times
from nncgp.base.errors import InputError
from nncgp.base.geometry import EARTH_RADIUS_KM, Box, embed, wrap_longitude
from nncgp.simulation.fields import WaveField

# The scan of the HIRS instruments: 56 steps of 1.8 degrees, 0.1 s apart, every 6.4 s.
STEPS, STEP_DEGREES, STEP_SECONDS, LINE_SECONDS = 56, 1.8, 0.1, 6.4
EDGE_DEGREES = STEP_DEGREES * (STEPS - 1) / 2
SWATH_DEGREES = 12  # No pixel is farther than this from nadir, in degrees of latitude.
DAY_SECONDS = 86_400
PIXELS_A_DAY = STEPS * round(DAY_SECONDS / LINE_SECONDS)
EARTH_GM = 398_600.4  # km³/s²

CLEAR_SHARE, CLOUD_KM, CLOUD_HOURS = 0.4, 600.0, 24.0
MOST_REFINEMENT = 8


@dataclass(frozen=True, eq=False)
class Sites:
    """Places of observation. Those of a scanner also have times and scan angles in degrees."""

    x: Floats
    y: Floats
    time: Times | None = None
    scan_angle: Floats | None = None


@dataclass(frozen=True)
class Orbit:
    """A circular orbit that crosses the equator northward at a fixed local hour."""

    altitude_km: float
    inclination_degrees: float
    crossing_hour: float

    def look(self, day: np.datetime64, seconds: Floats, angle: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude seen `seconds` into the UTC day, `angle` degrees off nadir."""
        radius = EARTH_RADIUS_KM + self.altitude_km
        since_epoch = (day - np.datetime64("2000-01-01")) / np.timedelta64(1, "s") + seconds
        along = since_epoch * math.sqrt(EARTH_GM / radius**3) % (2 * np.pi)
        scan = np.radians(angle)
        across = np.arcsin(radius / EARTH_RADIUS_KM * np.sin(scan)) - scan
        # The first axis points at the ascending node, the third along the orbit's normal.
        x, y, z = np.cos(across) * np.cos(along), np.cos(across) * np.sin(along), np.sin(across)
        tilt = math.radians(self.inclination_degrees)
        y, z = y * math.cos(tilt) - z * math.sin(tilt), y * math.sin(tilt) + z * math.cos(tilt)
        node = 15 * (self.crossing_hour - seconds / 3600)
        return wrap_longitude(node + np.degrees(np.arctan2(y, x))), np.degrees(np.arcsin(z))

    def pixels(self, day: np.datetime64, index: Ints, refinement: int) -> tuple[Floats, ...]:
        """Longitude, latitude, seconds and scan angle, with `refinement` times the scan lines."""
        line, step = np.divmod(index, STEPS)
        seconds = (line * LINE_SECONDS / refinement + step * STEP_SECONDS) % DAY_SECONDS
        angle = step * STEP_DEGREES - EDGE_DEGREES
        return *self.look(day, seconds, angle), seconds, angle


def clear_sky(
    orbit: Orbit,
    day: np.datetime64,
    points: int,
    region: Box | None,
    clouds: WaveField,
    rng: np.random.Generator,
) -> Sites:
    """Exactly `points` of the day's pixels: a random share of those that the clouds leave open."""
    wanted = math.ceil(points / CLEAR_SHARE)
    for refinement in range(math.ceil(wanted / PIXELS_A_DAY), MOST_REFINEMENT + 1):
        index = np.arange(PIXELS_A_DAY * refinement)
        if region is not None:
            _, nadir, *_ = orbit.pixels(day, index[STEPS // 2 :: STEPS], refinement)
            near = (nadir > region.south - SWATH_DEGREES) & (nadir < region.north + SWATH_DEGREES)
            index = index[np.repeat(near, STEPS)]
            lon, lat, *_ = orbit.pixels(day, index, refinement)
            index = index[region.contains(lon, lat, sphere=True)]
        if len(index) >= wanted:
            break
    else:
        raise InputError(
            f"A day's scans hold fewer than {points:,} clear pixels in {region}. "
            "Ask for fewer points or a larger region."
        )
    lon, lat, seconds, angle = orbit.pixels(day, rng.choice(index, wanted, False), refinement)
    cover = clouds(
        np.column_stack([embed(lon, lat, True) / CLOUD_KM, seconds / 3600 / CLOUD_HOURS])
    )
    clear = np.argsort(cover)[:points]
    clear = clear[np.argsort(seconds[clear], kind="stable")]
    time = day + np.floor(seconds[clear] * 1000 + 1e-3).astype("timedelta64[ms]")
    # Rounded as the files are, so that the truth belongs to the stored place.
    lon, lat = wrap_longitude(lon[clear].round(3)), lat[clear].round(3)
    return Sites(lon, lat, time.astype("datetime64[ns]"), angle[clear].round(1))
