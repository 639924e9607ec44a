"""Each cause is named where it is at work, with its setting, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.diagnostics import values
from nncgp.diagnostics.clock import on_clock
from nncgp.diagnostics.differences import on_differences
from nncgp.diagnostics.footprint import on_footprint
from scenes import calibrated, scene, sensor

KM = 111.2


def causes(lower, upper):
    swaths, pair = [lower, upper], calibrated(lower, upper)
    beside = [values.neighboring_values(swath, 30) for swath in swaths]
    found = [*values.on_directions(swaths, beside), *values.on_skew(swaths, beside)]
    return found or [*on_clock(pair), *on_differences(pair, True), *on_footprint(pair)]


def advice(lower, upper):
    return [finding.recommended for finding in causes(lower, upper)]


def both(seed, reading=lambda value: value, **options):
    field = scene(seed)
    swaths = [sensor(name, seed, field, **options) for name in ("old", "newer")]
    return [replace(swath, value=reading(swath.value)) for swath in swaths]


@pytest.mark.parametrize("hours", [0, 48])
def test_sensors_that_agree_raise_no_alarm(hours):
    for seed in range(6):
        lower, upper = both(seed, lambda value: 10 + value, hours=hours)
        unrelated = {"wind": scene(99)(lower.x, lower.y, 0 * lower.x), "lat": lower.y}
        assert advice(replace(lower, ancillary=unrelated), upper) == []


def test_a_curved_response():
    lower, upper = both(0)
    curved = replace(upper, value=upper.value + 0.1 * upper.value**2)
    assert advice(lower, curved) == [{"relation": "quadratic"}]


def test_a_missing_covariate_joins_those_already_given():
    lower, upper = both(0)
    angle, other = np.random.default_rng(1).uniform(-50, 50, (2, len(lower)))
    darkened = replace(
        lower,
        value=lower.value - 0.5 * (angle / 50) ** 2,
        ancillary={"other": other, "angle": np.where(other > 45, np.nan, angle)},
        covariates={"other": other},
    )
    (finding,) = causes(darkened, upper)
    assert finding.recommended == {"sensors": [{"covariates": ["other", "angle^2"]}, {}]}
    assert "old reads up to 0.4" in finding.text and "lower where angle^2 is large" in finding.text


def test_a_variable_made_from_the_value_is_no_covariate():
    lower, upper = both(0, noise=0.3)
    anomaly = lower.value - scene(0)(lower.x, lower.y, 0 * lower.x)
    copies = {"calibrated": 1.1 * lower.value, "anomaly": anomaly}
    assert advice(replace(lower, ancillary=copies), upper) == []


@pytest.mark.parametrize(
    ("late", "given", "zone"), [(-5, None, "-05:00"), (9, None, "+09:00"), (2, "+05:30", "+07:30")]
)
def test_a_station_on_local_time(late, given, zone):
    field, month = scene(0), {"hours": 720.0}
    satellite = sensor("sat", 0, field, 400, place=(0, 0, 0.05), **month)
    buoy = sensor("buoy", 0, field, place=(0, 0, 0), sensor=nncgp.Sensor(time_zone=given), **month)
    buoy = replace(buoy, time=buoy.time + np.timedelta64(late, "h"))
    assert advice(satellite, buoy) == [{"sensors": [{}, {"time_zone": zone}]}]
    assert advice(buoy, satellite) == [{"sensors": [{"time_zone": zone}, {}]}]


def test_a_footprint_and_roughly_its_width():
    broad, fine = scene(0), scene(1, size=0.4)

    def through(km):
        return lambda *at: broad(*at, km / KM / 2.355) + 0.4 * fine(*at, km / KM / 2.355)

    coarse, sharp = sensor("coarse", 0, through(150)), sensor("sharp", 0, through(0))
    (found,) = advice(coarse, sharp)
    assert 100 < found["sensors"][0]["footprint"] < 225
    assert advice(replace(coarse, footprint=150), sharp) == []


@pytest.mark.parametrize(
    ("reading", "transform"), [(np.exp, "log"), (lambda value: np.maximum(value, 0), "sqrt")]
)
def test_positive_skewed_values(reading, transform):
    assert advice(*both(0, reading)) == [{"transform": transform}]


@pytest.mark.parametrize(("turn", "start"), [(360, 0), (360, -180), (2 * np.pi, 0)])
def test_directions_that_wrap(turn, start):
    (finding,) = causes(*both(0, lambda value: start + (value * turn / 12) % turn))
    assert (finding.gain, finding.map) == ("unusable", "unusable") and "components" in finding.text


def test_values_that_merely_span_360_are_not_directions():
    assert causes(*both(0, lambda value: 360 * (value - value.min()) / np.ptp(value))) == []


@pytest.mark.slow
def test_a_dense_reference_gives_the_footprints_width_closely():
    broad, fine = scene(0), scene(1, size=0.4)

    def through(km):
        return lambda *at: broad(*at, km / KM / 2.355) + 0.4 * fine(*at, km / KM / 2.355)

    dense = {"n": 12_000, "noise": 0.02}
    sharp = sensor("sharp", 0, through(0), **dense)
    (found,) = advice(sensor("coarse", 0, through(120), **dense), sharp)
    assert found["sensors"][0]["footprint"] == pytest.approx(120, rel=0.1)
    assert (
        advice(
            sensor("as sharp", 0, through(0), **dense),
            sensor("noisy", 0, through(0), n=12_000, noise=0.4),
        )
        == []
    )
