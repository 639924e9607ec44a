"""One value a day: the verdict asks whether it is a mean, and the fit allows for the answer."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.diagnostics.averaging import DAY, MONTH, rhythm
from scenes import START, scene, sensor

SIMPLE = {"covariance": "matern32", "scales": 1, "own_error": False, "noise": "gaussian"}
SIMPLE |= {"anisotropy": False, "uneven_variance": False, "barrier": "none", "neighbors": 6}
DAYS, WEATHER = 20, scene(0, size=6, hours=14)


def daily(hour, means, stamp=None):
    """Eight stations with one value a day about `hour`, read as the times `stamp` say."""
    lon, lat = np.tile(np.random.default_rng(1).uniform(-3, 3, (2, 8)), DAYS)
    hours = np.repeat(24 * np.arange(DAYS), 8)
    steps = np.arange(-11.5, 12) if means else [0]
    value = np.mean([WEATHER(lon, lat, hours + hour + step) for step in steps], axis=0)
    time = START + 3600 * (hours + (hour if stamp is None else stamp))
    table = {"lon": lon, "lat": lat, "time": time, "value": value}
    table["value"] = value + np.random.default_rng(2).normal(0, 0.02, len(value))
    return table


def fitted(table, **options):
    """Against a sensor that passes over the stations at about 12:30, with a gain of 1."""
    rng = np.random.default_rng(3)
    lon, lat = (
        np.repeat(table[axis], 2) + rng.normal(0, 0.1, 16 * DAYS) for axis in ("lon", "lat")
    )
    hours = np.repeat(24 * np.arange(DAYS) + rng.uniform(12, 13, DAYS), 16)
    value = WEATHER(lon, lat, hours) + rng.normal(0, 0.02, len(lon))
    lower = nncgp.Swath(lon, lat, value, sphere=True, time=START + (3600 * hours).astype(int))
    swaths = [lower, nncgp.read(table, name="stations", **options)]
    return nncgp.Model(swaths, **SIMPLE).approximate(threads=1)


def questions(fit):
    return [finding for finding in fit.checks.findings if "daily means?" in finding.text]


def test_the_verdict_asks_about_dated_means_and_its_advice_mends_the_slope(tmp_path):
    table = daily(12, means=True, stamp=0)
    (question,) = questions(plain := fitted(table))
    advice = question.recommended["sensors"][1]
    assert question.gain == "doubtful" and advice == {"averaged_over": "24h", "time_offset": "12h"}
    assert "time_zone" not in str(plain.verdict.recommended)
    told, centered = fitted(table, **advice), fitted(table, time_offset="12h")
    assert questions(centered) and centered.summary()["mean"]["gamma_1"] < 0.9
    assert told.summary()["mean"]["gamma_1"] == pytest.approx(1, abs=0.05) and not questions(told)
    told.save(tmp_path / "run.nc")
    place = {name: column[:3] for name, column in table.items()}
    np.testing.assert_allclose(nncgp.load(tmp_path / "run.nc").predict(place), told.predict(place))


def test_instants_that_follow_the_other_sensor_closely_raise_no_question():
    assert not questions(fitted(daily(12, means=False)))


def test_only_a_fixed_time_of_day_is_a_rhythm():
    def station(times):
        size = len(times)
        return nncgp.Swath(np.ones(size), np.ones(size), np.ones(size), sphere=True, time=times)

    assert rhythm(station(START + DAY * np.array([0, 1, 2, 5, 6, 9]))) == DAY
    assert rhythm(station(np.arange("2020-01", "2020-09", dtype="M8[M]"))) == MONTH
    assert rhythm(station(START + DAY // 2 * np.arange(20))) is None
    assert rhythm(sensor("satellite", 0, WEATHER, n=200, hours=500)) is None


def test_the_papers_model_refuses_a_span_that_is_asked_for_and_ignores_a_files():
    told = nncgp.read(daily(12, means=True), averaged_over="24h")
    lower = sensor("satellite", 0, WEATHER, n=50, hours=500)
    for choice in ({"sampler": "gibbs"}, {"covariance": "product-exponential"}):
        with pytest.raises(nncgp.InputError, match="averaged_over unset"):
            nncgp.Model([lower, told], **choice)
        bounded = replace(told, sensor=told.sensor.replace(averaged_over=None))
        assert not nncgp.Model([lower, bounded], **choice)._design.spans.any()
    assert list(nncgp.Model([lower, told])._design.spans) == [0, 24, 0]
