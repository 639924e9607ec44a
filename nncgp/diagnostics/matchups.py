"""The customary calibration: pair observations that nearly coincide, and fit a line to them."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import stdtrit

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.errors import InputError
from nncgp.base.geometry import embed
from nncgp.base.lazy import cached_property
from nncgp.data.options import HOUR
from nncgp.data.swath import Swath
from nncgp.diagnostics.jackknife import BLOCKS, blocks, jackknife, ordinary, scatter
from nncgp.model.stations import PASS, station_numbers

FEWEST = 30
# The customary reach of a match-up, on the sphere.
DISTANCE_KM, WINDOW_HOURS = 50.0, 1.0
_SIMULTANEOUS = 2.0  # Mean hours between looks in which a scene mostly stays as it was.
_SAME_SITE = 0.01  # Stations closer than this share of the reach are one.
_COMPARABLE = 4  # Readings up to so many reaches apart tell how the scene changes within one.
_CANDIDATES = 8  # Partners that are tried for each observation.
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
        half = stdtrit(self.dof, 0.975) * sd
        return pd.DataFrame({"at": scene, "mean": mean, "lower": mean - half, "upper": mean + half})


def spell_distance(distance: float, swath: Swath) -> str:
    """A distance among these observations, in words."""
    return f"{distance:g} {'km' if swath.sphere else swath.axis_units or 'units'}"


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


def _candidates(asking: Floats, asked: Floats, distance: float) -> tuple[Ints, Ints]:
    """Pairs of rows within `distance` in space and in scaled time, nearest first."""
    limit = distance * (1 + 1e-9)  # Rounding must not lose readings exactly a window apart.
    apart, near = tree(asked).query(asking, _CANDIDATES, distance_upper_bound=limit * math.sqrt(2))
    rows, ranks = np.nonzero(np.isfinite(apart))
    order = np.argsort(apart[rows, ranks], kind="stable")
    rows, others = rows[order], near[rows, ranks][order]
    inside = np.maximum(*lags(asking[rows], asked[others])) <= limit
    return rows[inside], others[inside]


def _first_come(rows: Ints, groups: Ints, moments: Ints, span: int) -> Ints:
    """Which candidates to keep, in order, so that no row is used twice, and no two of one group
    are less than `span` apart in their `moments`."""
    used: set[int] = set()
    taken: dict[tuple[int, int], int] = {}
    kept = []
    each = zip(rows.tolist(), groups.tolist(), moments.tolist(), strict=True)
    for index, (row, group, moment) in enumerate(each):
        if row in used or (group, slot := moment // span) in taken:
            continue
        before, after = taken.get((group, slot - 1)), taken.get((group, slot + 1))
        if (before is None or moment - before >= span) and (
            after is None or after - moment >= span
        ):
            used.add(row)
            taken[group, slot] = moment
            kept.append(index)
    return np.array(kept, dtype=int)


def _semivariance(swath: Swath, at: Floats, rows: Ints, distance: float, lag: Floats) -> float:
    """A sensor's semivariance about these rows, across a `lag` in space and one in scaled time.

    That is its noise, and the change of scene. A station's series shows it in time only.
    """
    rows = rows[:: 1 + len(rows) // 5000]
    near = tree(at).query(at[rows], min(9, len(at)))[1]
    space, time = lags(at[rows, None], at[near])
    # Other days have other weather, and far stations other offsets.
    others, value = (near != rows[:, None]) & (time <= _COMPARABLE * distance), swath.value
    if station_numbers(swath) is not None:
        others &= space <= _COMPARABLE * distance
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


def concordant(x: Floats, y: Floats) -> Bools:
    """Which pairs of readings lie near the line that most of them follow."""
    x, y = x - np.median(x), y - np.median(y)
    slope = math.copysign(scatter(y) / (scatter(x) or math.inf), np.sign(x) @ np.sign(y))
    apart = y - slope * x
    return ordinary(apart - np.median(apart))


def _stations(lower: Swath, reference: Swath) -> tuple[int, Ints] | tuple[None, None]:
    """Which sensor is made of stations, and their numbers.

    If both are, it is the reference; unless that has many more, like a small grid about a buoy.
    """
    below, above = station_numbers(lower), station_numbers(reference)
    if below is not None and (above is None or 2 * (below.max() + 1) <= above.max()):
        return 0, below
    return (None, None) if above is None else (1, above)


def _share_sites(other: Swath, here: Floats, there: Floats, distance: float) -> bool:
    """Whether the other sensor has a series at most of the stations `there`: an extract.

    A gap in one series must not then be filled from another station's.
    """
    if station_numbers(other) is None:
        return False
    ours, theirs = (np.unique(at[:, :3], axis=0) for at in (here, there))
    return bool(np.mean(tree(ours).query(theirs)[0] <= _SAME_SITE * distance) > 0.5)


@dataclass(frozen=True, eq=False)
class Matches:
    """Pairs of a lower sensor's `rows` and the reference's `others`, which nearly coincide.

    `here` and `there` hold the `positions` of all of each sensor's observations. `window` is in
    hours, and None without times. If one sensor is made of stations, `fixed` says which (0 for the
    lower), and `station` numbers each pair's.
    """

    lower: Swath
    reference: Swath
    distance: float
    window: float | None
    here: Floats
    there: Floats
    rows: Ints
    others: Ints
    fixed: int | None = None
    station: Ints | None = None
    extract: bool = False  # Whether the other sensor is a series at each station.

    @classmethod
    def find(
        cls,
        lower: Swath,
        reference: Swath,
        distance: float | None = None,
        window: float | None = None,
        most: int | None = None,
    ) -> Matches:
        """The nearest pair for each pass and station; without stations, pairs one to one.

        `window` counts only if both sensors have times; infinity ignores them. Without stations,
        `most` limits how many of the smaller sensor's observations seek a partner.
        """
        swaths, distance = (lower, reference), distance or default_distance(lower, reference)
        timed = lower.time is not None and reference.time is not None and window != math.inf
        window = (window or default_window(lower, reference)) if timed else None
        origin = lower.time[0] if timed and lower.time is not None else None
        at = [positions(swath, origin, distance / (window or 1)) for swath in swaths]
        fixed, station = _stations(lower, reference)
        side = int(len(reference) < len(lower)) if fixed is None else fixed
        chosen = np.arange(len(at[side]))
        if station is None and most is not None and most < len(chosen):
            chosen = np.sort(np.random.default_rng(0).choice(chosen, most, replace=False))
        extract = fixed is not None and _share_sites(
            swaths[1 - side], at[1 - side], at[side], distance
        )
        apart = 1 / _SAME_SITE if extract else 1
        scale = np.array([apart, apart, apart, 1])
        first, second = _candidates(at[side][chosen] * scale, at[1 - side] * scale, distance)
        first, looks = chosen[first], swaths[1 - side].time
        moments = looks[second].view(int) if timed and looks is not None else 0 * second
        if station is None:
            kept = _first_come(first, second, 0 * second, 1)
        else:
            kept = _first_come(first, station[first], moments, int(PASS / np.timedelta64(1, "ns")))
        first, second = first[kept], second[kept]
        rows, others = (second, first) if side else (first, second)
        station = None if station is None else station[first]
        found = at[0], at[1], rows, others
        return cls(lower, reference, distance, window, *found, fixed, station, extract)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: Bools | Ints) -> Matches:
        """Some of the pairs."""
        station = None if self.station is None else self.station[kept]
        return replace(self, rows=self.rows[kept], others=self.others[kept], station=station)

    @property
    def values(self) -> tuple[Floats, Floats]:
        """What the lower sensor and the reference read in each pair."""
        return self.lower.value[self.rows], self.reference.value[self.others]

    @cached_property
    def lags(self) -> Floats:
        """(2, n): how far apart each pair is in space, and in scaled time."""
        return np.array(lags(self.here[self.rows], self.there[self.others]))

    @property
    def hours(self) -> Floats:
        """How far apart each pair is in time; NaN without times."""
        return self.lags[1] * (self.window or math.nan) / self.distance

    @property
    def delay(self) -> float:
        """The mean hours between two looks, beyond any period that they average over; or NaN."""
        return float(np.maximum(self.hours - _half_span(self.lower, self.reference), 0).mean())

    @property
    def simultaneous(self) -> bool:
        """Whether the scene can hardly have changed between the looks, as far as is known."""
        return not self.delay > _SIMULTANEOUS

    @property
    def reach(self) -> str:
        """In words."""
        window = f" and {self.window:g} h" if self.window else ""
        return f"within {spell_distance(self.distance, self.lower)}{window}"

    @cached_property
    def block(self) -> Ints:
        return blocks(self.here[self.rows])

    @cached_property
    def concordant(self) -> Bools:
        """The pairs in which neither reading is gross, as a cloud or a broken sensor's is."""
        return concordant(*self.values)

    def mismatch(self, of_reference: bool = False, noise_only: bool = False) -> float:
        """The variance in one sensor's readings that its partner cannot share; NaN if unknown.

        It is measured on pairs of the sensor's own observations, as far apart as the match-ups.
        """
        lag = self.lags.mean(1) * (not noise_only)
        if of_reference:
            return _semivariance(self.reference, self.there, self.others, self.distance, lag)
        return _semivariance(self.lower, self.here, self.rows, self.distance, lag)

    def line(self) -> Line | None:
        """slope = cov(lower, reference) / (var(lower) - mismatch), without gross pairs.

        The line allows for errors in both sensors. The lower sensor's share, which would flatten an
        ordinary regression, is measured on pairs of its own observations; the reference's is
        whatever remains. With no such pairs, as after averaging each pass, the two share alike.
        Neighboring match-ups share their errors, so standard errors come from leaving out whole
        regions or periods. Nothing here uses the Gaussian process.
        """
        if len(self) < FEWEST:
            return None
        kept, error = self.concordant, self.mismatch()
        x, y = (value[kept] for value in self.values)
        if math.isnan(error) and x.std() * y.std() > 0:
            error = x.var() * (1 - abs(np.corrcoef(x, y)[0, 1]))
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
            half = stdtrit(dof, 0.975) * sd
        rows.append((scene.iloc[members].mean(), mean, mean - half, mean + half, len(part)))
    return pd.DataFrame(rows, columns=["at", "mean", "lower", "upper", "n"])


