"""Sparse kernels for a Gaussian whose log density is -|A x - b|² / 2, and so has precision A'A.

Indices are unsigned, which spares numba its check for negative ones in every inner loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, kernel

_ONE = np.uint32(1)


class Pattern(NamedTuple):
    """Where a matrix has entries: row by row with rising columns, and again column by column."""

    start: Ints  # (rows + 1,) each row's first entry
    column: Ints  # (entries,)
    first_use: Ints  # (columns + 1,) each column's first use
    use: Ints  # (entries, 2) for each use of a column, its row's first entry and its own
    user: Ints  # (entries,) the row of each use


def pattern_of(counts: Ints, column: Ints, columns: int) -> Pattern:
    """The pattern whose rows have so many entries each, in these columns."""
    start = np.r_[0, np.cumsum(counts)].astype(np.uint32)
    entries = np.arange(len(column), dtype=np.uint32)
    uses = sparse.csr_array((entries, column, start), (len(counts), columns)).tocsc()
    return Pattern(
        start=start,
        column=column.astype(np.uint32),
        first_use=uses.indptr.astype(np.uint32),
        use=np.column_stack([start[uses.indices], uses.data]),
        user=uses.indices.astype(np.uint32),
    )


@inner
def _row(a: Pattern, values: Floats, row: int, x: Floats) -> float:
    total = 0.0
    for entry in range(a.start[row], a.start[row + 1]):
        total += values[entry] * x[a.column[entry]]
    return total


@inner
def _spread(a: Pattern, values: Floats, row: int, amount: float, out: Floats) -> None:
    for entry in range(a.start[row], a.start[row + 1]):
        out[a.column[entry]] += values[entry] * amount


@kernel
def times(a: Pattern, values: Floats, x: Floats) -> Floats:
    """A x."""
    out = np.empty(len(a.start) - 1)
    for row in range(len(out)):
        out[row] = _row(a, values, row, x)
    return out


@kernel
def normal_times(a: Pattern, values: Floats, x: Floats, b: Floats) -> Floats:
    """A'(A x - b), in one pass. An empty `b` is zero."""
    out = np.zeros(len(x))
    for row in range(len(a.start) - 1):
        _spread(a, values, row, _row(a, values, row, x) - (b[row] if len(b) else 0.0), out)
    return out


@kernel
def solve(u: Pattern, values: Floats, e: Floats) -> Floats:
    """x with U x = e, for a lower triangular U."""
    x = np.zeros(len(e))
    for row in range(len(e)):
        x[row] = (e[row] - _row(u, values, row, x)) / values[u.start[row + 1] - _ONE]
    return x


@kernel
def solve_transposed(u: Pattern, values: Floats, g: Floats) -> Floats:
    """e with U'e = g, for a lower triangular U."""
    e = -g
    for row in range(len(g) - 1, -1, -1):
        found = -e[row] / values[u.start[row + 1] - _ONE]
        _spread(u, values, row, found, e)
        e[row] = found
    return e


@kernel
def draw_each(a: Pattern, values: Floats, x: Floats, residual: Floats, noise: Floats) -> None:
    """Draw each x in turn, given all others, and keep `residual` equal to A x - b.

    The rows that use a node are its own prior's, its children's and its observations'.
    """
    for node in range(len(x)):
        precision = pull = 0.0
        for use in range(a.first_use[node], a.first_use[node + 1]):
            value = values[a.use[use, 1]]
            precision += value * value
            pull -= value * residual[a.user[use]]
        step = pull / precision + noise[node] / np.sqrt(precision)
        x[node] += step
        for use in range(a.first_use[node], a.first_use[node + 1]):
            residual[a.user[use]] += values[a.use[use, 1]] * step


@kernel
def fill_prior(start: Ints, weights: Floats, precision: Floats, values: Floats) -> None:
    """Write the rows (w_i - B_i w_N(i)) / sqrt(F_i). A row's absent neighbors come first."""
    for row in range(len(precision)):
        scale, own = np.sqrt(precision[row]), np.int64(start[row + 1]) - 1
        values[own] = scale
        for back in range(1, own - np.int64(start[row]) + 1):
            values[own - back] = -scale * weights[row, weights.shape[1] - back]
