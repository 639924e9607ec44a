"""A modified incomplete Cholesky factor: a sparse lower triangular U with U'U close to A'A.

Nodes are eliminated from fine to coarse. In that order the prior alone causes no fill, and what
the observations add falls off quickly with distance, so few entries a row suffice. What a row drops
of each level is added to an entry of that level which it keeps. So x'U'U x is exact for fields
that are constant, and stays good for the long waves in which one field makes up for another.

`floor` is each node's prior precision 1 / F, below which no pivot of the complete factor can lie.
"""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.inference.gibbs.sparse import Pattern, pattern_of
from nncgp.kernels.compiling import inner, kernel
from nncgp.kernels.simd import prefetch

_ONE, _AHEAD = np.uint32(1), 8
_MOST_ENTRIES = 20_000_000
# About so many times more entries are added by each finer `share` that is tried.
_GROWTH = 2.5


@inner
def _add_products(
    a: Pattern,
    values: Floats,
    rest: Floats,
    node: int,
    level: int,
    sign: float,
    work: Floats,
    totals: Floats,
) -> None:
    """Add the node's row of A'A, up to the diagonal, to `work`, and its sums by level to `totals`.

    `rest` holds each row's sums by level over the nodes not yet eliminated. A negative `sign`
    subtracts U'U, whose row for this node, its first use, is not known yet.
    """
    lowest = np.int64(a.first_use[node]) + (sign < 0)
    for use in range(np.int64(a.first_use[node + 1]) - 1, lowest - 1, -1):
        # The rows lie all over memory, and waiting for each would take longer than adding it.
        soon = max(use - _AHEAD, 0)
        begin, end = a.use[soon, 0], a.use[soon, 1]
        for entry in (begin, np.uint32((begin + end) // 2), end):
            prefetch(values, entry)
        prefetch(a.column, begin)
        prefetch(a.column, end)
        prefetch(rest, a.user[soon] * len(totals))
        last, row = a.use[use, 1], a.user[use]
        amount = sign * values[last]
        for entry in range(a.use[use, 0], np.uint32(last + _ONE)):
            work[a.column[entry]] += amount * values[entry]
        for t in range(len(totals)):
            totals[t] += amount * rest[row, t]
        rest[row, level] -= values[last]


@inner
def _finish(
    column: Ints,
    first: int,
    stop: int,
    level: Ints,
    floor: float,
    work: Floats,
    totals: Floats,
    out: Floats,
) -> None:
    """Write one row of U, from its `work` and the `totals` by level of all its entries."""
    node = column[stop - 1]
    for t in range(len(totals)):
        dropped, largest, size = totals[t], node, -1.0
        for entry in range(first, stop):
            if level[column[entry]] == t:
                dropped -= work[column[entry]]
                if abs(work[column[entry]]) > size:
                    largest, size = column[entry], abs(work[column[entry]])
        if t == level[node]:
            work[node] += 2 * dropped  # An entry off the diagonal counts twice in x'U'U x.
        elif size >= 0:
            work[largest] += dropped
        totals[t] = 0.0
    work[node] = max(work[node], floor)
    scale = 1 / np.sqrt(work[node])
    for entry in range(first, stop):
        out[entry] = work[column[entry]] * scale


@kernel
def factor(a: Pattern, values: Floats, level: Ints, floor: Floats, u: Pattern) -> Floats:
    """The entries of U on the pattern `u`. `level` is each node's."""
    size, levels = len(floor), level.max() + 1
    out, work, totals = np.empty(len(u.column)), np.zeros(size), np.zeros(levels)
    of_a, of_u = np.zeros((len(a.start) - 1, levels)), np.zeros((size, levels))
    for row in range(len(of_a)):
        for entry in range(a.start[row], a.start[row + 1]):
            of_a[row, level[a.column[entry]]] += values[entry]
    for node in range(size - 1, -1, -1):
        first, stop = u.start[node], u.start[node + 1]
        for entry in range(first, stop):
            work[u.column[entry]] = 0.0
        _add_products(a, values, of_a, node, level[node], 1.0, work, totals)
        _add_products(u, out, of_u, node, level[node], -1.0, work, totals)
        _finish(u.column, first, stop, level, floor[node], work, totals, out)
        for entry in range(first, np.uint32(stop - _ONE)):
            of_u[node, level[u.column[entry]]] += out[entry]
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
    amount = sign * values[last]
    for entry in range(first, last + 1):
        at = column[entry]
        if np.isnan(work[at]):
            work[at], met[count] = 0.0, at
            count += 1
        # A factor that overflows is of no use, but it must not pass for the mark.
        total = work[at] + amount * values[entry]
        work[at] = total if np.isfinite(total) else 0.0
    return count


@inner
def _sort(items: Ints, count: int, keys: Floats) -> None:
    """Sort the first `count` items by falling |key|; without keys, by rising number."""
    for i in range(1, count):
        item = items[i]
        while i and (
            abs(keys[items[i - 1]]) < abs(keys[item]) if len(keys) else items[i - 1] > item
        ):
            items[i] = items[i - 1]
            i -= 1
        items[i] = item


@kernel
def _eliminate(
    a: Pattern,
    values: Floats,
    level: Ints,
    floor: Floats,
    own_row: Ints,
    shares: Floats,
    most: int,
    spare: int,
) -> tuple[Ints, Ints]:
    """Factor while choosing the entries. Rows are written backward from the end of the arrays."""
    size = len(floor)
    room = np.int64(a.start[size]) + spare
    column, out = np.empty(room, np.uint32), np.empty(room)
    # For each column, a linked list of the entries in it so far.
    newest, older, row_start = np.full(size, -1), np.empty(room, np.int32), np.empty(room, np.int32)
    work, totals = np.full(size, np.nan), np.zeros(level.max() + 1)
    met, kept, counts = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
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
        large, least = 0, shares[node] * abs(work[node] - floor[node])
        for i in range(count):
            totals[level[met[i]]] += work[met[i]]
            if i >= needed and abs(work[met[i]]) > least:
                kept[large] = met[i]
                large += 1
        # The coarser nodes, which matter more, must not be left without entries.
        allowed = min(most, 4 * spare // (node + 1), spare)
        if large > allowed:
            _sort(kept, large, work)
            large = allowed
        for i in range(needed):
            kept[large + i] = met[i]
        spare, counts[node], room = spare - large, large + needed, room - large - needed
        _sort(kept, counts[node], work[:0])
        for entry in range(room, room + counts[node]):
            at = column[entry] = kept[entry - room]
            row_start[entry], older[entry], newest[at] = room, newest[at], entry
        _finish(column, room, room + counts[node], level, floor[node], work, totals, out)
        for i in range(count):
            work[met[i]] = np.nan
    return counts, column[room:]


def _budget(size: int) -> int:
    """How many entries U may have beyond the prior's."""
    return max(_MOST_ENTRIES, 10 * size)


def can_grow(a: Pattern, u: Pattern) -> bool:
    """Whether a fuller U would fit the budget. One that is cut short by it can be far worse."""
    size = len(u.start) - 1
    return _GROWTH * (len(u.column) - int(a.start[size])) <= _budget(size)


def choose_pattern(
    a: Pattern, values: Floats, level: Ints, floor: Floats, own_row: Ints, share: float, most: int
) -> Pattern:
    """A pattern for U: the entries of each node's `own_row` of A, and up to `most` others a row.

    Those are the largest that exceed `share` of what the observations add to the node's pivot.
    The share is lower for coarse nodes, which are few, and on which all finer ones lean.
    """
    size = len(floor)
    shares = share * np.sqrt(np.arange(1, size + 1) / size)
    spare = min(most * size, _budget(size))
    counts, column = _eliminate(a, values, level, floor, own_row, shares, most, spare)
    return pattern_of(counts, column, size)
