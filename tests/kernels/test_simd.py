import numba
import numpy as np
import pytest

from nncgp.base.workers import Workers, chunks
from nncgp.kernels.simd import LANES, decay, load, store


@numba.njit
def decayed(values):
    out = np.empty_like(values)
    for i in range(len(values) // LANES):
        store(out, i, decay(load(values, i)))
    return out


@pytest.mark.parametrize(("dtype", "error", "floor"), [("f8", 1e-13, 100), ("f4", 3e-6, 40)])
def test_decay_is_the_exponential_and_never_subnormal(dtype, error, floor):
    r = np.r_[0, np.geomspace(1e-12, 0.6 * floor, 1000 * LANES - 1)].astype(dtype)
    np.testing.assert_allclose(decayed(r), np.exp(-r.astype(float)), rtol=error)
    assert decayed(r)[0] == 1
    far = np.r_[np.inf, np.geomspace(100, 1e38, LANES - 1)].astype(dtype)
    assert (decayed(far) == 2.0**-floor).all()


def test_workers_return_every_chunk_in_order():
    rows = np.arange(1000)
    parts = Workers(3).map(lambda part: rows[part], chunks(len(rows), 64))
    assert np.concatenate(parts).tolist() == rows.tolist()
