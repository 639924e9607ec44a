from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp import InputError, Settings
from problems import draw


def test_settings_survive_their_file(tmp_path):
    settings = Settings().replace(
        preset="paper-application",
        holdout=["170,-170,-10.5,10", (0, 1, 2, 3)],
        sensors=[{"source": ["a.nc"], "name": 'old "one"\n', "value": "tb"}],
        seed=0,
        draws=7,
    )
    settings.save(tmp_path / "settings.toml")
    assert Settings.load(tmp_path / "settings.toml") == settings


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"neighbors": 0}, "whole number from 1"),
        ({"neighbors": 2.5}, "whole number"),
        ({"neighbours": 3}, "No setting 'neighbours'"),
        ({"covariance": "gaussian"}, "Choose from"),
        ({"time": "yes"}, "Choose from: true, false"),
        ({"time": True}, "has no times"),
        ({"preset": "paper"}, "paper-simulation"),
        ({"holdout": "0,1,0"}, "four numbers"),
        ({"holdout": "0,1,1,0"}, "no area"),
        ({"holdout": "1,0,0,1"}, "Swap"),
        ({"holdout": "5,6,5,6"}, "is empty"),
        ({"holdout": "-1,2,-1,2"}, "Make them smaller"),
        ({"priors": {"tau2_1": {"shape": -1, "scale": 1}}}, "tau2_1.*impossible"),
        ({"priors": {"phi_1": {"lower": 2, "upper": 1}}}, "phi_1.*impossible"),
        ({"priors": {"phi_1": nncgp.Normal(0, 1)}}, "must be Uniform"),
        ({"priors": {"gamma_2": nncgp.Normal(0, 1)}}, "no such parameter"),
        ({"sampler": "gibbs", "own_error": True}, "Use the collapsed sampler"),
    ],
)
def test_bad_choices_are_refused_with_the_cause(choices, message):
    with pytest.raises(InputError, match=message):
        nncgp.Model(draw([20, 20]), **choices)


def test_a_box_across_the_date_line_holds_both_sides():
    lon = np.array([175.0, -175.0, 185.0, 0.0])
    inside = nncgp.Box.parse("170,-170,-1,1").contains(lon, np.zeros(4), sphere=True)
    assert inside.tolist() == [True, True, True, False]
    assert nncgp.Box.around(lon[:2], np.array([0.0, 1.0]), sphere=True) == nncgp.Box(
        175, -175, 0, 1
    )


def test_default_priors_follow_the_data():
    swaths = draw([50, 50])
    scaled = [replace(s, x=1000 * s.x, y=1000 * s.y, value=10 * s.value + 273) for s in swaths]
    before, after = nncgp.Model(swaths).priors, nncgp.Model(scaled).priors
    assert after["tau2_2"].scale == pytest.approx(100 * before["tau2_2"].scale)
    assert after["phi_1"].upper == pytest.approx(1000 * before["phi_1"].upper)
    assert after["beta_1"].mean == pytest.approx(10 * before["beta_1"].mean + 273)
    assert after["gamma_1"].sd == pytest.approx(before["gamma_1"].sd)


def test_too_many_links_are_refused_before_any_work():
    x = np.linspace(0, 1, 1_000_000)
    with pytest.raises(InputError, match="fewer neighbors"):
        nncgp.Model(nncgp.Swath(x, x, x, sphere=False), neighbors=500)


def test_a_prior_for_a_kind_spares_parameters_in_other_units():
    kinds = {"gamma": nncgp.Normal(1, 0.02), "phi": nncgp.Uniform(100, 2000)}
    swaths = draw([20, 20], sphere=True, timed=True)
    default, priors = (nncgp.Model(swaths, gain="linear", priors=p).priors for p in ({}, kinds))
    changed = {name for name in priors if priors[name] != default[name]}
    assert changed - {f"beta_2{end}" for end in ("", "_x", "_y", "_z")} == {
        "gamma_1",
        "phi_1",
        "phi_2",
    }


def test_the_single_baseline_takes_the_highest_sensors_noise_prior():
    priors = {"tau2_1": nncgp.InverseGamma(2, 5), "tau2_2": nncgp.InverseGamma(2, 0.1)}
    model = nncgp.Model(draw([20, 20]), priors=priors, baseline="single")
    assert model.priors["tau2_1"] == priors["tau2_2"]


def test_a_stray_time_is_refused_by_date():
    (swath,) = draw([200], timed=True)
    time = np.r_[np.datetime64("1970-01-01", "ns"), swath.time[1:]]
    with pytest.raises(InputError, match="a few reach from 1970-01-01"):
        nncgp.Model(replace(swath, time=time))
