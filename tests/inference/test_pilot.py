"""The pilot picks the model that made the data, and the additions correct what they should."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.mode import find_mode
from nncgp.inference.pilot import Pilot
from nncgp.inference.starts import starts
from problems import draw


def test_the_plain_model_is_kept_for_plain_data():
    chosen = nncgp.Model(draw([400, 400])).approximate().choices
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
    assert without.summary().loc["gamma_1", "upper"] < 0.9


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
    assert model.replace(scales=1).approximate().summary().loc["gamma_1", "upper"] < 0.9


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


def test_time_keeps_weather_out_of_the_gain():
    made = nncgp.simulate("day", points=2500, region="0,60,-30,30", phi_1_time=24)
    model = nncgp.Model(made.swaths, covariance="exponential", own_error=False)
    timed, still = (
        m.approximate().summary().loc["gamma_1"] for m in (model, model.replace(time=False))
    )
    assert abs(timed["mean"] - made.parameters["gamma_1"]) < 3 * timed["sd"]
    assert abs(still["mean"] - made.parameters["gamma_1"]) > 3 * still["sd"]


def test_sentinel3_gets_several_scales_and_a_gain_near_one(real_data):
    folders = [real_data / "sentinel3" / name for name in ("s3a", "s3b")]
    swaths = [nncgp.read(folder, value="VAVH_UNFILTERED") for folder in folders]
    fit = nncgp.Model(swaths).approximate()
    assert fit.choices["scales"] > 1
    assert fit.posterior["gamma_1"].median() == pytest.approx(1, abs=0.05)


def test_the_search_for_the_mode_comes_down_from_a_ranges_upper_bound(monkeypatch):
    priors = {"phi_1_time": nncgp.Uniform(0.1, 1e7), "tau2": nncgp.InverseGamma(5000, 50)}
    swaths = draw([600], timed=True, phi_1_time=100, tau2_1=0.01)
    model = nncgp.Model(swaths, covariance="exponential", scales=1, priors=priors)
    pilot = Pilot(model._design, model.settings, Workers(1))
    *_, mode = pilot.run()
    index, start = mode.coordinates.parameters.names.index("phi_1_time"), mode.values
    start[index] = 1e7
    given = pilot.whole_likelihood(), mode.coordinates.of(start[None]), 0.1
    assert 50 < find_mode(*given).values[index] < 200
    monkeypatch.setattr("nncgp.inference.mode._MOST_SEARCHES", 1)
    assert find_mode(*given).values[index] > 1e6


def test_a_rounding_error_in_the_speed_leaves_the_order_as_it_is():
    model = nncgp.Model(nncgp.simulate("day", points=300).swaths)
    parameters, speeds = model._parameters, []
    for factor in (1, 1 + 1e-7):
        pilot, values = Pilot(model._design, model.settings, Workers(1)), starts(parameters)[0]
        values[parameters.names.index("phi_1_time")] *= factor
        pilot._order_under(parameters, values)
        speeds.append(pilot.search.speed)
    assert speeds[0] == speeds[1] > 0
