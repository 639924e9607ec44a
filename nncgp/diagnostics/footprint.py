"""A footprint that was not given: a lower sensor that lacks the detail which the upper one sees."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from nncgp.base.arrays import Floats, Ints
from nncgp.diagnostics.findings import DOUBTFUL, Finding, for_sensor
from nncgp.diagnostics.jackknife import ordinary
from nncgp.diagnostics.matchups import Matches, lags, spell_distance, tree
from nncgp.diagnostics.pairs import SensorPair

_POINTS, _BINS, _FEWEST_PAIRS, _FEWEST_BINS = 2000, 14, 40, 6
_FWHM = np.sqrt(8 * np.log(2))
# A footprint must fit the variograms this much better than none, in chi-squared.
_CLEARLY = 4
# It must hide this share of the variation over half its width, and steepen the slope by this.
_LEAST_HIDDEN, _HARMFUL = 0.6, 0.005
# A dense reference is averaged over so many points. That must leave this share of the error that
# the narrowest average leaves in predicting the lower sensor.
_AVERAGED, _LEFT = 200, 0.25


def _changes(at: Floats, value: Floats, rows: Ints, window: float) -> tuple[Floats, Floats]:
    """Distances and differences from these rows to simultaneous ones, at every scale."""
    rng = np.random.default_rng(0)
    rows, pool = rng.permutation(rows)[:_POINTS], rng.permutation(len(at))
    first: list[Ints] = []
    second: list[Ints] = []
    while len(pool) >= 8 and len(first) < 5:
        first.append(np.repeat(rows, 3))
        second.append(pool[tree(at[pool]).query(at[rows], 3)[1].ravel()])
        pool = pool[: len(pool) // 4]
    a, b = np.unique(np.sort([np.concatenate(first), np.concatenate(second)], axis=0), axis=1)
    space, time = lags(at[a], at[b])
    usable = (space > 0) & (time <= window)
    return space[usable], (value[a] - value[b])[usable]


def _variogram(distance: Floats, change: Floats, edges: Floats) -> Floats:
    """Rows of distance, semivariance and its standard error, for the bins with enough pairs."""
    rows, bins = [], np.searchsorted(edges, distance)
    for number in range(len(edges)):
        if (inside := bins == number).sum() >= _FEWEST_PAIRS:
            halves = change[inside][ordinary(change[inside])] ** 2 / 2
            # Pairs share points, and two sensors never sample quite the same places.
            error = np.hypot(1.5 * halves.std() / np.sqrt(len(halves)), 0.05 * halves.mean())
            rows.append((distance[inside].mean(), halves.mean(), error))
    return np.array([row for row in rows if row[2] > 0]).reshape(-1, 3)


def _shapes(distance: Floats, scales: Floats, width: float) -> Floats:
    """(n, scales) variograms of Gaussian fields of variance 1, seen through a footprint."""
    widened = scales**2 + 2 * (width / _FWHM) ** 2
    return scales**2 / widened * -np.expm1(-(distance[:, None] ** 2) / widened / 2)


def _fit(lower: Floats, upper: Floats, scales: Floats, width: float) -> tuple[float, Floats]:
    """The misfit and the scales' variances, if both sensors see one field, each with its noise."""
    both = np.vstack([lower, upper])
    noise = np.repeat(np.eye(2), [len(lower), len(upper)], axis=0)
    fits = []
    # The spreads were matched only roughly, and the upper sensor may have a discrepancy.
    for ratio in (0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5):
        shapes = [_shapes(lower[:, 0], scales, width), ratio * _shapes(upper[:, 0], scales, 0)]
        terms = np.hstack([np.vstack(shapes), noise]) / both[:, 2:]
        variances, misfit = nnls(terms, both[:, 1] / both[:, 2], maxiter=1000)
        fits.append((misfit**2, variances[:-2]))
    return min(fits, key=lambda fit: fit[0])


