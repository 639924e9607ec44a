from dataclasses import replace

import numpy as np
import pytest

import nncgp
import stations
from nncgp.diagnostics.agreement import on_agreement
from nncgp.diagnostics.findings import Finding
from nncgp.diagnostics.matchups import Matches
from nncgp.diagnostics.paired import alone, fitted_errors, paired_errors
from nncgp.diagnostics.pairs import sensor_pairs
from nncgp.results.fit import outcome_of
from scenes import calibrated, scene, sensor


def swaths(seed):
    field = scene(seed)
    return sensor("old", seed, lambda *at: field(*at) / 0.8), sensor("newer", seed, field)


def buoy(seed):
    """A month of one station under a satellite."""
    field, month = scene(seed), {"hours": 720.0}
    satellite = sensor("sat", seed, lambda *at: field(*at) / 0.8, 600, place=(0, 0, 0.05), **month)
    return satellite, sensor("buoy", seed, field, place=(0, 0, 0), **month)


def network(seed):
    """Many noisy sensors, of which some read nothing or far too much, and a few stations."""
    field = scene(seed)
    cheap = sensor("cheap", seed, lambda *at: field(*at) / 0.8, 3000, noise=0.5)
    broken = np.arange(3000) % 25
    value = np.select([broken == 0, broken == 1], [-8, 300], cheap.value)
    return replace(cheap, value=value), sensor("stations", seed, field, 150)


def missions(seed):
    """Two satellites over years, whose looks are seldom within hours of each other."""
    field, years = scene(seed), {"hours": 20_000.0, "place": (0, 0, 0.15)}
    old = sensor("old", seed, lambda *at: field(*at) / 0.8, 1200, **years)
    return old, sensor("newer", seed, field, 1200, **years)


def found(pair, time_ignored=False):
    return [result for result in on_agreement(pair, time_ignored) if isinstance(result, Finding)]


@pytest.mark.parametrize("kind", [swaths, buoy, network, missions])
def test_the_true_gain_passes_and_a_flattened_one_does_not(kind):
    pairs = [kind(seed) for seed in range(5)]
    assert sum(bool(found(calibrated(*pair, 0.8, error=0.03))) for pair in pairs) <= 1
    for pair in pairs:
        (finding,) = found(calibrated(*pair, 0.6, error=0.03))
        assert finding.gain != "sound" and "but the fit has 0.6." in finding.text


@pytest.mark.parametrize("kind", [buoy, network])
def test_the_line_of_a_series_or_a_broken_network_is_within_its_errors(kind):
    lines = [Matches.find(*kind(seed)).line() for seed in range(8)]
    slope, sd = np.array([(line.slope, line.slope_sd) for line in lines]).T
    assert np.square((slope - 0.8) / sd).mean() < 3 and sd.mean() < 0.06


def test_a_wrong_bias_and_a_wrong_sign_are_found():
    assert "still reads 0.15" in found(calibrated(*swaths(0), 0.8, offset=0.15))[0].text
    assert found(calibrated(*swaths(0), -0.8))[0].gain == "unusable"


def test_a_fit_that_ignores_time_is_told_to_use_it():
    assert found(calibrated(*buoy(0), 0.6), time_ignored=True)[0].recommended == {"time": True}


def said(pair):
    with np.errstate(all="ignore"):
        (result,) = on_agreement(pair, False)
    return result


@pytest.fixture(scope="module")
def at_a_station():
    """A fit whose only link between the sensors is the passes that also are its match-ups."""
    satellite, buoy = stations.network(3, stations=1, days=90, noise=0.3, track=1)
    near = np.abs((buoy.time[:, None] - satellite.time) / stations.HOUR).min(1) < 1
    choices = {"covariance": "matern32", "own_error": False, "scales": 1, "neighbors": 4}
    choices |= {"noise": "gaussian", "uneven_variance": False, "anisotropy": False}
    return nncgp.Model([satellite, buoy.take(near)], **choices).sample(draws=20, threads=1)


def test_estimates_that_share_their_data_differ_by_less_than_independent_ones(
    at_a_station, tmp_path
):
    at_a_station.save(tmp_path / "run.nc")
    (pair,) = sensor_pairs(outcome_of(nncgp.load(tmp_path / "run.nc")))

    def slope(moments):
        return np.log(moments.covariance[1, 1:] / moments.covariance[0, :1]) / 2

    found = pair.matchups
    own, fitted = alone(found, slope)[1][0], fitted_errors(pair, found)[0]
    # With the same changes of the fit, but each in another block, nothing would cancel.
    shuffled = replace(pair, refits=[(block.max() - block, fit) for block, fit in pair.refits])
    paired, unpaired = (paired_errors(p, found, slope, fitted)[0] for p in (pair, shuffled))
    assert paired < 0.8 * min(unpaired, np.hypot(own, fitted))


def test_calibrate_the_verdict_and_validate_have_the_same_match_ups(at_a_station):
    calibration = nncgp.calibrate(at_a_station)
    (pair,) = sensor_pairs(outcome_of(at_a_station))
    check = calibration.matchups()
    assert check.n == len(nncgp.validate(at_a_station).matchups) == 90
    assert check.agrees and check.verdict == said(pair).text and "The 90 match-ups" in check.verdict


def test_a_difference_of_two_and_a_half_standard_errors_does_not_agree():
    lower, upper = (sensor(name, 0, scene(0), 3000, noise=0.01) for name in ("old", "newer"))
    assert "agrees" in said(calibrated(lower, upper, 1.03, error=0.02)).text
    assert "but the fit has 1.06" in said(calibrated(lower, upper, 1.06, error=0.02)).text


def test_slopes_far_apart_do_not_agree_however_uncertain():
    result = said(calibrated(*swaths(0), 0.8 * 0.958 / 0.818, error=0.09))
    assert result.gain == "doubtful" and "too uncertain to confirm" in result.text


def test_match_ups_that_give_no_error_confirm_nothing():
    dry = sensor("old", 0, lambda lon, lat, _: 0 * lon, 400, noise=0)
    shower = replace(dry, value=np.where(np.arange(400) == 0, 5.0, 0))
    result = said(calibrated(shower, replace(shower, name="newer")))
    assert result.gain == "doubtful" and "could not be checked" in result.text
    assert "nan" not in result.text


@pytest.mark.parametrize("minutes", [None, 0, 40])
def test_weather_is_blamed_only_if_it_had_time_to_move(minutes):
    lower = sensor("old", 0, scene(0))
    upper = replace(lower, value=lower.value + 1.5 * scene(1)(lower.x, lower.y, 0 * lower.x))
    if minutes is not None:
        time = np.full(len(lower), stations.START)
        lower, upper = (
            replace(lower, time=time),
            replace(upper, time=time + np.timedelta64(minutes, "m")),
        )
    result = said(calibrated(lower, upper))
    assert result.gain != "sound" and ("weather" in result.text) == bool(minutes)
