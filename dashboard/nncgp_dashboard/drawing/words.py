"""Counts, durations, times and positions, as people read them."""

import math

import numpy as np


def count(n: int, noun: str) -> str:
    """Such as 1 file, or 1,200 points."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def duration(seconds: float) -> str:
    """Such as 42 s, 3 min 5 s, or 2 h 10 min."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def moment(time: np.datetime64) -> str:
    """Such as 2022-02-01 12:00 UTC."""
    return f"{np.datetime_as_string(time, unit='m').replace('T', ' ')} UTC"


def position(x: float, y: float, sphere: bool) -> str:
    """Such as 12.50°S 170.25°W."""
    if not sphere:
        return f"x {x:.5g}, y {y:.5g}"
    lon = math.remainder(x, 360)
    return f"{abs(y):.2f}°{'S' if y < 0 else 'N'} {abs(lon):.2f}°{'W' if lon < 0 else 'E'}"
