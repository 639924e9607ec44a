"""Correlations and loadings on vectors of points. The formulas are in `nncgp.model`."""

from nncgp.base.arrays import Floats
from nncgp.kernels.compiling import inner, stage
from nncgp.kernels.simd import LANES, Vector, absolute, decay, load, minimum, sqrt, store, zero
from nncgp.model.fields import EXCESS, OBSERVED, PRODUCT, SPACE, SPACE_TIME, STATED, WEIGHTS, Fields

# The even weights of a mean over a period of length 1, as Gaussians so many and so far apart, whose
# own variance makes up the period's. Correlations are then within 0.003 of the exact mean's where
# the time range is over a third of the period, and within 0.025 anywhere.
_PARTS, _STEP = 3, 0.326
_PART_VARIANCE = (1 - (_PARTS**2 - 1) * _STEP**2) / 12


@inner
def separation(
    metric: int, period: float, dx: Vector, dy: Vector, dz: Vector, dt: Vector
) -> tuple[Vector, Vector, Vector]:
    """The part of a distance that no parameter changes. SPACE uses one entry, SPACE_TIME two."""
    if metric == PRODUCT:
        east = absolute(dx)
        return minimum(east, period - east), absolute(dt), absolute(dy)
    square = dx * dx + dy * dy + dz * dz
    if metric == SPACE:
        return sqrt(square), dt, dt
    return square, dt * dt, dt


@inner
def correlation(
    metric: int,
    polynomial: tuple[float, ...],
    rate: tuple[float, float, float],
    a: Vector,
    b: Vector,
    c: Vector,
) -> Vector:
    """The Matérn correlation at the separation (a, b, c)."""
    if metric == SPACE:
        r = a * rate[0]
    elif metric == SPACE_TIME:
        r = sqrt(a * (rate[0] * rate[0]) + b * (rate[2] * rate[2]))
    else:
        r = a * rate[0] + b * rate[2] + c * rate[1]
    if polynomial[0] == 0:
        return decay(r)
    return (((r * polynomial[2] + polynomial[1]) * r + polynomial[0]) * r + 1.0) * decay(r)


@inner
def parts(loading: Floats, spans: int) -> int:
    """How many Gaussians the periods in that vector of `loading` take: one if all are instants."""
    means = False
    for lane in range(LANES):
        means |= loading[spans * LANES + lane] != 0
    return _PARTS if means else 1


@inner
def averaged(
    metric: int,
    gaussians: Floats,
    rate: tuple[float, float, float],
    a: Vector,
    b: Vector,
    blur: Vector,
    first: Vector,
    second: Vector,
    counts: tuple[int, int],
) -> Vector:
    """The correlation of two averages, over footprints and over periods.

    The footprints' variances add up to `blur`. The periods are `first` and `second` hours long,
    and `counts` has their `parts`.
    """
    square, blur = (a * a if metric == SPACE else a) * rate[0] ** 2, blur * rate[0] ** 2
    age, total = b * (0.0 if metric == SPACE else rate[2] ** 2), a * 0.0
    if counts[0] * counts[1] == 1:
        for g in range(len(gaussians)):
            weight, variance = gaussians[g, 0], gaussians[g, 1]
            narrow = 0.5 / (blur + variance)
            shape = decay(square * narrow + age * (0.5 / variance))
            total = total + (2 * weight * variance) * narrow * shape
        return total
    lag, first, second = sqrt(age), first * rate[2], second * rate[2]
    smear = (first * first + second * second) * _PART_VARIANCE
    for g in range(len(gaussians)):
        weight, variance = gaussians[g, 0], gaussians[g, 1]
        narrow, brief, shape = 0.5 / (blur + variance), 0.5 / (smear + variance), a * 0.0
        for i in range(counts[0]):
            moved = lag + first * (_STEP * (i - (counts[0] - 1) / 2))
            for j in range(counts[1]):
                apart = moved + second * (_STEP * (j - (counts[1] - 1) / 2))
                shape = shape + decay(square * narrow + apart * apart * brief)
        share = 2 * weight * variance / (counts[0] * counts[1])
        total = total + share * narrow * sqrt(brief * (2 * variance)) * shape
    return total


@inner
def is_averaged(fields: Fields, f: int) -> bool:
    """Footprints and periods average the field that all sensors see, and not their errors."""
    return len(fields.gaussians) > 0 and fields.level[f] == 0 and fields.own[f] == 0


@inner
def _passed(fields: Fields, p: int, f: int, points: Floats, row: int, level: int) -> Vector:
    """The loading of something at `level`: the field `f`, or if that is -1, the mean."""
    levels, passed = fields.noise.shape[1], zero(points)
    for k in range(levels - 1, level - 1, -1):
        zeta = zero(points)
        for j in range(fields.gain.shape[2]):
            zeta = zeta + fields.gain[p, k, j] * load(points, row + WEIGHTS + levels + j)
        passed = passed * (fields.ratio[p, f, k] if f >= 0 else 1.0)
        passed = load(points, row + WEIGHTS + k) + zeta * passed
    return passed


@inner
def loading_rows(fields: Fields) -> int:
    """How many rows `loadings` fills: each field's, the footprints', each mean's, the spans'."""
    return len(fields.level) + 2 + fields.noise.shape[1]


@stage
def loadings(
    fields: Fields, p: int, points: Floats, width: int, count: int, loading: Floats, noise: Floats
) -> None:
    """Each field's loading, and the noise variance, on `count` vectors of points.

    `points` is (count, width) vectors of table rows, `loading` (`loading_rows`, count) and `noise`
    (count,).
    """
    levels, last = fields.noise.shape[1], len(fields.level)
    for i in range(count):
        row = i * width
        observed, stated = load(points, row + OBSERVED), load(points, row + STATED)
        variance, blur, span = load(points, row + EXCESS), zero(points), zero(points)
        for k in range(levels):
            weight = load(points, row + WEIGHTS + k)
            variance = variance + weight * (stated * fields.stated[p, k] + fields.noise[p, k])
            blur = blur + weight * (fields.footprint[k] - fields.footprint[levels])
            span = span + weight * (fields.span[k] - fields.span[levels])
            store(loading, (last + 1 + k) * count + i, _passed(fields, p, -1, points, row, k))
        store(noise, i, variance * observed)
        store(loading, last * count + i, blur * observed + fields.footprint[levels])
        store(loading, (last + 1 + levels) * count + i, span * observed + fields.span[levels])
        amplitude = load(points, row + fields.remoteness) * (fields.far[p] - 1) + 1.0
        for f in range(last):
            if fields.own[f]:
                amount = observed * load(points, row + WEIGHTS + fields.level[f])
            else:
                amount = _passed(fields, p, f, points, row, fields.level[f])
                amount = amount if fields.level[f] else amount * amplitude
            store(loading, f * count + i, amount)
