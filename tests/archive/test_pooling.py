"""Pooling, on simulated daily estimates. benchmarks/pooling.py measures its coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from nncgp.archive.hierarchy import Hierarchy, Terms
from nncgp.archive.pooling import other_form, pool, table_of

SD = np.array([0.02, 0.1])


def series(changes, scatter=0.0, every="D", seed=0):
    """Estimates of slope 0.96 and bias -0.8 at 240, plus (n, 2) changes in standard errors."""
    noise = np.random.default_rng(seed).normal(0, np.hypot(1, scatter), np.shape(changes))
    stated = np.tile(np.diag(SD**2), (len(noise), 1, 1))
    table = table_of(*other_form([0.96, -0.8] + SD * (changes + noise), stated, 240), 240)
    return table.set_axis(pd.date_range("2001-01-01", periods=len(noise), freq=every))


def test_the_whitened_solution_and_the_step_scores_are_those_of_the_dense_model():
    rng, days = np.random.default_rng(1), np.array([0, 1, 2, 4, 5, 6, 7, 10, 11, 12.0])
    roots = rng.normal(size=(10, 2, 2))
    model = Hierarchy(days / 365, rng.normal(size=(10, 2)), roots @ roots.mT + np.eye(2))
    theta = np.array([0.2, -0.3, 0.5, 0.4])
    scatter = np.outer(*[np.exp(theta[:2])] * 2) * [[1, np.tanh(0.5)], [np.tanh(0.5), 1]]
    factor = linalg.block_diag(*np.linalg.cholesky(model.stated + scatter))
    errors = factor @ np.kron(special.expit(0.4) ** abs(days[:, None] - days), np.eye(2)) @ factor.T

    def evidence(terms):
        design = np.kron(terms.design(days), np.eye(2))
        prior = np.r_[1e6, 1e6, np.tile(model._term_sd**2, design.shape[1] // 2 - 1)]
        return stats.multivariate_normal(cov=errors + design * prior @ design.T).logpdf(
            model.values.ravel()
        )

    dense = [evidence(Terms(True, steps=(k,))) - evidence(Terms(True)) for k in range(3, 8)]
    np.testing.assert_allclose(model.step_scores(Terms(True), theta)[3:8], dense, atol=1e-4)


def test_one_day_pools_to_itself():
    table = series(np.zeros((1, 2)))
    pooled = pool(table, 240)
    assert {name: getattr(pooled, name) for name in table} == pytest.approx(dict(table.iloc[0]))


def test_the_error_shrinks_with_the_days_and_grows_with_their_scatter():
    steady, scattered = (pool(series(np.zeros((100, 2)), scatter), 240) for scatter in (0, 3))
    assert 0.1 < steady.slope_sd / SD[0] < 0.13 and abs(steady.bias + 0.8) < 3 * steady.bias_sd
    assert scattered.bias_sd / SD[1] == pytest.approx(np.sqrt(10 / 100), rel=0.25)
    assert scattered.scatter.diagonal() ** 0.5 == pytest.approx(3 * SD, rel=0.25)
    assert steady.steps.empty and scattered.steps.empty and steady.cycle is None


def test_the_scene_changes_where_the_bias_is_stated_and_nothing_else():
    table = series(np.zeros((12, 2)), 1)
    near, far = pool(table, 240), pool(table, 0)
    assert (far.slope, far.offset, far.offset_sd) == pytest.approx(
        (near.slope, near.offset, near.offset_sd), rel=1e-3
    )
    assert far.bias == pytest.approx(-far.offset)


def test_a_switch_to_the_spare_side_and_back_is_dated_and_is_no_drift():
    changes = np.zeros((90, 2))
    changes[30:55, 1] = 3
    pooled = pool(table := series(changes), 240)
    assert np.abs((pooled.steps["time"] - table.index[[30, 55]]).dt.days).max() <= 2
    assert pooled.steps["bias"].tolist() == pytest.approx([0.3, -0.3], abs=0.08)
    assert (pooled.drift["mean"].abs() < 3 * pooled.drift["sd"]).all()
    assert pooled.fitted["bias"].iloc[[0, 40]].tolist() == pytest.approx([-0.8, -0.5], abs=0.06)


def test_one_wild_day_is_no_step():
    changes = np.zeros((30, 2))
    changes[12] = 15
    assert pool(series(changes), 240).steps.empty


def test_a_yearly_cycle_is_told_from_a_drift():
    years = (np.arange(48) + 0.5) / 12
    changes = np.column_stack([years, 3 * np.cos(2 * np.pi * (years - 200 / 365))])
    pooled = pool(series(changes, every="MS"), 240)
    amplitude, sd, peak = pooled.cycle.loc["bias"]
    assert abs(amplitude - 0.3) < 3 * sd < 0.1 and abs(peak - 200) < 12
    assert (
        abs(pooled.drift.loc["slope", "mean"] - 0.02) < 3 * pooled.drift.loc["slope", "sd"] < 0.01
    )
