"""The customary calibration: pair observations that nearly coincide, and fit a line to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.geometry import embed
from nncgp.base.lazy import cached_property
from nncgp.data.swath import Swath
from nncgp.diagnostics.jackknife import BLOCKS, blocks, jackknife, ordinary, scatter

FEWEST = 30
BINS = 10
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


def positions(swath: Swath, origin: np.datetime64 | None, speed: float) -> Floats:
    """(n, 4): place, and hours since `origin` times `speed`."""
    hours = np.zeros(len(swath))
    if origin is not None and swath.time is not None:
        hours = (swath.time - origin) / np.timedelta64(1, "h")
    return np.column_stack([embed(swath.x, swath.y, swath.sphere), hours * speed])


def lags(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """How far apart positions are in space, and in scaled time."""
    apart = first - second
    return np.linalg.norm(apart[..., :3], axis=-1), np.abs(apart[..., 3])


def tree(at: Floats) -> KDTree:
    """A k-d tree that is quick to build."""
    return KDTree(at, balanced_tree=False, compact_nodes=False)


def _pair(asking: Floats, asked: Floats, distance: float) -> tuple[Ints, Ints]:
    """Rows within `distance` in space and in scaled time, nearest first, each used once."""
    apart, near = tree(asked).query(asking, 8, distance_upper_bound=distance * math.sqrt(2))
    rows, ranks = np.nonzero(np.isfinite(apart))
    order = np.argsort(apart[rows, ranks], kind="stable")
    rows, others = rows[order], near[rows, ranks][order]
    inside = np.maximum(*lags(asking[rows], asked[others])) <= distance
    partner: dict[int, int] = {}
    taken = set()
    for row, other in zip(rows[inside].tolist(), others[inside].tolist(), strict=True):
        if row not in partner and other not in taken:
            partner[row] = other
            taken.add(other)
    return np.array(list(partner), dtype=int), np.array(list(partner.values()), dtype=int)


def _semivariance(at: Floats, value: Floats, rows: Ints, distance: float, lag: Floats) -> float:
    """A sensor's semivariance about these rows, across a `lag` in space and one in scaled time.

    That is its noise, and the change of scene. A station's series shows it in time only.
    """
    rows = rows[:: 1 + len(rows) // 5000]
    near = tree(at).query(at[rows], min(9, len(at)))[1]
    space, time = lags(at[rows, None], at[near])
    others = near != rows[:, None]
    for apart, usable, wanted in (
        (space, others & (time <= distance), lag[0]),
        (time, others & (space <= distance), lag[1]),
    ):
        if usable.sum() < FEWEST:
            continue
        # Sparse data have few pairs as close as a match-up, so reach out to the closest tenth.
        closest = np.sort(apart[usable])
        usable &= apart <= max(2 * wanted, closest[max(len(closest) // 10, FEWEST - 1)])
        change, apart = (value[rows, None] - value[near])[usable], apart[usable]
        kept = ordinary(change)
        change, apart = change[kept], apart[kept]
        terms = np.column_stack([np.ones(len(apart)), apart - apart.mean()])
        level, rise = np.linalg.lstsq(terms, change**2 / 2, rcond=None)[0]
        return max(0.0, level + max(rise, 0) * (wanted - apart.mean()))
    return math.nan


@dataclass(frozen=True, eq=False)
class Matches:
    """Pairs of a lower sensor's `rows` and the reference's `others`, which nearly coincide.

    `here` and `there` hold the `positions` of all of each sensor's observations. `window` is in
    hours, and None without times.
    """

    lower: Swath
    reference: Swath
    distance: float
    window: float | None
    here: Floats
    there: Floats
    rows: Ints
    others: Ints

    @classmethod
    def find(
        cls,
        lower: Swath,
        reference: Swath,
        distance: float,
        window: float | None,
        most: int | None = None,
    ) -> Matches:
        """Seek a partner for each observation of the smaller sensor, or for `most` of them."""
        origin = None if window is None or lower.time is None else lower.time[0]
        here, there = (positions(s, origin, distance / (window or 1)) for s in (lower, reference))
        swapped = len(there) < len(here)
        asking, asked = (there, here) if swapped else (here, there)
        chosen = np.arange(len(asking))
        if most is not None and most < len(asking):
            chosen = np.sort(np.random.default_rng(0).choice(chosen, most, replace=False))
        first, second = _pair(asking[chosen], asked, distance)
        rows, others = (second, chosen[first]) if swapped else (chosen[first], second)
        return cls(lower, reference, distance, window, here, there, rows, others)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def values(self) -> tuple[Floats, Floats]:
        """What the lower sensor and the reference read in each pair."""
        return self.lower.value[self.rows], self.reference.value[self.others]

    @cached_property
    def lags(self) -> Floats:
        """(2, n): how far apart each pair is in space, and in scaled time."""
        return np.array(lags(self.here[self.rows], self.there[self.others]))

    @cached_property
    def block(self) -> Ints:
        return blocks(self.here[self.rows])

    @cached_property
    def concordant(self) -> Bools:
        """The pairs in which neither reading is gross, as a cloud or a broken sensor's is."""
        x, y = (value - np.median(value) for value in self.values)
        slope = math.copysign(scatter(y) / (scatter(x) or math.inf), np.sign(x) @ np.sign(y))
        apart = y - slope * x
        return ordinary(apart - np.median(apart))

    def mismatch(self, of_reference: bool = False, noise_only: bool = False) -> float:
        """The variance in one sensor's readings that its partner cannot share; NaN if unknown.

        It is measured on pairs of the sensor's own observations, as far apart as the match-ups.
        """
        lag = self.lags.mean(1) * (not noise_only)
        if of_reference:
            return _semivariance(self.there, self.reference.value, self.others, self.distance, lag)
        return _semivariance(self.here, self.lower.value, self.rows, self.distance, lag)

    def line(self) -> Line | None:
        """slope = cov(lower, reference) / (var(lower) - mismatch), without gross pairs."""
        if len(self) < FEWEST:
            return None
        kept, error = self.concordant, self.mismatch()
        x, y = (value[kept] for value in self.values)
        if not error < (1 - LEAST_RELIABILITY) * x.var():
            return None

        def fit(used: Bools) -> tuple[float, float]:
            (variance, covariance), _ = np.cov(x[used], y[used])
            slope = covariance / (variance - error) if variance > error else math.nan
            return slope, y[used].mean() - slope * x[used].mean()

        (slope, offset), spread = jackknife(fit, self.block[kept])
        if not np.isfinite(spread).all():
            return None
        slope_sd, offset_sd = np.sqrt(np.diag(spread))
        return Line(slope, slope_sd, offset, offset_sd, spread[0, 1], BLOCKS - 1)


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
    whole regions or periods. Nothing here uses the Gaussian process.
    """
    found = Matches.find(lower, reference, distance, window)
    rows, (x, y), (space, time) = found.rows, found.values, found.lags
    points = pd.DataFrame(
        {"x": lower.x[rows], "y": lower.y[rows], "lower": x, "reference": y, "bias": x - y}
        | {"distance": space, "hours": time * window / distance if window else math.nan}
        | {"row": rows, "block": found.block}
    )
    return points, _bins(points), found.line()
