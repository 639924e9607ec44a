"""The shortcut, a poor emulator and the own error's ridge leave the posterior as it is."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

import nncgp
from nncgp.inference.collapsed import shortcut
from nncgp.inference.proposals import walkers
from nncgp.inference.proposals.emulator import Emulator
from nncgp.inference.proposals.trading import Trading
from problems import PRIORS, assert_posterior_is_the_oracles, draw

PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1, "neighbors": 4}


@pytest.fixture(scope="module")
def large():
    model = nncgp.Model(nncgp.simulate("square", points=3200).swaths, draws=150, **PLAIN)
    return model, model.sample(shortcut=False)


def assert_same_posterior(first, second):
    for name in first.posterior:
        for method in ("mean", "sd"):
            draws = [fit.posterior[name].values for fit in (first, second)]
            a, b = (own.mean() if method == "mean" else own.std() for own in draws)
            error = np.hypot(*(array_stats.mcse(own, method=method) for own in draws))
            assert abs(a - b) < 4 * error, (name, method)


def test_the_shortcut_gives_the_whole_likelihoods_posterior_and_is_recorded(large):
    model, whole = large
    fit = model.sample(seed=1)
    terms, _, error, used = fit._outcome.state["shortcut"]
    assert (terms < 3200, 0 < error < shortcut.PASSING_ERROR, used) == (True, True, 1)
    assert "shortcut" not in whole._outcome.state
    assert_same_posterior(fit, whole)
    assert fit._outcome.state["deviance"] == pytest.approx(whole._outcome.state["deviance"], abs=2)


def test_a_shortcut_that_fails_its_check_is_not_used(large, monkeypatch):
    model, whole = large
    monkeypatch.setattr(shortcut, "PASSING_ERROR", 0)
    fit = model.sample(seed=1)
    assert not fit._outcome.state["shortcut"][-1]
    assert_same_posterior(fit, whole)


def test_a_wrong_emulator_still_gives_the_oracles_posterior(monkeypatch):
    right = Emulator.__call__
    monkeypatch.setattr(Emulator, "__call__", lambda self, u: 0.8 * right(self, u) + 0.7 * u[:, 0])
    model = nncgp.Model(draw((14, 10)), priors=PRIORS, **PLAIN | {"neighbors": 30})
    assert_posterior_is_the_oracles(model.sample(draws=300))


def test_walkers_that_cannot_forget_give_way_to_a_mixture(monkeypatch):
    monkeypatch.setattr(walkers, "_FORGOTTEN", -1)
    monkeypatch.setattr(walkers, "_MOST_STRIDES", 3)
    model = nncgp.Model(draw((14, 10)), priors=PRIORS, **PLAIN | {"neighbors": 30})
    assert_posterior_is_the_oracles(model.sample(draws=300))


def test_a_change_of_coordinates_is_undone_exactly_and_keeps_volume():
    change = Trading(1, 3, 0.4, np.array([0.3, 0, -1, 0.5, 2]))
    u = np.random.default_rng(0).normal(1, 1, (20, 5))
    np.testing.assert_allclose(change.bend(change.straighten(u)), u, atol=1e-10)
    np.testing.assert_allclose([np.linalg.det(change.slopes(own)) for own in u], 1, atol=1e-4)


def test_an_own_error_as_wide_as_the_field_widens_the_gains_interval():
    own = {"sigma2_1_own": 0.2, "phi_1_own": 0.25, "sigma2_2": 0.003}
    swaths = draw([600, 600], covariance="matern32", tau2_1=0.005, tau2_2=0.005, **own)
    model = nncgp.Model(swaths, covariance="matern32", scales=1, draws=150)
    open_, ruled_out = (
        model.sample(own_error=choice).summary().loc["gamma_1"] for choice in (None, False)
    )
    assert ruled_out["upper"] < open_["upper"] - 0.04
    assert open_["lower"] < 0.9 < open_["upper"]


def test_it_converges_where_the_first_scale_has_little_of_the_variance(real_data):
    folder, good = real_data / "waves" / "cantabria", ["SWH_KU_quality_control == 1"]
    swaths = [
        nncgp.read(folder / mission, value=value, filters=good)
        for mission, value in (("jason-1", "SWH_KU"), ("jason-2", "SWH_KU_CAL"))
    ]
    first, last = swaths[1].time.min(), swaths[0].time.max()
    overlap = [swath.take((swath.time >= first) & (swath.time <= last)) for swath in swaths]
    summary = nncgp.Model(overlap).sample(draws=300).summary()
    assert summary.loc["sigma2_1", "mean"] < 0.05 * summary.loc["sigma2_1_scale2", "mean"]
    assert summary["ess"].min() > 300
