import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats

from nncgp.base import mixing


def awkward_chains(chains, length):
    """Columns from antithetic to nearly stuck; then ties, drift, spread, a constant and a NaN."""
    rng = np.random.default_rng(length)
    noise = rng.normal(size=(chains, length, 30))
    columns = [
        signal.lfilter([1], [1, -memory], noise[..., i])
        for i, memory in enumerate(np.linspace(-0.9, 0.999, 30))
    ]
    plain, chain = noise[..., 0], np.arange(chains)[:, None]
    columns += [plain.round(), plain + np.linspace(0, 3, length), plain * (1 + 3 * chain)]
    columns += [0 * plain, np.where(plain == plain[0, 0], np.nan, plain)]
    return np.stack(columns, axis=2)


@pytest.mark.parametrize("chains", [2, 8])
@pytest.mark.parametrize("length", [4, 5, 7, 8, 11, 12, 40, 161, 1000])
def test_r_hat_and_ess_are_arvizs(chains, length):
    draws, axes = awkward_chains(chains, length), {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(mixing.r_hat(draws), array_stats.rhat(draws, **axes), 1e-10)
        np.testing.assert_allclose(
            mixing.bulk_ess(draws), array_stats.ess(draws, method="bulk", **axes), 1e-10
        )


@pytest.mark.parametrize("size", [30, 100, 225, 226, 4000])
@pytest.mark.parametrize("shape", [-0.5, 0.1, 0.7, 1.5])
def test_pareto_k_is_arvizs(size, shape):
    weights = stats.genpareto(shape).rvs(size, np.random.default_rng(size))
    expected = array_stats.pareto_khat(weights[None], r_eff=1.0, tail="right")
    assert mixing.tail_shape(weights) == pytest.approx(float(expected), abs=1e-10)


def test_ranks_are_scipys():
    columns = np.random.default_rng(0).integers(0, 9, (30, 3)).astype(float)
    np.testing.assert_array_equal(mixing.ranks(columns), stats.rankdata(columns, axis=0))
