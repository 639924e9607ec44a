"""`condition` for parameter sets that differ a little from the first, as derivatives need.

With the contrast b = (-weights, 1) and the change D in the covariance, to first order the variance
changes by b'Db, and a residual by -a'Db, where a is the neighbors' values times their precision.
So nothing is factored again, and correlations are computed again only where a range has changed.
"""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.blocks import (
    assemble,
    column_entry,
    correlate,
    factor,
    find_reach,
    gather,
    separate,
    solve,
)
from nncgp.kernels.compiling import kernel, stage
from nncgp.kernels.correlation import loading_rows, loadings
from nncgp.kernels.simd import LANES, load, store, vectors, zero
from nncgp.model.fields import Fields

# How a field differs from the first set's: not at all, in variance, in loadings too, in ranges too.
_SAME, _VARIANCE, _LOADINGS, _RANGES = range(4)


@stage
def _times(
    variance: float,
    f: int,
    reach: Ints,
    size: int,
    rho: Floats,
    loading: Floats,
    b: Floats,
    out: Floats,
) -> None:
    """One field's covariance times the contrast. The second half of `out` is scratch."""
    for i in range(size):
        store(out, i, 0.0)
        store(out, size + i, load(loading, f * size + i) * load(b, i))
    for i in range(reach[f, 0], reach[f, 1]):
        row, own = i * (i + 1) // 2, load(out, size + i)
        total = load(rho, row + i) * own
        for j in range(reach[f, 0], i):
            total = total + load(rho, row + j) * load(out, size + j)
            store(out, j, load(out, j) + load(rho, row + j) * own)
        store(out, i, total)
    for i in range(size):
        store(out, i, load(out, i) * load(loading, f * size + i) * variance)


@stage
def _precision_times(m: Floats, count: int, a: Floats) -> None:
    """Solve in place with the factor's first `count` rows."""
    for i in range(count):
        row, total = i * (i + 1) // 2, load(a, i)
        for k in range(i):
            total = total - load(m, row + k) * load(a, k)
        store(a, i, total * load(m, row + i))
    for i in range(count - 1, -1, -1):
        row = i * (i + 1) // 2
        own = load(a, i) * load(m, row + i)
        store(a, i, own)
        for k in range(i):
            store(a, k, load(a, k) - own * load(m, row + k))


@kernel
def _perturb(
    table: Floats, neighbors: Ints, targets: Floats, fields: Fields, changes: Ints, out: Floats
) -> None:
    width, size, count = table.shape[1], neighbors.shape[1] + 1, len(fields.level)
    pairs, last = size * (size + 1) // 2, (size - 1) * size // 2
    terms, blocks = len(fields.columns), out.shape[2] // LANES
    points, empty, b = vectors(size * width, out), vectors(size, out), vectors(size, out)
    apart, m, fresh = vectors(3 * pairs, out), vectors(pairs, out), vectors(pairs, out)
    noise, first_noise, change = vectors(size, out), vectors(size, out), vectors(size, out)
    loading, product = vectors(loading_rows(fields) * size, out), vectors(2 * size, out)
    first_loading, plain = vectors(loading_rows(fields) * size, out), vectors(terms + 1, out)
    rho = vectors(count * pairs, out).reshape(count, -1)
    first = vectors(count * 2 * size, out).reshape(count, -1)
    solved = vectors((terms + 1) * size, out).reshape(terms + 1, -1)
    reach = np.zeros((count, 2), np.int64)
    for block in range(blocks):
        gather(table, neighbors, targets, block * LANES, points, empty)
        find_reach(fields, points, width, size, reach)
        separate(fields, points, width, size, apart)
        loadings(fields, 0, points, width, size, first_loading, first_noise)
        for i in range(size):
            store(noise, i, load(first_noise, i) + load(empty, i))
        assemble(fields, 0, reach, size, apart, first_loading, noise, rho, m)
        factor(m, size)
        solve(m, size)
        for i in range(size - 1):
            store(b, i, 0.0 - load(m, last + i))
        store(b, size - 1, 1.0)
        for f in range(count):
            _times(fields.variance[0, f], f, reach, size, rho[f], first_loading, b, first[f])
        for term in range(-1, terms):
            a = solved[term + 1]
            for i in range(size - 1):
                store(a, i, column_entry(fields, term, points, width, size, first_loading, i))
            _precision_times(m, size - 1, a)
        for p in range(len(fields.variance)):
            reloaded = changes[p, count]
            if reloaded:
                loadings(fields, p, points, width, size, loading, noise)
            now, errors = (loading, noise) if reloaded else (first_loading, first_noise)
            for i in range(size):
                store(change, i, (load(errors, i) - load(first_noise, i)) * load(b, i))
            for f in range(count):
                before, used = first[f], rho[f]
                if changes[p, f] == _VARIANCE:
                    more = fields.variance[p, f] / fields.variance[0, f] - 1
                    for i in range(size):
                        store(change, i, load(change, i) + load(before, i) * more)
                elif changes[p, f] != _SAME:
                    if changes[p, f] == _RANGES:
                        correlate(fields, p, f, reach, size, apart, now, fresh)
                        used = fresh
                    _times(fields.variance[p, f], f, reach, size, used, now, b, product)
                    for i in range(size):
                        store(change, i, load(change, i) + (load(product, i) - load(before, i)))
            variance = load(m, pairs - 1)
            for i in range(size):
                variance = variance + load(b, i) * load(change, i)
            store(out, p * (terms + 2) * blocks + block, variance)
            for term in range(-1, terms):
                left, a = load(plain, term + 1), solved[term + 1]
                if reloaded or not p:
                    left = zero(out)
                    for i in range(size):
                        entry = column_entry(fields, term, points, width, size, now, i)
                        left = left + entry * load(b, i)
                if not p:
                    store(plain, term + 1, left)
                for i in range(size):
                    left = left - load(a, i) * load(change, i)
                store(out, (p * (terms + 2) + term + 2) * blocks + block, left)


def changes_of(fields: Fields) -> Ints:
    """(P, F + 1): how each field differs from the first set's; and 1 if loadings or noises do."""

    def differs(array: Floats) -> np.ndarray:
        return np.asarray((array != array[:1]).reshape(*array.shape[:2], -1).any(2))

    gains = differs(fields.gain).any(1, keepdims=True) | differs(fields.far[:, None])
    gains = gains & (fields.own == 0)
    loaded = differs(fields.ratio) | gains | (differs(fields.variance) & (fields.variance[0] == 0))
    kinds = np.select(
        [differs(fields.rate), loaded, differs(fields.variance)], [_RANGES, _LOADINGS, _VARIANCE]
    )
    noises = differs(fields.noise) | differs(fields.stated)
    return np.column_stack([kinds, loaded.any(1) | noises.any(1)]).astype(np.int64)


def perturb(
    table: Floats, neighbors: Ints, targets: Floats, fields: Fields, changes: Ints
) -> Floats:
    """As `condition`, to first order about the first parameter set. See `changes_of`."""
    size = len(targets)
    out = np.empty((len(fields.variance), 2 + len(fields.columns), -(-size // LANES) * LANES))
    _perturb(
        table,
        np.ascontiguousarray(neighbors, np.int32),
        np.ascontiguousarray(targets),
        fields,
        changes,
        out,
    )
    return out[:, :, :size]
