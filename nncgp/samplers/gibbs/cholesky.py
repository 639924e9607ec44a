"""An incomplete Cholesky factor: a sparse lower triangular U with U'U close to A'A.

Nodes are eliminated from fine to coarse. In that order the prior alone causes no fill, and what
the observations add falls off quickly with distance, so few entries a row suffice. `floor` is each
node's prior precision 1 / F, below which no pivot of the complete factor can lie.
"""

import numpy as np

from nncgp.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, kernel
from nncgp.samplers.gibbs.sparse import Pattern, pattern_of

_ONE = np.uint32(1)
_MOST_ENTRIES = 20_000_000


@inner
def _add_products(
    a: Pattern, values: Floats, node: int, skip: int, sign: float, work: Floats
) -> None:
    """Add the node's row of A'A, up to the diagonal, leaving out the node's first `skip` uses."""
    for use in range(np.uint32(a.first_use[node] + skip), a.first_use[node + 1]):
        last = a.use[use, 1]
        amount = sign * values[last]
        for entry in range(a.use[use, 0], np.uint32(last + _ONE)):
            work[a.column[entry]] += amount * values[entry]


@kernel
def factor(a: Pattern, values: Floats, u: Pattern, floor: Floats) -> Floats:
    """The entries of U on the pattern `u`, where U'U then equals A'A."""
    out, work = np.empty(len(u.column)), np.zeros(len(floor))
    for node in range(len(floor) - 1, -1, -1):
        first, stop = u.start[node], u.start[node + 1]
        for entry in range(first, stop):
            work[u.column[entry]] = 0.0
        _add_products(a, values, node, 0, 1.0, work)
        _add_products(u, out, node, 1, -1.0, work)
        work[node] = max(work[node], floor[node])
        scale = 1 / np.sqrt(work[node])
        for entry in range(first, stop):
            out[entry] = work[u.column[entry]] * scale
    return out


@inner
def _add_noting(
    column: Ints,
    values: Floats,
    first: int,
    last: int,
    sign: float,
    work: Floats,
    met: Ints,
    count: int,
) -> int:
    """Add one row's products to `work`, where NaN marks a column not yet listed in `met`."""
    for entry in range(first, last + 1):
        at = column[entry]
        if np.isnan(work[at]):
            work[at], met[count] = 0.0, at
            count += 1
        work[at] += sign * values[last] * values[entry]
    return count


@kernel
def _eliminate(
    a: Pattern, values: Floats, floor: Floats, own_row: Ints, share: float, most: int, spare: int
) -> tuple[Ints, Ints]:
    """Factor while choosing the entries. Rows are written backward from the end of the arrays."""
    size = len(floor)
    room = np.int64(a.start[size]) + spare
    column, out = np.empty(room, np.uint32), np.empty(room)
    # For each column, a linked list of the entries in it so far.
    newest, older, row_start = np.full(size, -1), np.empty(room, np.int32), np.empty(room, np.int32)
    work, met, counts = np.full(size, np.nan), np.empty(size, np.int64), np.empty(size, np.int64)
    for node in range(size - 1, -1, -1):
        first, stop = np.int64(a.start[own_row[node]]), np.int64(a.start[own_row[node] + 1])
        count = needed = _add_noting(a.column, values, first, stop - 1, 0.0, work, met, 0)
        for use in range(a.first_use[node], a.first_use[node + 1]):
            first, last = np.int64(a.use[use, 0]), np.int64(a.use[use, 1])
            count = _add_noting(a.column, values, first, last, 1.0, work, met, count)
        entry = newest[node]
        while entry >= 0:
            count = _add_noting(column, out, row_start[entry], entry, -1.0, work, met, count)
            entry = older[entry]
        work[node] = max(work[node], floor[node])
        others = met[needed:count]
        sizes = np.abs(work[others])
        large = np.flatnonzero(sizes > share * (work[node] - floor[node]))
        if len(large) > min(most, spare):
            large = large[np.argsort(-sizes[large])[: min(most, spare)]]
        spare -= len(large)
        kept = np.sort(np.concatenate((met[:needed], others[large])))
        counts[node], room = len(kept), room - len(kept)
        for place, at in enumerate(kept):
            entry = room + place
            column[entry], out[entry] = at, work[at] / np.sqrt(work[node])
            row_start[entry], older[entry], newest[at] = room, newest[at], entry
        work[met[:count]] = np.nan
    return counts, column[room:]


def choose_pattern(
    a: Pattern, values: Floats, floor: Floats, own_row: Ints, share: float, most: int
) -> Pattern:
    """A pattern for U: the entries of each node's `own_row` of A, and up to `most` others a row.

    Those are the largest that exceed `share` of what the observations add to the node's pivot.
    """
    spare = min(most * len(floor), max(_MOST_ENTRIES, 10 * len(floor)))
    return pattern_of(*_eliminate(a, values, floor, own_row, share, most, spare), len(floor))
