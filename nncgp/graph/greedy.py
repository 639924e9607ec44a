"""Choose neighbors one at a time, each the candidate that most lowers the target's variance."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import kernel
from nncgp.kernels.correlation import loading_rows, loadings
from nncgp.kernels.covariances import add_variances, covariances
from nncgp.kernels.simd import LANES, load, maximum, store, vectors
from nncgp.model.fields import Fields


@kernel
def _select(table: Floats, pool: Ints, targets: Floats, fields: Fields, chosen: Ints) -> None:
    """A pivoted Cholesky factorization of each pool, whose pivots are the neighbors."""
    width, most = table.shape[1], pool.shape[1] // LANES + 1
    points, loading = vectors(most * width, table), vectors(most * loading_rows(fields), table)
    variance, cross, column = vectors(most, table), vectors(most, table), vectors(most, table)
    score, barred = vectors(most, table), vectors(most, table)
    factor = vectors(most * chosen.shape[1], table)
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
            barred[i] = 0.0 if 0 < i < size else np.inf
            start = i // LANES * width * LANES + i % LANES
            for k in range(width):
                points[start + k * LANES] = table[rows[i], k] if 0 < i < size else targets[site, k]
        loadings(fields, 0, points, width, count, loading, variance)
        add_variances(fields, count, loading, variance)
        covariances(fields, points, width, count, loading, 0, cross)
        for step in range(min(chosen.shape[1], size - 1)):
            for v in range(count):
                gain = load(cross, v) * load(cross, v) / maximum(load(variance, v), 1e-12)
                store(score, v, maximum(gain, 0.0) - load(barred, v))
            best, highest = 0, -1.0
            for i in range(1, size):
                if score[i] > highest:
                    best, highest = i, score[i]
            chosen[site, step], barred[best] = rows[best], np.inf
            covariances(fields, points, width, count, loading, best, column)
            scale = 1 / np.sqrt(max(variance[best], 1e-12))
            explained = cross[best] * scale
            for v in range(count):
                new = load(column, v)
                for k in range(step):
                    new = new - factor[k * count * LANES + best] * load(factor, k * count + v)
                new = new * scale
                store(factor, step * count + v, new)
                store(variance, v, load(variance, v) - new * new)
                store(cross, v, load(cross, v) - new * explained)


def select(
    table: Floats, pool: Ints, targets: Floats, fields: Fields, count: int, rising: bool = True
) -> Ints:
    """(n, count) rows of `table` from each target's `pool`, under the first parameter set.

    `pool` is (n, K), and may hold repeats and -1. The result has -1 for none, and is sorted if
    `rising`; otherwise it is in the order of choice.
    """
    chosen = np.full((len(targets), count), -1, np.int32)
    _select(table, np.sort(pool, axis=1), np.ascontiguousarray(targets), fields, chosen)
    return np.sort(chosen, axis=1) if rising else chosen
