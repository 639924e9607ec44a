"""`condition` for parameter sets that differ a little from the first, as derivatives need.

With the contrast b = (-weights, 1) and the change D in the covariance, to first order the variance
changes by b'Db, and a residual by -a'Db, where a is the neighbors' values times their precision.
So nothing is factored again, and correlations are computed again only where a range has changed.
"""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.blocks import column_entry, factor, find_reach, gather, separate, solve
from nncgp.kernels.compiling import inner, kernel
from nncgp.kernels.correlation import averaged, correlation, is_averaged, loading_rows, loadings
from nncgp.kernels.simd import LANES, load, store, vectors, zero
from nncgp.model.fields import Fields


@inner
def _correlations(
    fields: Fields,
    p: int,
    f: int,
    reach: Ints,
    size: int,
    apart: Floats,
    loading: Floats,
    rho: Floats,
) -> None:
    """One field's correlations among the slots that it reaches."""
    pairs, blurs, blurred = size * (size + 1) // 2, len(fields.level) * size, is_averaged(fields, f)
    rate = (fields.rate[p, f, 0], fields.rate[p, f, 1], fields.rate[p, f, 2])
    for upto in range(1, reach[f, 0] + 1):
        i = reach[f, upto]
        for entry in range(1, upto + 1):
            j = reach[f, entry]
            at = i * (i + 1) // 2 + j
            a, b, c = load(apart, at), load(apart, pairs + at), load(apart, 2 * pairs + at)
            if blurred:
                blur = load(loading, blurs + i) + load(loading, blurs + j)
                store(rho, at, averaged(fields.metric, fields.gaussians, rate, a, b, blur))
            else:
                store(rho, at, correlation(fields.metric, fields.polynomial, rate, a, b, c))


@inner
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
    for upto in range(1, reach[f, 0] + 1):
        i = reach[f, upto]
        row, own = i * (i + 1) // 2, load(out, size + i)
        total = load(rho, row + i) * own
        for entry in range(1, upto):
            j = reach[f, entry]
            total = total + load(rho, row + j) * load(out, size + j)
            store(out, j, load(out, j) + load(rho, row + j) * own)
        store(out, i, total)
    for i in range(size):
        store(out, i, load(out, i) * load(loading, f * size + i) * variance)


@inner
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
    rho = vectors(count * pairs, out).reshape(count, -1)
    first = vectors(count * 2 * size, out).reshape(count, -1)
    solved = vectors((terms + 1) * size, out).reshape(terms + 1, -1)
    reach = np.zeros((count, size + 1), np.int64)
    for block in range(blocks):
        gather(table, neighbors, targets, block * LANES, points, empty)
        find_reach(fields, points, width, size, reach)
        separate(fields, points, width, size, apart)
        loadings(fields, 0, points, width, size, loading, first_noise)
        for pair in range(pairs):
            store(m, pair, 0.0)
        for i in range(size):
            store(m, i * (i + 3) // 2, load(first_noise, i) + load(empty, i))
        for f in range(count):
            own = rho[f]
            _correlations(fields, 0, f, reach, size, apart, loading, own)
            for upto in range(1, reach[f, 0] + 1):
                i = reach[f, upto]
                scale = load(loading, f * size + i) * fields.variance[0, f]
                for entry in range(1, upto + 1):
                    at = i * (i + 1) // 2 + reach[f, entry]
                    both = scale * load(loading, f * size + reach[f, entry])
                    store(m, at, load(m, at) + both * load(own, at))
        factor(m, size)
        solve(m, size)
        for i in range(size - 1):
            store(b, i, 0.0 - load(m, last + i))
        store(b, size - 1, 1.0)
        for f in range(count):
            _times(fields.variance[0, f], f, reach, size, rho[f], loading, b, first[f])
        for term in range(-1, terms):
            a = solved[term + 1]
            for i in range(size - 1):
                store(a, i, column_entry(fields, term, points, width, size, loading, i))
            _precision_times(m, size - 1, a)
        for p in range(len(fields.variance)):
            loadings(fields, p, points, width, size, loading, noise)
            for i in range(size):
                store(change, i, (load(noise, i) - load(first_noise, i)) * load(b, i))
            for f in range(count):
                if changes[p, f]:
                    if changes[p, f] == 2:
                        _correlations(fields, p, f, reach, size, apart, loading, fresh)
                    used, before = fresh if changes[p, f] == 2 else rho[f], first[f]
                    _times(fields.variance[p, f], f, reach, size, used, loading, b, product)
                    for i in range(size):
                        store(change, i, load(change, i) + (load(product, i) - load(before, i)))
            variance = load(m, pairs - 1)
            for i in range(size):
                variance = variance + load(b, i) * load(change, i)
            store(out, p * (terms + 2) * blocks + block, variance)
            for term in range(-1, terms):
                left, a = zero(out), solved[term + 1]
                for i in range(size):
                    entry = column_entry(fields, term, points, width, size, loading, i)
                    left = left + entry * load(b, i) - load(a, i) * load(change, i)
                store(out, (p * (terms + 2) + term + 2) * blocks + block, left)


def changes_of(fields: Fields) -> Ints:
    """(P, F): 2 where a field's ranges differ from the first set's, 1 where only its size does."""

    def differs(array: Floats) -> np.ndarray:
        return np.asarray((array != array[:1]).reshape(*array.shape[:2], -1).any(2))

    gains = differs(fields.gain).any(1, keepdims=True) & (fields.own == 0)
    sized = differs(fields.variance) | differs(fields.ratio) | gains
    return np.where(differs(fields.rate), 2, sized.astype(np.int64))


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