def _by_averaging(found: Matches) -> tuple[float, float] | None:
    """The width over which the upper sensor's average best follows the lower sensor, and by how
    much that steepens the slope. None unless the upper sensor is dense enough to show it."""
    rows = found.rows[:: 1 + len(found) // _POINTS]
    near = tree(found.there).query(found.here[rows], min(_AVERAGED, len(found.there)))[1]
    squares = np.square(found.there[near] - found.here[rows, None]).sum(2)
    lower, upper = found.lower.value[rows], found.reference.value[near]
    narrowest, widest = np.sqrt(np.median(squares[:, [3, -1]], axis=0))
    if not widest > 2 * narrowest > 0:
        return None

    def averaged(width: float) -> Floats:
        weights = np.exp((squares[:, :1] - squares) * (_FWHM / width) ** 2 / 2)
        return np.average(upper, axis=1, weights=weights)

    widths = np.geomspace(narrowest, widest, 60)
    left = np.array([1 - np.corrcoef(lower, averaged(width))[0, 1] ** 2 for width in widths])
    if left.argmin() == len(widths) - 1 or not left.min() < _LEFT * left[0]:
        return None
    smooth = averaged(width := float(widths[left.argmin()]))
    return width, float(np.polyfit(smooth, upper[:, 0], 1)[0] - 1)


def on_footprint(pair: SensorPair) -> Iterator[Finding]:
    """Whether the lower sensor's variogram is that of the upper one, seen through a footprint."""
    found = pair.close
    if found is None or pair.lower.footprint or pair.upper.footprint:
        return
    x, y = (value[found.concordant] for value in found.values)
    own = [
        _changes(at, value, rows, found.distance / (found.window or 1))
        for at, value, rows in (
            (found.here, pair.lower.value * y.std() / (x.std() or np.inf), found.rows),
            (found.there, pair.upper.value, found.others),
        )
    ]
    if min(len(distance) for distance, _ in own) < _FEWEST_BINS * _FEWEST_PAIRS:
        return
    shortest = max(np.quantile(distance, 0.01) for distance, _ in own)
    longest = min(np.quantile(distance, 0.95) for distance, _ in own)
    if not longest > 4 * shortest:
        return
    lower, upper = (_variogram(*changes, np.geomspace(shortest, longest, _BINS)) for changes in own)
    if min(len(lower), len(upper)) < _FEWEST_BINS:
        return
    # Both have the same variance here, which the variograms reach at an infinite distance.
    lower, upper = (np.vstack([own, [np.inf, y.var(), 0.02 * y.var()]]) for own in (lower, upper))
    scales, widths = np.geomspace(shortest, 2 * longest, 10), np.geomspace(shortest, longest, 24)
    misfits = np.array([_fit(lower, upper, scales, width)[0] for width in widths])
    # Many widths fit nearly alike, so their mean is steadier than the best.
    weights = np.exp((misfits.min() - misfits) / max(4, 4 * misfits.min() / len(lower)))
    width = np.exp(np.average(np.log(widths), weights=weights))
    misfit, variances = misfits.min(), _fit(lower, upper, scales, width)[1]
    if _fit(lower, upper, scales, 0)[0] - misfit < _CLEARLY * max(1, misfit / len(lower)):
        return
    once, twice = (variances @ (1 / (1 + k * (width / _FWHM / scales) ** 2)) for k in (1, 2))
    seen, there = (_shapes(np.array([width / 2]), scales, w)[0] @ variances for w in (width, 0))
    steeper = (once - twice) / y.var() * (seen <= (1 - _LEAST_HIDDEN) * there)
    width, steeper = _by_averaging(found) or (width, steeper)
    if steeper < _HARMFUL:
        return
    width, name = float(f"{width:.2g}"), pair.lower.name
    yield Finding(
        f"{name} lacks fine detail that {pair.upper.name} sees, as if it averaged over about "
        f"{spell_distance(width, pair.lower)}. That makes the slope too steep. Set footprint = "
        f"{width:g} for {name}, or better the width that its documentation gives.",
        gain=DOUBTFUL,
        effect=float(steeper),
        recommended=for_sensor(pair.level, pair.count, footprint=width),
    )
