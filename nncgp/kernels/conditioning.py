"""The hot loop: the Gaussian conditional of each point given its neighbors.

`LANES` points are factored at once, one in each lane, and every parameter set is evaluated while
their coordinates are in the cache. The likelihood, the NNGP prior and prediction all call it.
"""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.blocks import (
    assemble,
    column_entry,
    factor,
    find_reach,
    gather,
    separate,
    solve,
)
from nncgp.kernels.compiling import kernel
from nncgp.kernels.correlation import (
    loading_rows,
    loadings,
)
from nncgp.kernels.simd import LANES, load, store, vectors, zero
from nncgp.model.fields import Fields


@kernel
def _condition(
    table: Floats,
    neighbors: Ints,
    targets: Floats,
    fields: Fields,
    nugget: float,
    out: Floats,
    weights: Floats,
) -> None:
    width, size, count = table.shape[1], neighbors.shape[1] + 1, len(fields.level)
    pairs, last = size * (size + 1) // 2, (size - 1) * size // 2
    terms, blocks = len(fields.columns), out.shape[2] // LANES
    points, empty, noise = vectors(size * width, out), vectors(size, out), vectors(size, out)
    apart, m = vectors(3 * pairs, out), vectors(pairs, out)
    loading = vectors(loading_rows(fields) * size, out)
    rho = vectors(count * pairs, out).reshape(count, -1)
    reach = np.zeros((count, 2), np.int64)
    for block in range(blocks):
        gather(table, neighbors, targets, block * LANES, points, empty)
        find_reach(fields, points, width, size, reach)
        separate(fields, points, width, size, apart)
        for p in range(len(fields.variance)):
            loadings(fields, p, points, width, size, loading, noise)
            for i in range(size):
                store(noise, i, load(noise, i) + load(empty, i) + nugget)
            assemble(fields, p, reach, size, apart, loading, noise, rho, m)
            factor(m, size)
            solve(m, size)
            store(out, p * (terms + 2) * blocks + block, load(m, pairs - 1))
            for term in range(-1, terms):
                left = zero(out)
                for i in range(size):
                    entry = column_entry(fields, term, points, width, size, loading, i)
                    left = left + entry if i == size - 1 else left - entry * load(m, last + i)
                store(out, (p * (terms + 2) + term + 2) * blocks + block, left)
            if weights.size:
                for lane in range(min(LANES, len(targets) - block * LANES)):
                    for i in range(size - 1):
                        weights[p, block * LANES + lane, i] = m[(last + i) * LANES + lane]


def condition(
    table: Floats,
    neighbors: Ints,
    targets: Floats,
    fields: Fields,
    weights: Floats | None = None,
    single: bool = False,
    nugget: float = 0.0,
) -> Floats:
    """Condition each target on its neighbors, under each of P parameter sets.

    `targets` is (n, W), like `table`. `neighbors` is (n, M) rows of `table`, with -1 for none.
    Returns (P, 2 + Q, n): the conditional variance, then what the neighbors leave unexplained of
    the target's value and of each term of the mean. So the target's residual under coefficients b
    is `out[p, 1] - b @ out[p, 2:]`. `weights`, if given, is filled with the (P, n, M) weights.
    `single` computes in single precision, which is twice as fast; the caller must check its error.
    `nugget` is added to every point's variance.
    """
    size = len(targets)
    shape = len(fields.variance), 2 + len(fields.columns), -(-size // LANES) * LANES
    out = np.empty(shape, np.float32 if single else np.float64)
    _condition(
        table,
        np.ascontiguousarray(neighbors, np.int32),
        np.ascontiguousarray(targets),
        fields,
        nugget,
        out,
        np.empty((0, 0, 0)) if weights is None else weights,
    )
    return out[:, :, :size].astype(np.float64, copy=False)
