"""Against stations, the gain and the bias are those at the stations, with honest errors."""

from dataclasses import replace

import numpy as np
import pytest
from series import STATIONS, sheltered, site_offsets

import nncgp
from nncgp.likelihood.spread import Residuals, likelihood_factors

SIMPLE = {"covariance": "matern32", "scales": 1, "anisotropy": False, "noise": "gaussian"}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    world, path = site_offsets(3, days=25), tmp_path_factory.mktemp("stations") / "run.nc"
    nncgp.Model(world.swaths).sample(draws=100).save(path)
    return world, nncgp.load(path)


def test_a_networks_bias_is_known_no_better_than_its_stations_agree(network):
    world, fit = network
    (pair,) = nncgp.calibrate(fit).pairs
    assert abs(pair.bias - (pair.scene - world.curve(pair.scene))) < 3 * pair.bias_sd
    assert 0.6 < pair.bias_sd / (0.8 / np.sqrt(STATIONS)) < 2.5
    assert not [text for text in fit.warnings if "footprint" in text or "one station" in text]


def test_a_corrected_sensor_has_no_bias_against_the_stations_and_their_slope_agrees(network):
    (pair,) = nncgp.validate(network[1], distance=40).to_dict()["pairs"]
    assert abs(pair["corrected"]["bias"]) < 0.2
    assert nncgp.calibrate(network[1], distance=40).matchups().agrees is not False


def test_a_new_station_is_predicted_less_surely_than_a_known_one(network):
    world, fit = network
    known = world.swaths[1].take(np.arange(100, 100 + STATIONS))
    known = replace(known, time=known.time + np.timedelta64(1, "h"))
    there, beside = (fit.predict(replace(known, x=known.x + km))["sd"] for km in (0, 1))
    assert (there < 0.3).all() and (beside > 0.5).all()


@pytest.mark.slow
def test_the_open_sea_is_not_read_as_the_gain_at_a_sheltered_station():
    world = sheltered(0, days=50)
    fit, blind = (nncgp.Model(world.swaths, own_error=own).approximate() for own in (None, False))
    ours, theirs = (nncgp.calibrate(own).pairs[0] for own in (fit, blind))
    assert abs(ours.slope - world.slope) < 0.06 < abs(theirs.slope - world.slope)
    assert any("is one station" in text for text in fit.warnings)


def test_calm_days_count_no_more_than_storms_against_stations():
    low, high = sheltered(0, days=5).swaths
    value = np.linspace(-2, 2, 400)
    terms = Residuals(value, np.ones(400), np.exp(value))
    moving = replace(high, x=high.x + np.arange(len(high)))
    fixed, other = (
        likelihood_factors(nncgp.Model([low, s])._design, terms) for s in (high, moving)
    )
    assert np.ptp(fixed) == 0 and other[-1] > 10 * other[0]


def test_a_named_station_that_swings_about_its_mooring_has_one_offset():
    low, high = site_offsets(0, days=15).swaths
    swing = np.random.default_rng(0).normal(0, 0.2, len(high))
    named = replace(high, x=high.x + swing, site=high.station_numbers())
    day = np.arange(len(named)) // STATIONS == 7
    fit, withheld = nncgp.Model([low, named.take(~day)], **SIMPLE).approximate(), named.take(day)
    assert np.std(fit.predict(withheld)["mean"] - withheld.value) < 0.5  # Offsets have 0.8.


@pytest.mark.slow
def test_two_stations_leave_a_new_one_unsure_but_not_absurd():
    low, high = site_offsets(1, days=25).swaths
    two = high.take(high.station_numbers() < 2)
    fit = nncgp.Model([low, two], **SIMPLE).sample(draws=100)
    assert 0.3 < fit.predict(low.take([300]), level=2)["sd"].item() < 6


def test_one_station_is_cross_validated_by_periods():
    model = nncgp.Model(sheltered(0, days=12).swaths, **SIMPLE)
    errors = nncgp.compare(model, folds=2, run=nncgp.Model.approximate).table["rmspe"]
    assert (errors < 0.6).all() and "single" in errors.index


def test_sensors_at_the_same_places_keep_what_lasts_in_their_common_field():
    high = site_offsets(0, days=6).swaths[1]
    lower = replace(high, value=high.value[::-1], name="lower")
    same, apart = (nncgp.Model([own, high]) for own in (lower, replace(lower, x=high.x + 9)))
    assert "sigma2_1_site" in apart.parameters.index.difference(same.parameters.index)


def test_passes_that_were_averaged_tell_nothing_of_the_change_with_distance():
    low, high = sheltered(0, days=20).swaths
    one_a_pass = low.take(np.unique(low.time, return_index=True)[1])
    whole, averaged = (nncgp.Model([own, high]).parameters.index for own in (low, one_a_pass))
    assert "ratio_1_far" in whole and "ratio_1_far" not in averaged
