"""Covariances of one point with many, and of weighted sums of points."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.kernels.compiling import inner, kernel
from nncgp.kernels.correlation import (
    averaged,
    correlation,
    is_averaged,
    loading_rows,
    loadings,
    separation,
)
from nncgp.kernels.simd import LANES, load, store, vectors, zero
from nncgp.model.fields import Fields


@inner
def covariances(
    fields: Fields, points: Floats, width: int, count: int, loading: Floats, at: int, out: Floats
) -> None:
    """The covariance, without noise, of the point `at` with all `count` vectors of points."""
    start, blurs = at // LANES * width * LANES + at % LANES, len(fields.level) * count
    for v in range(count):
        a, b, c = separation(
            fields.metric,
            fields.period,
            load(points, v * width) - points[start],
            load(points, v * width + 1) - points[start + LANES],
            load(points, v * width + 2) - points[start + 2 * LANES],
            load(points, v * width + 3) - points[start + 3 * LANES],
        )
        total = zero(out)
        for f in range(len(fields.level)):
            scale = fields.variance[0, f] * loading[f * count * LANES + at]
            if scale != 0:
                rate = (fields.rate[0, f, 0], fields.rate[0, f, 1], fields.rate[0, f, 2])
                if is_averaged(fields, f):
                    blur = load(loading, blurs + v) + loading[blurs * LANES + at]
                    rho = averaged(fields.metric, fields.gaussians, rate, a, b, blur)
                else:
                    rho = correlation(fields.metric, fields.polynomial, rate, a, b, c)
                total = total + scale * load(loading, f * count + v) * rho
        store(out, v, total)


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
                part = part * averaged(fields.metric, fields.gaussians, rate, none, none, blur)
            store(out, v, load(out, v) + part)


@kernel
def _times(fields: Fields, rows: Floats, sums: Floats, out: Floats) -> None:
    (size, width), count = rows.shape, len(rows) // LANES + 1
    points, loading = vectors(count * width, rows), vectors(count * loading_rows(fields), rows)
    noise, column = vectors(count, rows), vectors(count, rows)
    for i in range(size):
        for k in range(width):
            points[(i // LANES * width + k) * LANES + i % LANES] = rows[i, k]
    loadings(fields, 0, points, width, count, loading, noise)
    for i in range(size):
        covariances(fields, points, width, count, loading, i, column)
        column[i] += noise[i]
        for k in range(len(sums)):
            for j in range(size):
                out[i, k] += sums[k, j] * column[j]


def covariance_of_sums(fields: Fields, rows: Floats, sums: Floats) -> Floats:
    """(k, k) covariance of (k, n) weighted sums of n table rows, under the first parameter set."""
    out = np.zeros((len(rows), len(sums)))
    _times(fields, np.ascontiguousarray(rows), np.ascontiguousarray(sums), out)
    return sums @ out
