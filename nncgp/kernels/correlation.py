"""Correlations and loadings on vectors of points. The formulas are in `nncgp.model`."""

from nncgp.base.arrays import Floats
from nncgp.kernels.compiling import inner
from nncgp.kernels.simd import Vector, absolute, decay, load, minimum, sqrt, store, zero
from nncgp.model.fields import OBSERVED, PRODUCT, SPACE, SPACE_TIME, WEIGHTS, Fields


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
def loadings(
    fields: Fields, p: int, points: Floats, width: int, count: int, loading: Floats, noise: Floats
) -> None:
    """Each field's loading, and the noise variance, on `count` vectors of points.

    `points` is (count, width) vectors of table rows, `loading` (F, count) and `noise` (count,).
    The first T fields are the levels' w, in order.
    """
    levels = fields.noise.shape[1]
    for i in range(count):
        row = i * width
        observed = load(points, row + OBSERVED)
        passed = variance = zero(points)
        for k in range(levels - 1, -1, -1):
            zeta = zero(points)
            for j in range(fields.gain.shape[2]):
                zeta = zeta + fields.gain[p, k, j] * load(points, row + WEIGHTS + levels + j)
            weight = load(points, row + WEIGHTS + k)
            passed = weight + zeta * passed
            store(loading, k * count + i, passed)
            variance = variance + weight * fields.noise[p, k]
        store(noise, i, variance * observed)
        for f in range(levels, len(fields.level)):
            store(loading, f * count + i, observed * load(points, row + WEIGHTS + fields.level[f]))
