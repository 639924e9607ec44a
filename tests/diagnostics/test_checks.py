from dataclasses import replace

import numpy as np
import pytest

import nncgp
from problems import draw

PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1}


def said(swaths, **choices):
    return " ".join(nncgp.Model(swaths, **PLAIN, **choices).approximate().warnings)


@pytest.fixture(scope="module")
def clean():
    return draw([700, 700], sigma2_2=0.05, tau2_1=0.05, tau2_2=0.05, phi_1=0.15, phi_2=0.1)


def test_a_true_model_passes_its_checks(clean):
    fit = nncgp.Model(clean, **PLAIN).approximate()
    assert not [text for text in fit.warnings if "provisional" not in text and "_2" not in text]
    assert fit.checks.residuals["residual"].std() == pytest.approx(1, abs=4 / np.sqrt(2 * 1400))
    middle = fit.checks.quantiles.query("abs(expected) < 1.5")
    np.testing.assert_allclose(middle["observed"], middle["expected"], atol=0.3)
    short = fit.checks.variograms.query("level == 1 and distance < 0.08 and pairs > 300")
    true = 0.05 + 1.5 * (1 - np.exp(-short["distance"] / 0.15))
    np.testing.assert_allclose(short["fitted"], true, rtol=0.25)
    np.testing.assert_allclose(short["empirical"], true, rtol=0.4)


@pytest.mark.slow
def test_outliers_are_counted_and_one_switch_refits_without_them(clean, tmp_path):
    cloud = np.arange(700) % 100 == 0
    cloudy = [replace(clean[0], value=clean[0].value - 25 * cloud), clean[1]]
    model = nncgp.Model(cloudy, **PLAIN)
    plain = model.replace(noise="gaussian").approximate()
    assert "s1 has 7 gross outliers" in plain.verdict.reason
    assert plain.verdict.recommended == {"noise": "robust"}
    robust = model.approximate()
    light = robust.checks.residuals.query("downweighted and outlier")
    assert sorted(light["value"]) == sorted(cloudy[0].value[cloud])
    assert "observations of s1" in " ".join(robust.warnings) and not robust.verdict.recommended
    model.replace(drop_outliers=True).approximate().save(tmp_path / "run.nc")
    refit = nncgp.load(tmp_path / "run.nc")
    assert sorted(refit.checks.dropped["value"]) == sorted(cloudy[0].value[cloud])
    assert "7 gross outliers of s1 were left out" in " ".join(refit.warnings)
    assert refit.summary().loc["tau2_1", "lower"] < 0.05 < refit.summary().loc["tau2_1", "upper"]


def test_a_posterior_against_its_bound_is_reported(clean):
    assert "phi_1 (range of the field) is pressed" in said(
        clean, priors={"phi_1": nncgp.Uniform(0, 0.03)}
    )


def test_sensors_that_do_not_meet_are_reported(clean):
    low, high = clean
    assert "barely overlap in space" in said([low.take(low.x < 0.4), high.take(high.x > 0.6)])


def test_sensors_days_apart_are_reported():
    low, high = draw([400, 400], timed=True, phi_1_time=10, phi_2_time=10)
    later = replace(high, time=high.time + np.timedelta64(5, "D"))
    assert "barely overlap in time" in said([low, later])


def test_a_discrepancy_as_large_as_the_field_is_reported():
    assert "correlate by only" in said(draw([400, 400], sigma2_2=1.5))


@pytest.fixture(scope="module")
def compared():
    made = nncgp.simulate("square", points=700, beta_2=4)
    return nncgp.compare(nncgp.Model(made.swaths, holdout="0.2,0.8,0.2,0.8", draws=200, **PLAIN))


def test_cokriging_beats_both_baselines_on_a_biased_pair(compared):
    assert compared.table["rmspe"].idxmin() == compared.table["dic"].idxmin() == "nncgp"
    # A line on the lower sensor does nearly as well, so no more is claimed.
    assert compared.verdict.startswith("NNCGP is narrowly ahead")
    assert 2 < compared.table.loc["single", "pd"] < 6  # It has four parameters.


@pytest.mark.slow
def test_sensors_that_agree_are_called_a_near_tie():
    same = {"beta_2": 0, "sigma2_2": 1e-6, "tau2_2": 0.1}
    made = nncgp.simulate("square", points=400, **same)
    model = nncgp.Model(made.swaths, holdout="0.2,0.8,0.2,0.8", draws=30, **PLAIN)
    assert "too small to matter" in nncgp.compare(model).verdict


def test_the_sweep_streams_three_models_for_each_count(compared):
    model = compared.fits["nncgp"].model
    rows = list(nncgp.sweep(model, [1, 10], run=nncgp.Model.approximate))
    assert [(row["neighbors"], row["model"]) for row in rows] == [
        (m, name) for m in (1, 10) for name in ("nncgp", "single", "combined")
    ]
    assert rows[3]["rmspe"] < rows[0]["rmspe"]


def test_a_prior_that_no_parameter_takes_is_reported():
    priors = {"phi_1_time": nncgp.Uniform(1, 2)}
    assert "phi_1_time was not used" in said(draw([30]), priors=priors)


def test_no_point_of_a_tiny_sensor_is_dropped_as_an_outlier():
    low, high = draw([60, 3])
    fit = nncgp.Model(
        [low, replace(high, value=np.array([0, 0.01, 50]))], drop_outliers=True, **PLAIN
    ).approximate()
    assert 2 not in set(fit.checks.dropped["level"])
