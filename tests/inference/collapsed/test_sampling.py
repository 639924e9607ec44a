"""The shortcut, a poor emulator and the own error's ridge leave the posterior as it is."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import nncgp
from nncgp.inference import constants
from nncgp.inference.collapsed import sampler
from nncgp.inference.collapsed.sampling import Kernel
from nncgp.inference.convergence import Convergence
from nncgp.inference.loop import is_stuck
from nncgp.inference.proposals.emulator import Emulator
from problems import PRIORS, assert_posterior_is_the_oracles, draw
from stages import WORKERS, adapted, likelihood_of

PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1, "neighbors": 4}

pytestmark = pytest.mark.slow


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
    assert (terms < 3200, 0 < error < constants.PASSING_ERROR, used) == (True, True, 1)
    assert "shortcut" not in whole._outcome.state
    assert_same_posterior(fit, whole)
    assert fit._outcome.state["deviance"] == pytest.approx(whole._outcome.state["deviance"], abs=2)


def test_a_shortcut_that_fails_its_check_is_not_used(large, monkeypatch):
    model, whole = large
    monkeypatch.setattr(constants, "PASSING_ERROR", 0)
    fit = model.sample(seed=1)
    assert not fit._outcome.state["shortcut"][-1]
    assert_same_posterior(fit, whole)


def test_a_wrong_emulator_still_gives_the_oracles_posterior(monkeypatch):
    right = Emulator.__call__
    monkeypatch.setattr(Emulator, "__call__", lambda self, u: 0.8 * right(self, u) + 0.7 * u[:, 0])
    model = nncgp.Model(draw((14, 10)), priors=PRIORS, **PLAIN | {"neighbors": 30})
    assert_posterior_is_the_oracles(model.sample(draws=300))


def test_a_step_keeps_the_posterior_even_if_the_emulator_is_wrong_and_the_walkers_hardly_move():
    """Chains and walkers start in equilibrium, by importance resampling, and must stay there."""
    model = nncgp.Model(draw((14,)), priors=PRIORS, **PLAIN | {"neighbors": 30})
    adaptation, rng = adapted(model), np.random.default_rng(0)
    right, target = adaptation.walkers, likelihood_of(adaptation)
    wrong = replace(right, emulator=lambda u: right.emulator(u) + 1.5 * u[:, 0], temperature=1.5)
    wrong = replace(wrong, u=np.tile(wrong.u, (40, 1))).burnt_in(rng)
    log_weights = target.evaluate(wrong.u).log_density - wrong.log_density(wrong.u)
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(wrong.u[:, 0], weights=weights)
    assert wrong.u[:, 0].mean() > mean + 0.15
    kernel = Kernel(replace(adaptation, walkers=replace(wrong, sweeps=1, lengths=(0, 0))), WORKERS)
    start, ends = kernel.first_state(16, rng), []
    for _ in range(60):
        u = rng.choice(wrong.u, 16, p=weights / weights.sum())
        at, walkers = tuple(target.evaluate(u)), rng.choice(wrong.u, 128)
        state = replace(start, u=u, at=at, walkers=walkers, offered=0)
        for _ in range(4):  # The same walkers are offered again and again.
            state, _ = kernel.step(state, rng)
        ends.append(state.u[:, 0].mean())
    assert abs(np.mean(ends) - mean) < 4 * np.std(ends) / np.sqrt(len(ends))


def test_a_proposal_with_thin_tails_has_a_bad_pareto_k_and_the_run_does_not_converge(monkeypatch):
    model = nncgp.Model(draw((60,)), priors=PRIORS, draws=1000, **PLAIN)
    good = model.sample()
    assert good.converged and good.sample_stats["pareto_k"] < 0.5
    monkeypatch.setattr(constants, "TEMPERATURE", 0.15)
    monkeypatch.setattr(constants, "MOST_REHEARSALS", 0)
    assert model.sample().sample_stats["pareto_k"] > 0.7
    # Even chains that agree with each other are not enough.
    stats = {**good._outcome.sample_stats, "pareto_k": np.array(0.9)}
    bad = replace(good._outcome, sample_stats=stats, status="unconverged")
    assert bad.convergence.passed.all() and not bad.convergence.converged
    assert "Pareto k is 0.90" in nncgp.Fit(bad).verdict.reason


def test_chains_that_a_poor_proposal_traps_are_given_up_for_new_ones(monkeypatch):
    def thin_at_first(setup, settings, visited, workers):
        tried.append(len(visited))
        found = yield from adapt(setup, settings, visited, workers)
        return (
            found if visited else replace(found, walkers=replace(found.walkers, temperature=0.05))
        )

    model, tried, adapt = nncgp.Model(draw((60,)), priors=PRIORS, **PLAIN), [], sampler.adapt
    usual = model.sample()
    monkeypatch.setattr(sampler, "adapt", thin_at_first)
    monkeypatch.setattr(constants, "RESTART_DRAWS", 300)
    fit = model.sample()
    assert tried == [0, 1] and fit.converged
    assert_same_posterior(fit, usual)


@pytest.mark.parametrize(
    ("draws", "r_hat", "pareto_k", "stuck"),
    [
        (900, 1.2, 0.3, False),
        (1000, 1.2, 0.3, True),
        (1000, 1.015, 0.3, False),
        (1000, 1.015, 0.9, True),
        (2100, 1.0101, 0.3, True),
    ],
)
def test_chains_that_are_nearly_there_are_not_given_up(draws, r_hat, pareto_k, stuck):
    assert is_stuck(Convergence(np.array([r_hat]), np.array([390.0]), pareto_k), draws) == stuck


def test_the_run_file_keeps_the_unadjusted_draws_and_the_samplers_statistics(large, tmp_path):
    (fit := large[1]).save(path := tmp_path / "run.nc")
    opened, stats = nncgp.load(path), xr.load_dataset(path, group="sample_stats")
    assert opened.unadjusted_posterior.equals(fit.unadjusted_posterior)
    assert opened.sample_stats.equals(stats) and stats.equals(fit.sample_stats)
    raw, widened = fit.unadjusted_posterior["gamma_1"], fit.posterior["gamma_1"]
    stretch = fit._outcome.state["stretch"][list(fit.posterior).index("gamma_1")]
    assert widened.std() / raw.std() == pytest.approx(stretch) and stretch > 1
    moved = float((raw.diff("draw") != 0).mean())
    assert float(stats["acceptance_rate"].mean()) == pytest.approx(moved, abs=0.05)


def test_an_own_error_as_wide_as_the_field_widens_the_gains_interval():
    own = {"sigma2_1_own": 0.2, "phi_1_own": 0.25, "sigma2_2": 0.003}
    swaths = draw([600, 600], covariance="matern32", tau2_1=0.005, tau2_2=0.005, **own)
    model = nncgp.Model(swaths, covariance="matern32", scales=1, draws=150)
    open_, ruled_out = (
        model.sample(own_error=choice).summary().loc["gamma_1"] for choice in (None, False)
    )
    assert ruled_out["upper"] < open_["upper"] - 0.04
    assert open_["lower"] < 0.9 < open_["upper"]


def test_it_converges_where_a_scale_has_little_of_the_variance(real_data):
    folder, good = real_data / "waves" / "cantabria", ["SWH_KU_quality_control == 1"]
    swaths = [
        nncgp.read(folder / mission, value=value, filters=good)
        for mission, value in (("topex", "SWH_KU"), ("envisat", "SWH_KU_CAL"))
    ]
    first, last = swaths[1].time.min(), swaths[0].time.max()
    overlap = [swath.take((swath.time >= first) & (swath.time <= last)) for swath in swaths]
    summary = nncgp.Model(overlap).sample(draws=300).summary()
    variances = summary["mean"].filter(regex=r"^sigma2_1(_scale\d)?$")
    assert variances.min() < 0.05 * variances.max()
    assert summary["ess"].min() > 300
