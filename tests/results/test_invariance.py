"""Changes that should not matter leave the answer the same, within Monte Carlo error."""

from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import nncgp
from oracle import on_log_scale
from problems import draw

pytestmark = pytest.mark.slow

few = settings(max_examples=3, deadline=None, derandomize=True, phases=[Phase.generate])
SWATHS = draw([90, 70], sphere=True)
POINTS = {"lon": np.array([130.0, 179.0, -150.0]), "lat": np.array([0.0, 40.0, -20.0])}


def sample(swaths, seed):
    return nncgp.Model(swaths, covariance="exponential", own_error=False, scales=1).sample(
        seed=seed
    )


@pytest.fixture(scope="module")
def fit():
    return sample(SWATHS, 0)


def assert_same(fit, other, scale=1.0, shift=0.0, turn=0.0):
    for name in ("gamma_1", "sigma2_1", "sigma2_2", "phi_1", "phi_2", "tau2_1", "tau2_2"):
        unit = scale**2 if name.startswith(("sigma2", "tau2")) else 1
        a, b = fit.posterior[name], other.posterior[name] / unit
        a, b = (np.log(a), np.log(b)) if on_log_scale(name) else (a, b)
        error = np.hypot(array_stats.mcse(a.values), array_stats.mcse(b.values))
        assert float(b.mean()) == pytest.approx(float(a.mean()), abs=4 * error), name
    here, there = fit.predict(POINTS), other.predict(POINTS | {"lon": POINTS["lon"] + turn})
    # Each prediction averages 20 draws, whose means differ by less than a fifth of its sd.
    assert (np.abs((there["mean"] - shift) / scale - here["mean"]) < 0.25 * here["sd"]).all()


@few
@given(st.floats(-3, 3), st.floats(-300, 300))
def test_rescaling_and_shifting_the_values(fit, power, shift):
    scale = 1.7 * 10**power
    moved = [replace(swath, value=swath.value * scale + shift) for swath in SWATHS]
    assert_same(fit, sample(moved, 1), scale, shift)


@few
@given(st.floats(10, 350))
def test_rotating_longitudes_across_the_date_line(fit, turn):
    assert_same(fit, sample([replace(s, x=s.x + turn) for s in SWATHS], 2), turn=turn)


@few
@given(st.integers(0, 1000))
def test_shuffling_the_rows(fit, seed):
    rng = np.random.default_rng(seed)
    assert_same(fit, sample([s.take(rng.permutation(len(s))) for s in SWATHS], 3))
