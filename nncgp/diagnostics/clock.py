"""A wrong clock: two sensors that agree best when one is shifted by whole hours."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd

from nncgp.data.options import parse_zone
from nncgp.data.swath import Swath
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Finding, for_sensor
from nncgp.diagnostics.jackknife import blocks, critical, scatter
from nncgp.diagnostics.matchups import FEWEST, positions, tree
from nncgp.diagnostics.pairs import SensorPair

_WIDEST_ZONE = 14
_FALSE_ALARM = 0.002
# The shift must leave at most this share of the differences between the sensors.
_LEFT = 0.8
_MOST_POINTS, _FEWEST_BLOCKS = 1500, 5


def _shifted_matchups(pair: SensorPair) -> pd.DataFrame:
    """The `size` of each difference, by `block`, with each `shift` added to the upper's hours."""
    distance = pair.close.distance if pair.close else 4 * pair.distance
    asking, asked = sorted([pair.upper, pair.lower], key=len)
    assert asking.time is not None
    here, there = (positions(swath, asking.time[0], distance) for swath in (asking, asked))
    slow = np.array([1, 1, 1, 1 / _WIDEST_ZONE])
    rows = np.random.default_rng(0).permutation(len(here))[: 10 * _MOST_POINTS]
    apart = tree(there * slow).query(here[rows] * slow, distance_upper_bound=1.5 * distance)[0]
    rows = rows[np.isfinite(apart)][:_MOST_POINTS]
    shifts = np.arange(-_WIDEST_ZONE, _WIDEST_ZONE + 1)
    moved = here[rows] + (shifts * distance)[:, None, None] * [0, 0, 0, 1]
    apart, near = tree(there).query(moved, distance_upper_bound=distance)
    which, row = np.nonzero(np.isfinite(apart))
    if len(row) < FEWEST:
        return pd.DataFrame(columns=["shift", "block", "size"])
    x, y = (v - np.median(v) for v in (asking.value[rows[row]], asked.value[near[which, row]]))
    size = np.abs(x / (scatter(x) or 1) - y / (scatter(y) or 1))
    return pd.DataFrame(
        {
            "shift": shifts[which] * (1 if asking is pair.upper else -1),
            "block": blocks(here[rows] * slow)[row],
            "size": np.minimum(size, np.quantile(size, 0.97)),
        }
    )


def _best_shift(table: pd.DataFrame) -> tuple[int, float] | None:
    """The shift that clearly fits better than none, with the share of differences it leaves."""
    by_shift = table.groupby("shift")["size"].agg(["mean", "size"])
    means = by_shift["mean"][by_shift["size"] >= FEWEST // 2]
    if means.empty:
        return None
    best, usual = int(means.idxmin()), min(means.index, key=abs)
    # The minimum is flat, so its middle is found from the shifts on both sides.
    around = means[np.abs(means.index - best) <= 3]
    if len(around) >= 5:
        bend, tilt, _ = np.polyfit(around.index - best, around**2, 2)
        if bend > 0 and (middle := best - round(tilt / bend / 2)) in around.index:
            best = middle
    if abs(best) <= abs(usual):
        return None
    # Orbits meet at different lags in different places, so shifts are compared within blocks.
    both = table.pivot_table("size", "block", "shift")[[best, usual]].dropna()
    gain = np.log(both[usual] + 1e-12) - np.log(both[best] + 1e-12)
    if (
        len(gain) < _FEWEST_BLOCKS
        or not gain.mean() > critical(_FALSE_ALARM, len(gain)) * gain.sem()
    ):
        return None
    left = float(both[best].mean() / both[usual].mean())
    return (best, left) if left < _LEFT else None


def _zone(swath: Swath, ahead: int) -> float:
    """The sensor's true hours east of UTC, if its times as read are so many hours `ahead`."""
    if swath.sensor is None or not swath.sensor.time_zone or swath.time is None:
        return ahead
    first: datetime = swath.time[0].astype("datetime64[us]").item()
    given = parse_zone(swath.sensor.time_zone).utcoffset(first)
    return ahead + (given.total_seconds() / 3600 if given else 0)


def _suspicion(swath: Swath, zone: float) -> tuple[bool, float]:
    """Stations keep local time more often than satellites do, and local time follows the sun."""
    places = len(np.unique(swath.x[:5000] + 1j * swath.y[:5000]))
    solar = float(np.median(swath.x)) / 15 if swath.sphere else zone
    return 3 * places < min(len(swath), 5000), -abs(zone - solar) * bool(zone)


def on_clock(pair: SensorPair) -> Iterator[Finding]:
    """Whether one sensor's times are local, or otherwise off by whole hours."""
    if not pair.timed or not (found := _best_shift(_shifted_matchups(pair))):
        return
    shift, left = found
    swaths = pair.lower, pair.upper
    zones = _zone(pair.lower, shift), _zone(pair.upper, -shift)
    side = max((1, 0), key=lambda s: _suspicion(swaths[s], zones[s]))
    hours, minutes = divmod(round(abs(zones[side]) * 60), 60)
    zone = f"{'-' if zones[side] < 0 else '+'}{hours:02d}:{minutes:02d}"
    name, behind = swaths[side].name, (shift > 0) == bool(side)
    yield Finding(
        f"{pair.names} agree best {abs(shift)} hour{'s' * (abs(shift) > 1)} apart: that takes "
        f"{1 - left:.0%} off their differences. The clock of {name} seems to be "
        f"{'behind' if behind else 'ahead'}, as local time would be. If so, set "
        f'time_zone = "{zone}" for {name}.',
        gain=UNUSABLE,
        map=DOUBTFUL,
        effect=1,
        recommended=for_sensor(pair.level + side, pair.count, time_zone=zone),
    )
