import numba
import numpy as np

from nncgp.kernels.simd import LANES, decay, load, store
from nncgp.kernels.workers import Workers, chunks


@numba.njit
def decayed(values):
    out = np.empty_like(values)
    for i in range(len(values) // LANES):
        store(out, i, decay(load(values, i)))
    return out


def test_decay_is_the_exponential_and_never_subnormal():
    r = np.r_[0, np.geomspace(1e-12, 60, 1000 * LANES - 1)]
    np.testing.assert_allclose(decayed(r), np.exp(-r), rtol=1e-13)
    assert decayed(r)[0] == 1
    assert (decayed(np.r_[np.inf, np.geomspace(100, 1e300, LANES - 1)]) == 2.0**-100).all()


def test_workers_return_every_chunk_in_order():
    rows = np.arange(1000)
    parts = Workers(3).map(lambda part: rows[part], chunks(len(rows), 64))
    assert np.concatenate(parts).tolist() == rows.tolist()
