"""The customary calibration: pair observations that nearly coincide, and fit a line to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from nncgp.base.arrays import Floats, Ints
from nncgp.base.geometry import embed
from nncgp.data.swath import Swath

FEWEST = 30
BLOCKS, BINS = 12, 10
# Below this share of signal in the lower sensor's variance, the slope is mostly its correction.
LEAST_RELIABILITY = 0.5


@dataclass(frozen=True)
class Line:
    """reference = slope × lower + offset. `dof` is the degrees of freedom of its errors."""

    slope: float
    slope_sd: float
    offset: float
    offset_sd: float
    covariance: float
    dof: int

    def bias(self, scene: Floats) -> tuple[Floats, Floats]:
        """Lower minus reference where the lower sensor reads `scene`, and its standard error."""
        variance = (scene * self.slope_sd) ** 2 + 2 * scene * self.covariance + self.offset_sd**2
        return (1 - self.slope) * scene - self.offset, np.sqrt(np.maximum(variance, 0))

    def curve(self, scene: Floats) -> pd.DataFrame:
        """The bias with its 95% band."""
        mean, sd = self.bias(scene)
        half = stats.t.ppf(0.975, self.dof) * sd
        return pd.DataFrame({"at": scene, "mean": mean, "lower": mean - half, "upper": mean + half})


def _positions(swath: Swath, origin: np.datetime64 | None, speed: float) -> Floats:
    """(n, 4): place, and hours since `origin` times `speed`."""
    hours = np.zeros(len(swath))
    if origin is not None and swath.time is not None:
        hours = (swath.time - origin) / np.timedelta64(1, "h")
    return np.column_stack([embed(swath.x, swath.y, swath.sphere), hours * speed])


def _lags(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    apart = first - second
    return np.linalg.norm(apart[..., :3], axis=-1), np.abs(apart[..., 3])


def _pair(lower: Floats, reference: Floats, distance: float) -> tuple[Ints, Ints]:
    """Rows within `distance` in space and in scaled time, nearest first, each used once."""
    apart, near = KDTree(reference).query(lower, 8, distance_upper_bound=distance * math.sqrt(2))
    rows, ranks = np.nonzero(np.isfinite(apart))
    order = np.argsort(apart[rows, ranks], kind="stable")
    rows, others = rows[order], near[rows, ranks][order]
    inside = np.maximum(*_lags(lower[rows], reference[others])) <= distance
    partner: dict[int, int] = {}
    taken = set()
    for row, other in zip(rows[inside].tolist(), others[inside].tolist(), strict=True):
        if row not in partner and other not in taken:
            partner[row] = other
            taken.add(other)
    return np.array(list(partner), dtype=int), np.array(list(partner.values()), dtype=int)


def _mismatch(at: Floats, value: Floats, distance: float, lag: float) -> float:
    """A sensor's semivariance `lag` apart: its noise, and the change of scene across a match-up."""
    rows = np.arange(0, len(at), 1 + len(at) // 20_000)
    near = KDTree(at).query(at[rows], min(9, len(at)))[1]
    space, time = _lags(at[rows, None], at[near])
    usable = (near != rows[:, None]) & (time <= distance)
    if usable.sum() < FEWEST:
        return math.nan
    # Sparse data have few pairs as close as a match-up, so reach out to the closest tenth.
    usable &= space <= max(2 * lag, np.quantile(space[usable], 0.1), np.sort(space[usable])[29])
    halves = ((value[rows, None] - value[near]) ** 2 / 2)[usable]
    spread = np.column_stack([np.ones(len(halves)), space[usable] - space[usable].mean()])
    level, rise = np.linalg.lstsq(spread, halves)[0]
    return max(0.0, level + max(rise, 0) * (lag - space[usable].mean()))


def _blocks(places: Floats, count: int) -> list[Ints]:
    """Compact groups of equal size, by cutting along the widest axis again and again."""
    if count == 1:
        return [np.arange(len(places))]
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    left = count // 2
    sides = zip(np.split(order, [len(order) * left // count]), (left, count - left), strict=True)
    return [side[block] for side, share in sides for block in _blocks(places[side], share)]


def _line(lower: Floats, reference: Floats, error: float, blocks: list[Ints]) -> Line | None:
    """slope = cov(lower, reference) / (var(lower) - error), with a jackknife over the blocks."""
    if not error < (1 - LEAST_RELIABILITY) * lower.var():
        return None
    estimates = []
    for left_out in [np.array([], dtype=int), *blocks]:
        x, y = np.delete(lower, left_out), np.delete(reference, left_out)
        (variance, covariance), _ = np.cov(x, y)
        if variance <= error:
            return None
        slope = covariance / (variance - error)
        estimates.append((slope, y.mean() - slope * x.mean()))
    (slope, offset), dof = estimates[0], len(blocks) - 1
    spread = dof * np.cov(np.transpose(estimates[1:]), bias=True)
    return Line(slope, math.sqrt(spread[0, 0]), offset, math.sqrt(spread[1, 1]), spread[0, 1], dof)


def _bins(points: pd.DataFrame) -> pd.DataFrame:
    """Mean bias by scene value, with a band that treats each block as one observation."""
    # Binned by either sensor alone, that sensor's noise would tilt the picture.
    scene = points["lower"] - (points["bias"] - points["bias"].mean()) / 2
    count, rows = min(BINS, len(points) // 10), []
    for members in np.array_split(np.argsort(scene.to_numpy()), count) if count else []:
        part = points.iloc[members]
        mean = part["bias"].mean()
        totals = (part["bias"] - mean).groupby(part["block"]).sum()
        half, dof = math.nan, len(totals) - 1
        if dof:
            sd = math.sqrt((totals**2).sum() * (dof + 1) / dof) / len(part)
            half = stats.t.ppf(0.975, dof) * sd
        rows.append((scene.iloc[members].mean(), mean, mean - half, mean + half, len(part)))
    return pd.DataFrame(rows, columns=["at", "mean", "lower", "upper", "n"])


def default_distance(lower: Swath, reference: Swath) -> float:
    """50 km on the sphere. On a plane, the usual spacing of the denser sensor."""
    if lower.sphere:
        return 50.0
    denser = max(lower, reference, key=len)
    places = np.unique(np.column_stack([denser.x, denser.y]), axis=0)
    if len(places) < 2:
        return 1.0
    return float(f"{np.median(KDTree(places).query(places, [2])[0]):.2g}")


def match(
    lower: Swath, reference: Swath, distance: float, window: float | None
) -> tuple[pd.DataFrame, pd.DataFrame, Line | None]:
    """The match-ups within `distance` and `window` hours, their bins, and their line if any.

    The line allows for errors in both sensors. The lower sensor's share, which would flatten an
    ordinary regression, is measured on pairs of its own observations; the reference's is whatever
    remains. Neighboring match-ups share their errors, so standard errors come from leaving out
    whole regions. Nothing here uses the Gaussian process.
    """
    origin = None if window is None or lower.time is None else lower.time[0]
    speed = distance / (window or 1)
    here, there = _positions(lower, origin, speed), _positions(reference, origin, speed)
    rows, others = _pair(here, there, distance)
    space, time = _lags(here[rows], there[others])
    x, y = lower.value[rows], reference.value[others]
    blocks = _blocks(here[rows, :3], BLOCKS) if len(rows) >= BLOCKS else []
    block = np.zeros(len(rows), dtype=int)
    for number, members in enumerate(blocks):
        block[members] = number
    points = pd.DataFrame(
        {"x": lower.x[rows], "y": lower.y[rows], "lower": x, "reference": y, "bias": x - y}
        | {"distance": space, "hours": time / speed if window else math.nan}
        | {"row": rows, "block": block}
    )
    line = None
    if len(rows) >= FEWEST:
        line = _line(x, y, _mismatch(here, lower.value, distance, space.mean()), blocks)
    return points, _bins(points), line
