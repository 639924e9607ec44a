"""What real instruments do no longer bends the gain, the bias or the map."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.model import noise
from problems import draw

SMOOTH = {"covariance": "matern32", "tau2_1": 0.01, "tau2_2": 0.005, "sigma2_2": 0.01}
PLAIN = {"covariance": "matern32", "own_error": False, "scales": 1, "uneven_variance": False}


@pytest.fixture(scope="module")
def clean():
    return draw([700, 500], seed=1, **SMOOTH)


def errors(fit, name, truth):
    """How many standard deviations the estimate is off."""
    return abs(fit.posterior[name].median() - truth) / fit.posterior[name].std()


def reloaded(fit, folder):
    fit.save(folder / "run.nc")
    again, new = nncgp.load(folder / "run.nc"), fit.model.swaths[0].take(np.arange(20))
    np.testing.assert_allclose(again.predict(new), fit.predict(new), rtol=1e-8)
    assert (again.choices, again.priors) == (fit.choices, fit.priors)
    return again


@pytest.mark.parametrize("patches", [False, True])
def test_clouds_are_found_and_lose_their_pull(clean, patches, tmp_path):
    low, high = clean
    cloudy = (
        np.hypot(low.x % 0.5 - 0.2, low.y % 0.5 - 0.3) < 0.05
        if patches
        else np.arange(700) % 35 == 0
    )
    model = nncgp.Model([replace(low, value=low.value - 4 * cloudy), high], **PLAIN)
    fit = reloaded(model.approximate(), tmp_path)
    found = noise.downweighted(fit._design)
    assert found[:700][cloudy].all()
    assert found.sum() <= cloudy.sum() + 2
    assert max(errors(fit, "gamma_1", 0.9), errors(fit, "tau2_1", 0.01)) < 3
    spoiled = model.replace(noise="gaussian").approximate()
    assert max(errors(spoiled, "gamma_1", 0.9), errors(spoiled, "tau2_1", 0.01)) > 3


def test_clean_data_are_left_as_they_are(clean):
    auto, gaussian = (
        nncgp.Model(clean, noise=kind, **PLAIN).approximate() for kind in ("auto", "gaussian")
    )
    assert "noise" not in auto.choices
    assert auto.summary().equals(gaussian.summary())


def test_one_wild_value_does_not_set_the_scale(clean):
    low, high = clean
    fit = nncgp.Model([replace(low, value=np.r_[9999, low.value[1:]]), high], **PLAIN).approximate()
    assert errors(fit, "gamma_1", 0.9) < 3
    assert nncgp.calibrate(fit).pairs[0].scene == round(low.value.mean())


def test_stated_errors_get_their_scale_and_set_each_predictions_width(clean, tmp_path):
    (low, high), rng = clean, np.random.default_rng(0)
    stated = 0.05 * 10 ** rng.random(500)
    high = replace(high, value=high.value + 1.4 * stated * rng.standard_normal(500), error=stated)
    fit = reloaded(nncgp.Model([low, high], **PLAIN).approximate(), tmp_path)
    assert "noise" not in fit.choices
    assert errors(fit, "tau2_2_stated", 1.4**2) < 3 < errors(fit, "tau2_2_stated", 1)
    sd = fit.predict({"x": [0.5, 0.5], "y": [0.5, 0.5], "error": [0, 1]})["sd"]
    assert sd[1] ** 2 - sd[0] ** 2 == pytest.approx(fit.posterior["tau2_2_stated"].median())


def test_a_curve_is_fitted_and_carried_into_the_bias(clean, tmp_path):
    low, high = clean
    middle = 0.9 * low.value.mean() + 1

    def bent(value):
        return value + 0.1 * (value - middle) ** 2

    model = nncgp.Model([low, replace(high, value=bent(high.value))], relation="quadratic", **PLAIN)
    fit = reloaded(model.approximate(), tmp_path)
    assert errors(fit, "beta_2_curve", 0.1 * 0.9**2) < 3 < errors(fit, "beta_2_curve", 0)
    for scene in np.quantile(low.value, [0.02, 0.5, 0.98]):
        (pair,) = nncgp.calibrate(fit, scene=scene).pairs
        assert abs(pair.bias - (scene - bent(0.9 * scene + 1))) < 3 * pair.bias_sd < 0.3


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_rain_with_its_zeros_is_never_mapped_below_zero(clean, transform, tmp_path):
    dry = np.median(clean[0].value)
    rain = [replace(s, value=np.maximum(s.value - dry, 0) ** 2) for s in clean]
    model = nncgp.Model(rain, transform=transform, holdout="0.4,0.6,0.4,0.6", **PLAIN)
    fit = reloaded(model.approximate(), tmp_path)
    assert fit.grid(step=0.1)["lower"].min() == 0
    assert 0 < fit.scores["crps"] < fit.scores["rmspe"] < rain[1].value.std()
    assert model.replace(transform="none").approximate().grid(step=0.1)["lower"].min() < 0


def test_a_log_transform_gives_the_line_in_the_datas_units():
    logs = draw(
        [700, 500], gamma_1=1, beta_2=np.log(1.2), sigma2_1=0.3, **SMOOTH | {"sigma2_2": 1e-4}
    )
    fit = nncgp.Model([replace(s, value=np.exp(s.value)) for s in logs], transform="log", **PLAIN)
    (pair,) = nncgp.calibrate(fit.approximate()).pairs
    assert abs(pair.slope - 1.2) < 3 * pair.slope_sd < 0.1
    assert abs(pair.offset) < 3 * pair.offset_sd


def test_negative_values_are_refused_a_transform(clean):
    with pytest.raises(nncgp.InputError, match=r"s1 has \d+ negative values.*Filter"):
        nncgp.Model([replace(clean[0], value=clean[0].value - 2), clean[1]], transform="sqrt")


@pytest.mark.parametrize(
    ("options", "settings", "named"),
    [
        ({"footprint": 0.1}, {}, "footprint"),
        ({"error": np.ones(700)}, {}, "stated error"),
        ({}, {"noise": "robust"}, "robust noise"),
        ({}, {"relation": "quadratic"}, "quadratic relation"),
        ({}, {"scales": 2}, "scales"),
    ],
)
def test_gibbs_refuses_what_it_lacks_by_name(clean, options, settings, named):
    with pytest.raises(nncgp.InputError, match=f"has no {named}"):
        nncgp.Model([replace(clean[0], **options), clean[1]], sampler="gibbs", **settings)


@pytest.mark.slow
def test_one_mooring_gives_the_gain_and_the_map():
    """All the evidence is at one place, so the sandwich's blocks must be periods."""
    rng = np.random.default_rng(0)
    waves, phases = rng.standard_t(3, (3, 300)) / [[4], [4], [12]], rng.uniform(0, 7, 300)

    def swath(x, y, hours, gain, error=0.1):
        value = gain * np.cos(np.c_[x, y, hours] @ waves + phases).sum(1) / np.sqrt(150)
        time = np.datetime64("2022-01-01", "s") + (hours * 3600).astype(int)
        return nncgp.Swath(x, y, value + rng.normal(0, error, len(x)), sphere=False, time=time)

    passes = swath(*rng.uniform(-1, 1, (2, 480)), np.repeat(np.arange(0.2, 240, 6), 12), 1.25)
    mooring = swath(np.zeros(240), np.zeros(240), np.arange(240.0), 1)
    fit = nncgp.Model([passes, mooring], covariance="matern32", scales=1).sample(draws=50)
    gain = fit.summary().loc["gamma_1"]
    assert abs(gain["mean"] - 0.8) < 3 * gain["sd"] < 0.12
    truth = swath(*rng.uniform(-1, 1, (2, 100)), rng.uniform(0, 230, 100), 1, error=0)
    assert (fit.predict(truth)["mean"] - truth.value).std() < 0.25


@pytest.mark.slow
def test_a_network_with_broken_sensors_gives_the_regressions_slope(real_data):
    swaths = [nncgp.read(real_data / "dust" / f"{name}.csv") for name in ("low-cost", "regulatory")]
    assert nncgp.Model(swaths).approximate().posterior["gamma_1"].median() == pytest.approx(
        0.61, abs=0.12
    )
