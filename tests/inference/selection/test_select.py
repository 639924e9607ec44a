"""Selection picks the model that made the data, and the additions correct what they should."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.inference.selection import select
from nncgp.inference.selection.pilot import ordering_speed
from nncgp.inference.starts import starts
from problems import draw


def test_the_plain_model_is_kept_for_plain_data():
    fit = nncgp.Model(draw([400, 400])).approximate()
    chosen, median = fit.choices, fit.posterior.median()
    assert median["sigma2_1_own"] < 0.05 * median["sigma2_1"]  # It is allowed, and found absent.
    assert chosen["covariance"] == "exponential"
    assert not {"scales", "noise"} & set(chosen)


def test_a_smooth_field_gets_the_smooth_covariance():
    swaths = draw([400, 400], covariance="matern32", tau2_1=0.003, tau2_2=0.003)
    assert nncgp.Model(swaths).approximate().choices["covariance"] == "matern32"


def test_own_errors_keep_the_gain_from_shrinking():
    own = {"sigma2_1_own": 0.4, "phi_1_own": 0.05, "sigma2_2": 0.05, "phi_2": 0.05}
    swaths = draw([700, 700], covariance="matern32", tau2_1=0.01, tau2_2=0.01, **own)
    model = nncgp.Model(swaths, covariance="matern32")
    fit, without = model.approximate(), model.replace(own_error=False, scales=1).approximate()
    assert fit.summary().loc["gamma_1", "lower"] < 0.9 < fit.summary().loc["gamma_1", "upper"]
    assert (
        fit.choices["own_error"] and fit.summary().filter(like="_own", axis=0)["mean"].sum() > 0.2
    )
    assert without.summary().loc["gamma_1", "upper"] < 0.9


@pytest.mark.slow
def test_a_second_scale_is_found_and_its_detail_does_not_set_the_gain(tmp_path):
    """The reference sees the fine scale 30% weaker, and that scale has a tenth of the variance."""
    fine = {"sigma2_1_scale2": 0.15, "phi_1_scale2": 0.04, "ratio_1_scale2": 0.7, "sigma2_2": 0.001}
    swaths = draw([700, 700], covariance="matern32", tau2_1=0.003, tau2_2=0.003, **fine)
    model = nncgp.Model(swaths, own_error=False, neighbors=6)
    model.sample(draws=25).save(tmp_path / "run.nc")
    fit = nncgp.load(tmp_path / "run.nc")
    gain, detail = (fit.summary().loc[name] for name in ("gamma_1", "sigma2_1_scale2"))
    assert fit.choices["scales"] == 2
    assert "with ranges of 0.0" in detail["description"]
    assert abs(gain["mean"] - 0.9) < 3 * gain["sd"]
    one_scale = model.replace(scales=1, neighbors=10).approximate()
    assert one_scale.summary().loc["gamma_1", "upper"] < 0.85


@pytest.mark.slow
def test_uneven_variance_is_chosen_and_covers_calm_and_rough_places_alike(tmp_path):
    (even,) = nncgp.simulate("square", points=3000).swaths[:1]
    waves = replace(even, value=np.exp((even.value - 10) / 3))
    training, test = waves.take(np.arange(2000)), waves.take(np.arange(2000, 3000))
    model = nncgp.Model(training, covariance="exponential", draws=20)

    def coverage(fit):
        found = fit.predict(test)
        covered = (found["lower"] <= test.value) & (test.value <= found["upper"])
        return covered.groupby(found["mean"] > found["mean"].quantile(0.75)).mean().to_numpy()

    model.sample().save(tmp_path / "run.nc")
    fit = nncgp.load(tmp_path / "run.nc")
    assert fit.choices["uneven_variance"]
    assert not fit.grid(region="3,4,3,4", step=0.5)["informed"].any()
    three_errors = 3 * np.sqrt(0.95 * 0.05 / 250)
    assert coverage(fit) == pytest.approx([0.95, 0.95], abs=three_errors)
    assert coverage(model.sample(uneven_variance=False))[1] < 0.95 - three_errors


@pytest.mark.slow
def test_time_keeps_weather_out_of_the_gain():
    made = nncgp.simulate("day", points=2500, region="0,60,-30,30", phi_1_time=24)
    model = nncgp.Model(made.swaths, covariance="exponential", own_error=False)
    timed, still = (
        m.approximate().summary().loc["gamma_1"] for m in (model, model.replace(time=False))
    )
    assert abs(timed["mean"] - made.parameters["gamma_1"]) < 3 * timed["sd"]
    assert abs(still["mean"] - made.parameters["gamma_1"]) > 3 * still["sd"]


@pytest.mark.slow
def test_sentinel3_gets_several_scales_and_a_gain_near_one(real_data):
    folders = [real_data / "sentinel3" / name for name in ("s3a", "s3b")]
    swaths = [nncgp.read(folder, value="VAVH_UNFILTERED") for folder in folders]
    fit = nncgp.Model(swaths).approximate()
    assert fit.choices["scales"] > 1 and fit.choices["own_error"]
    assert fit.posterior["gamma_1"].median() == pytest.approx(1, abs=0.05)


def test_a_rounding_error_in_the_speed_leaves_the_order_as_it_is():
    parameters = nncgp.Model(nncgp.simulate("day", points=300).swaths)._parameters
    values, nudged = starts(parameters)[0], starts(parameters)[0]
    nudged[parameters.names.index("phi_1_time")] *= 1 + 1e-7
    assert ordering_speed(parameters, values) == ordering_speed(parameters, nudged) > 0


@pytest.mark.parametrize("scales", [None, 2])
def test_a_rough_field_does_not_get_the_smooth_covariance_that_lost(scales, monkeypatch):
    fine = {"phi_1": 1, "sigma2_1_scale2": 0.3, "phi_1_scale2": 0.02, "tau2_1": 0.001}
    model = nncgp.Model(draw([1500], **fine), scales=scales)
    real = select._scales  # Here the smooth one gains nothing from another scale.
    monkeypatch.setattr(select, "_scales", lambda p, *a, **k: real(p, *a, **k) if k else p)
    fit = model.approximate()
    assert fit.candidates.query("question == 'covariance'")["gain"].max() < -10
    assert (fit.choices["covariance"], fit.choices["scales"]) == ("exponential", 2)


def test_the_table_has_every_candidate_and_the_run_file_keeps_it(tmp_path):
    swaths = draw([400, 400], covariance="matern32", tau2_1=0.003, tau2_2=0.003)
    (fit := nncgp.Model(swaths).approximate()).save(tmp_path / "run.nc")
    table = fit.candidates
    pd.testing.assert_frame_equal(nncgp.load(tmp_path / "run.nc").candidates, table)
    assert {"start", "noise", "variance", "covariance", "scales"} <= set(table["question"])
    start, smooth = (table[table["question"] == name].iloc[0] for name in ("start", "covariance"))
    assert smooth["gain"] == pytest.approx(smooth["score"] - start["score"])
    assert smooth["kept"] and smooth["gain"] > 3 * smooth["gain_sd"]
    assert table[table["kept"]]["model"].iloc[-1] == fit.choices["covariance"]


def test_the_covariance_that_predicts_best_across_gaps_overrules_the_log_score():
    """Smooth from point to point, as a scatterometer's winds are, and rough over a gap's width."""
    fine = {"phi_1": 0.5, "sigma2_1_scale2": 0.1, "phi_1_scale2": 0.04, "tau2_1": 1e-5}
    model = nncgp.Model(draw([2000], covariance="matern32", **fine), scales=1, anisotropy=False)
    fit = model.approximate()
    assert fit.candidates.query("question == 'covariance'")["kept"].item()
    assert fit.choices["covariance"] == "exponential"
