"""Choose neighbors one at a time, each the candidate that most lowers the target's variance."""

from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, kernel
from nncgp.kernels.correlation import loading_rows, loadings
from nncgp.kernels.covariances import add_variances, covariances, find_loaded
from nncgp.kernels.seaways import Seaways, reaches
from nncgp.kernels.simd import LANES, load, maximum, store, vectors
from nncgp.model.fields import OBSERVED, Fields, noise_share

# With at least this share of noise in the variance, single precision ranks the candidates well.
_NOISE_FOR_SINGLE = 1e-4


class Choice(NamedTuple):
    """For n targets, in the order of choice."""

    rows: Ints  # (n, count) with -1 for none
    left: Floats  # (n, count) the target's variance, given the neighbors so far

    @property
    def late_gain(self) -> Floats:
        """By how much the last quarter lowered each log variance. More would lower it as much."""
        steps = [max(self.left.shape[1] * 3 // 4 - 1, 0), -1]
        before, after = np.maximum(self.left[:, steps], 1e-12).T
        return np.log(before / after)


@inner
def _best(count: int, cross: Floats, variance: Floats, barred: Floats, score: Floats) -> int:
    """The first of the candidates that explain most. `score` has room for one more vector."""
    top = load(barred, 0) * 0.0 - 1.0
    for v in range(count):
        gain = load(cross, v) * load(cross, v) / maximum(load(variance, v), 1e-12)
        own = maximum(gain, 0.0) - load(barred, v)
        store(score, v, own)
        top = maximum(own, top)
    store(score, count, top)
    highest = score[count * LANES]
    for lane in range(1, LANES):
        highest = max(highest, score[count * LANES + lane])
    best = count * LANES
    for lane in range(LANES):
        if score[count * LANES + lane] == highest:
            for i in range(lane, best, LANES):
                if score[i] == highest:
                    best = i
                    break
    return best


@kernel
def _select(
    table: Floats,
    pool: Ints,
    targets: Floats,
    fields: Fields,
    ways: Seaways | None,
    chosen: Ints,
    left: Floats,
) -> None:
    """A pivoted Cholesky factorization of each pool, in the precision of `left`."""
    width, most = table.shape[1], pool.shape[1] // LANES + 2
    points, loading = vectors(most * width, left), vectors(most * loading_rows(fields), left)
    variance, cross, column = vectors(most, left), vectors(most, left), vectors(most, left)
    score, barred = vectors(most, left), vectors(most, left)
    factor = vectors(most * chosen.shape[1], left)
    apart, loaded = vectors(3 * most, left), np.empty((len(fields.level), most + 1), np.int64)
    rows = np.empty(most * LANES, np.int32)
    for site in range(len(targets)):
        size = 1  # The target is point 0. The pool is sorted, so repeats are adjacent.
        for entry in range(pool.shape[1]):
            row = pool[site, entry]
            if row >= 0 and (size == 1 or row != rows[size - 1]):
                rows[size] = row
                size += 1
        count = (size + LANES - 1) // LANES
        for i in range(count * LANES):
            barred[i] = 0.0 if 0 < i < size else 1e30
            start = i // LANES * width * LANES + i % LANES
            for k in range(width):
                value = table[rows[i], k] if 0 < i < size else targets[site, k]
                points[start + k * LANES] = value - targets[site, k] if k < OBSERVED else value
        loadings(fields, 0, points, width, count, loading, variance)
        add_variances(fields, count, loading, variance)
        find_loaded(fields, count, loading, loaded)
        covariances(fields, points, width, count, loading, loaded, 0, apart, cross)
        remaining, step, untried = variance[0], 0, size - 1
        while untried and step < chosen.shape[1]:
            best = _best(count, cross, variance, barred, score)
            barred[best], untried = 1e30, untried - 1
            # Tracing the way to every candidate would take longer than the choice.
            if ways is not None and not reaches(ways, site, rows[best]):
                continue
            covariances(fields, points, width, count, loading, loaded, best, apart, column)
            # Two vectors share each load of the pivot's row. Past the end, one is done again.
            for v in range(0, count, 2):
                w = min(v + 1, count - 1)
                first, second = load(column, v), load(column, w)
                for k in range(step):
                    shared = factor[k * count * LANES + best]
                    first = first - shared * load(factor, k * count + v)
                    second = second - shared * load(factor, k * count + w)
                store(column, v, first)
                store(column, w, second)
            scale = 1 / np.sqrt(max(variance[best], 1e-12))
            explained = cross[best] * scale
            remaining -= explained * explained
            chosen[site, step], left[site, step] = rows[best], remaining
            for v in range(count):
                new = load(column, v) * scale
                store(factor, step * count + v, new)
                store(variance, v, load(variance, v) - new * new)
                store(cross, v, load(cross, v) - new * explained)
            step += 1
        left[site, step:] = remaining


def choose(
    table: Floats,
    pool: Ints,
    targets: Floats,
    fields: Fields,
    count: int,
    precise: bool = False,
    ways: Seaways | None = None,
) -> Choice:
    """`count` rows of `table` from each target's `pool`, under the first parameter set.

    `pool` is (n, K), and may hold repeats and -1. `precise` rules out single precision, which is
    twice as fast, and may break a near tie the other way. With `ways`, none is chosen across land.
    """
    noisy = noise_share(fields) > _NOISE_FOR_SINGLE
    shape, kind = (len(targets), count), np.float32 if noisy and not precise else np.float64
    choice = Choice(np.full(shape, -1, np.int32), np.empty(shape, kind))
    _select(table, np.sort(pool, axis=1), np.ascontiguousarray(targets), fields, ways, *choice)
    return choice


def select(table: Floats, pool: Ints, targets: Floats, fields: Fields, count: int) -> Ints:
    """The rows of a precise `choose`, sorted."""
    return np.sort(choose(table, pool, targets, fields, count, precise=True).rows, axis=1)