def default_distance(lower: Swath, reference: Swath) -> float:
    """50 km on the sphere. On a plane, the usual spacing of the denser sensor."""
    if lower.sphere:
        return DISTANCE_KM
    denser = max(lower, reference, key=len)
    places = np.unique(np.column_stack([denser.x, denser.y]), axis=0)
    if len(places) < 2:
        return 1.0
    return float(f"{np.median(KDTree(places).query(places, [2])[0]):.2g}")


def _half_span(*swaths: Swath) -> float:
    """Half the longest period over which these sensors average, in hours."""
    return max(float(s.averaged_over / HOUR) if s.averaged_over else 0 for s in swaths) / 2


def default_window(lower: Swath, reference: Swath) -> float:
    """An hour; or for means over a longer period, as much as keeps a look within that period."""
    return max(WINDOW_HOURS, _half_span(lower, reference))


def check_reach(distance: float | None, window: float | None) -> None:
    """Refuse a reach that a user gave, unless it is above 0."""
    for name, limit in {"distance": distance, "window": window}.items():
        if limit is not None and not (
            isinstance(limit, numbers.Real) and 0 < float(limit) < math.inf
        ):
            raise InputError(f"The match-up {name} cannot be {limit!r}. Give a number above 0.")


def points_and_bins(found: Matches) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The match-ups as a table, and their mean bias by scene value."""
    rows, (x, y), lower = found.rows, found.values, found.lower
    points = pd.DataFrame(
        {"x": lower.x[rows], "y": lower.y[rows], "lower": x, "reference": y, "bias": x - y}
        | {"distance": found.lags[0], "hours": found.hours, "row": rows, "block": found.block}
    )
    return points, _bins(points)
