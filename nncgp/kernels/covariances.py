"""Covariances of one point with many, and of weighted sums of points."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, kernel
from nncgp.kernels.correlation import (
    averaged,
    correlation,
    is_averaged,
    loading_rows,
    loadings,
    parts,
    separation,
)
from nncgp.kernels.simd import LANES, load, store, vectors, zero
from nncgp.model.fields import Fields


@inner
def find_loaded(fields: Fields, count: int, loading: Floats, loaded: Ints) -> None:
    """For each field, how many of `count` vectors of points it loads on, and then which."""
    for f in range(len(fields.level)):
        loaded[f, 0] = 0
        for v in range(count):
            used = False
            for lane in range(LANES):
                used |= loading[(f * count + v) * LANES + lane] != 0
            loaded[f, loaded[f, 0] + 1] = v
            loaded[f, 0] += used


@inner
def covariances(
    fields: Fields,
    points: Floats,
    width: int,
    count: int,
    loading: Floats,
    loaded: Ints,
    at: int,
    apart: Floats,
    out: Floats,
) -> None:
    """The covariance, without noise, of the point `at` with all `count` vectors of points.

    `apart` is scratch, with room for three times as many vectors.
    """
    start, blurs = at // LANES * width * LANES + at % LANES, len(fields.level) * count
    x, y = points[start], points[start + LANES]
    z, time = points[start + 2 * LANES], points[start + 3 * LANES]
    metric, shape = fields.metric, fields.polynomial
    spans = (loading_rows(fields) - 1) * count
    for v in range(count):
        a, b, c = separation(
            metric,
            fields.period,
            load(points, v * width) - x,
            load(points, v * width + 1) - y,
            load(points, v * width + 2) - z,
            load(points, v * width + 3) - time,
        )
        store(apart, 3 * v, a)
        store(apart, 3 * v + 1, b)
        store(apart, 3 * v + 2, c)
        store(out, v, 0.0)
    for f in range(len(fields.level)):
        scale = fields.variance[0, f] * loading[f * count * LANES + at]
        rate = (fields.rate[0, f, 0], fields.rate[0, f, 1], fields.rate[0, f, 2])
        blurred = is_averaged(fields, f)
        for entry in range(loaded[f, 0] if scale != 0 else 0):
            v = loaded[f, entry + 1]
            a, b, c = load(apart, 3 * v), load(apart, 3 * v + 1), load(apart, 3 * v + 2)
            if blurred:
                blur = load(loading, blurs + v) + loading[blurs * LANES + at]
                span, other = zero(out) + loading[spans * LANES + at], load(loading, spans + v)
                own = parts(loading, spans + at // LANES) if loading[spans * LANES + at] else 1
                counts = own, parts(loading, spans + v)
                rho = averaged(metric, fields.gaussians, rate, a, b, blur, span, other, counts)
            else:
                rho = correlation(metric, shape, rate, a, b, c)
            store(out, v, load(out, v) + scale * load(loading, f * count + v) * rho)


@inner
def add_variances(fields: Fields, count: int, loading: Floats, out: Floats) -> None:
    """Add each point's variance, without noise, to `count` vectors."""
    for f in range(len(fields.level)):
        rate = (fields.rate[0, f, 0], fields.rate[0, f, 1], fields.rate[0, f, 2])
        for v in range(count):
            amount, none = load(loading, f * count + v), zero(out)
            part = amount * amount * fields.variance[0, f]
            if is_averaged(fields, f):
                blur = 2.0 * load(loading, len(fields.level) * count + v)
                spans = (loading_rows(fields) - 1) * count + v
                span, counts = load(loading, spans), (parts(loading, spans), parts(loading, spans))
                part = part * averaged(
                    fields.metric, fields.gaussians, rate, none, none, blur, span, span, counts
                )
            store(out, v, load(out, v) + part)


@kernel
def _times(fields: Fields, rows: Floats, sums: Floats, out: Floats) -> None:
    (size, width), count = rows.shape, len(rows) // LANES + 1
    points, loading = vectors(count * width, rows), vectors(count * loading_rows(fields), rows)
    noise, column = vectors(count, rows), vectors(count, rows)
    for i in range(size):
        for k in range(width):
            points[(i // LANES * width + k) * LANES + i % LANES] = rows[i, k]
    apart, loaded = vectors(3 * count, rows), np.empty((len(fields.level), count + 1), np.int64)
    loadings(fields, 0, points, width, count, loading, noise)
    find_loaded(fields, count, loading, loaded)
    for i in range(size):
        covariances(fields, points, width, count, loading, loaded, i, apart, column)
        column[i] += noise[i]
        for k in range(len(sums)):
            for j in range(size):
                out[i, k] += sums[k, j] * column[j]


def covariance_of_sums(fields: Fields, rows: Floats, sums: Floats) -> Floats:
    """(k, k) covariance of (k, n) weighted sums of n table rows, under the first parameter set."""
    out = np.zeros((len(rows), len(sums)))
    _times(fields, np.ascontiguousarray(rows), np.ascontiguousarray(sums), out)
    return sums @ out
