"""The steps of conditioning a block of `LANES` points at once, one in each lane.

Each point has `size` slots: its neighbors, and then itself. Matrices are packed lower triangles.
"""

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, stage
from nncgp.kernels.correlation import (
    averaged,
    correlation,
    is_averaged,
    loading_rows,
    parts,
    separation,
)
from nncgp.kernels.simd import LANES, Vector, load, maximum, sqrt, store
from nncgp.model.fields import OBSERVED, VALUE, WEIGHTS, Fields

# No pivot falls below this share of its diagonal, so coincident points cannot give a NaN.
_PIVOT_FLOOR = 1e-13


@stage
def gather(
    table: Floats, neighbors: Ints, targets: Floats, first: int, points: Floats, empty: Floats
) -> None:
    """Copy one block's rows into (slot, column) vectors. The target takes the last slot.

    Place and time are taken relative to the target, so that single precision can hold them.
    """
    width, last = table.shape[1], neighbors.shape[1]
    for lane in range(LANES):
        site = min(first + lane, len(targets) - 1)
        for slot in range(last):
            row = neighbors[site, slot]
            empty[slot * LANES + lane] = row < 0
            for column in range(width):
                origin = targets[site, column] if column < OBSERVED else 0.0
                value = table[row, column] - origin if row >= 0 else 0.0
                points[(slot * width + column) * LANES + lane] = value
        for column in range(width):
            value = targets[site, column] if column >= OBSERVED else 0.0
            points[(last * width + column) * LANES + lane] = value


@stage
def find_reach(fields: Fields, points: Floats, width: int, size: int, reach: Ints) -> None:
    """For each field, the span of the slots that it loads on in some lane: first, and stop."""
    for f in range(len(fields.level)):
        low = fields.level[f]
        high = low + 1 if fields.own[f] else fields.noise.shape[1]
        first, stop = size, 0
        for slot in range(size):
            used = False
            start = slot * width + WEIGHTS
            for entry in range((start + low) * LANES, (start + high) * LANES):
                used |= points[entry] != 0
            if used:
                first, stop = min(first, slot), slot + 1
        reach[f, 0], reach[f, 1] = first, stop


@stage
def separate(fields: Fields, points: Floats, width: int, size: int, apart: Floats) -> None:
    """The separations of all pairs of slots, as three packed triangles."""
    pairs = size * (size + 1) // 2
    for i in range(size):
        for j in range(i):
            a, b, c = separation(
                fields.metric,
                fields.period,
                load(points, i * width) - load(points, j * width),
                load(points, i * width + 1) - load(points, j * width + 1),
                load(points, i * width + 2) - load(points, j * width + 2),
                load(points, i * width + 3) - load(points, j * width + 3),
            )
            pair = i * (i + 1) // 2 + j
            store(apart, pair, a)
            store(apart, pairs + pair, b)
            store(apart, 2 * pairs + pair, c)


@stage
def correlate(
    fields: Fields,
    p: int,
    f: int,
    reach: Ints,
    size: int,
    apart: Floats,
    loading: Floats,
    rho: Floats,
) -> None:
    """One field's correlations among the slots that it reaches, as a packed lower triangle."""
    pairs, blurs = size * (size + 1) // 2, len(fields.level) * size
    metric, shape, blurred = fields.metric, fields.polynomial, is_averaged(fields, f)
    rate = (fields.rate[p, f, 0], fields.rate[p, f, 1], fields.rate[p, f, 2])
    first, stop = reach[f, 0], reach[f, 1]
    if blurred:
        spans, most = (loading_rows(fields) - 1) * size, 1
        for i in range(first, stop):
            most = max(most, parts(loading, spans + i))
        for i in range(first, stop):
            span, count = load(loading, spans + i), parts(loading, spans + i)
            for j in range(first, i + 1):  # The separations' diagonal is zero.
                at = i * (i + 1) // 2 + j
                a, b = load(apart, at), load(apart, pairs + at)
                blur = load(loading, blurs + i) + load(loading, blurs + j)
                other = load(loading, spans + j)
                counts = count, parts(loading, spans + j) if most > 1 else 1
                both = averaged(metric, fields.gaussians, rate, a, b, blur, span, other, counts)
                store(rho, at, both)
        return
    # Whole rows follow each other in memory, and one long loop is faster than many short ones.
    for i in range(first if first else stop - 1, stop):
        row = i * (i + 1) // 2
        for at in range(row + first if first else 0, row + i + 1):
            a, b, c = load(apart, at), load(apart, pairs + at), load(apart, 2 * pairs + at)
            store(rho, at, correlation(metric, shape, rate, a, b, c))


