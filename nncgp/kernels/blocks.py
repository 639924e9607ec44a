"""The steps of conditioning a block of `LANES` points at once, one in each lane.

Each point has `size` slots: its neighbors, and then itself. Matrices are packed lower triangles.
"""

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner
from nncgp.kernels.correlation import averaged, correlation, is_averaged, separation
from nncgp.kernels.simd import LANES, Vector, load, maximum, sqrt, store
from nncgp.model.fields import OBSERVED, VALUE, WEIGHTS, Fields

# No pivot falls below this share of its diagonal, so coincident points cannot give a NaN.
_PIVOT_FLOOR = 1e-13


@inner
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


@inner
def find_reach(fields: Fields, points: Floats, width: int, size: int, reach: Ints) -> None:
    """For each field, how many slots it loads on in some lane, and then which."""
    for f in range(len(fields.level)):
        low = fields.level[f]
        high = low + 1 if fields.own[f] else fields.noise.shape[1]
        count = 0
        for slot in range(size):
            used = False
            start = slot * width + WEIGHTS
            for entry in range((start + low) * LANES, (start + high) * LANES):
                used |= points[entry] != 0
            if used:
                count += 1
                reach[f, count] = slot
        reach[f, 0] = count


@inner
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


@inner
def add_field(
    fields: Fields,
    p: int,
    f: int,
    reach: Ints,
    size: int,
    apart: Floats,
    loading: Floats,
    m: Floats,
) -> None:
    """Add one field's covariance to the packed lower triangle `m`."""
    pairs = size * (size + 1) // 2
    metric, shape = fields.metric, fields.polynomial
    rate = (fields.rate[p, f, 0], fields.rate[p, f, 1], fields.rate[p, f, 2])
    blurred, blurs = is_averaged(fields, f), len(fields.level) * size
    for upto in range(1, reach[f, 0] + 1):
        i = reach[f, upto]
        row = i * (i + 1) // 2
        scale = load(loading, f * size + i) * fields.variance[p, f]
        if blurred:
            for entry in range(1, upto + 1):  # The separations' diagonal is zero.
                j = reach[f, entry]
                at, blur = row + j, load(loading, blurs + i) + load(loading, blurs + j)
                rho = averaged(
                    metric, fields.gaussians, rate, load(apart, at), load(apart, pairs + at), blur
                )
                store(m, at, load(m, at) + scale * load(loading, f * size + j) * rho)
            continue
        for entry in range(1, upto):
            j = reach[f, entry]
            at = row + j
            a, b, c = load(apart, at), load(apart, pairs + at), load(apart, 2 * pairs + at)
            both = scale * load(loading, f * size + j)
            store(m, at, load(m, at) + both * correlation(metric, shape, rate, a, b, c))
        store(m, row + i, load(m, row + i) + scale * load(loading, f * size + i))


@inner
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


@inner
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