@stage
def assemble(
    fields: Fields,
    p: int,
    reach: Ints,
    size: int,
    apart: Floats,
    loading: Floats,
    diagonal: Floats,
    rho: Floats,
    m: Floats,
) -> None:
    """The covariance `m`: the fields' and a `diagonal`. `rho` has a triangle for each field.

    Correlations take most of the time, so `rho` is reused where the ranges are those of set p - 1.
    """
    for pair in range(size * (size + 1) // 2):
        store(m, pair, 0.0)
    for i in range(size):
        store(m, i * (i + 3) // 2, load(diagonal, i))
    for f in range(len(fields.level)):
        own, known = rho[f], p > 0
        for axis in range(3):
            known = known and fields.rate[p, f, axis] == fields.rate[p - 1, f, axis]
        if not known:
            correlate(fields, p, f, reach, size, apart, loading, own)
        for i in range(reach[f, 0], reach[f, 1]):
            row, scale = i * (i + 1) // 2, load(loading, f * size + i) * fields.variance[p, f]
            for j in range(reach[f, 0], i + 1):
                both = scale * load(loading, f * size + j)
                store(m, row + j, load(m, row + j) + both * load(own, row + j))


@stage
def factor(m: Floats, size: int) -> None:
    """Cholesky in place, with reciprocals on the diagonal and the last pivot left as a variance."""
    for j in range(size):
        top = j * (j + 1) // 2
        pivot = whole = load(m, top + j)
        for k in range(j):
            pivot = pivot - load(m, top + k) * load(m, top + k)
        pivot = maximum(pivot, whole * _PIVOT_FLOOR)
        if j == size - 1:
            store(m, top + j, pivot)
            return
        scale = 1.0 / sqrt(pivot)
        store(m, top + j, scale)
        # Four rows share each load of row j. Past the end, the last row is simply done again.
        for i in range(j + 1, size, 4):
            i1, i2, i3 = min(i + 1, size - 1), min(i + 2, size - 1), min(i + 3, size - 1)
            r0, r1 = i * (i + 1) // 2, i1 * (i1 + 1) // 2
            r2, r3 = i2 * (i2 + 1) // 2, i3 * (i3 + 1) // 2
            s0, s1, s2, s3 = load(m, r0 + j), load(m, r1 + j), load(m, r2 + j), load(m, r3 + j)
            for k in range(j):
                shared = load(m, top + k)
                s0 = s0 - shared * load(m, r0 + k)
                s1 = s1 - shared * load(m, r1 + k)
                s2 = s2 - shared * load(m, r2 + k)
                s3 = s3 - shared * load(m, r3 + k)
            store(m, r0 + j, s0 * scale)
            store(m, r1 + j, s1 * scale)
            store(m, r2 + j, s2 * scale)
            store(m, r3 + j, s3 * scale)


@stage
def solve(m: Floats, size: int) -> None:
    """Turn the factor's last row into the kriging weights, by back substitution."""
    last = (size - 1) * size // 2
    for j in range(size - 2, -1, -1):
        top = j * (j + 1) // 2
        weight = load(m, last + j) * load(m, top + j)
        store(m, last + j, weight)
        for k in range(j):
            store(m, last + k, load(m, last + k) - weight * load(m, top + k))


@inner
def column_entry(
    fields: Fields, term: int, points: Floats, width: int, size: int, loading: Floats, slot: int
) -> Vector:
    """One of the mean's terms at a slot; for `term` -1, the value."""
    if term < 0:
        return load(points, slot * width + VALUE)
    entry, level = load(points, slot * width + fields.columns[term, 1]), fields.columns[term, 0]
    if level >= 0:
        entry = entry * load(loading, (len(fields.level) + 1 + level) * size + slot)
    return entry
