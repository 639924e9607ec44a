from dataclasses import replace

import numpy as np
import pytest

from nncgp.diagnostics.agreement import on_agreement
from nncgp.diagnostics.findings import Finding
from nncgp.diagnostics.matchups import match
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
    lines = [match(*kind(seed), 50, 1 if kind is buoy else None)[2] for seed in range(8)]
    slope, sd = np.array([(line.slope, line.slope_sd) for line in lines]).T
    assert np.square((slope - 0.8) / sd).mean() < 3 and sd.mean() < 0.06


def test_a_wrong_bias_and_a_wrong_sign_are_found():
    assert "still reads 0.15" in found(calibrated(*swaths(0), 0.8, offset=0.15))[0].text
    assert found(calibrated(*swaths(0), -0.8))[0].gain == "unusable"


def test_a_fit_that_ignores_time_is_told_to_use_it():
    assert found(calibrated(*buoy(0), 0.6), time_ignored=True)[0].recommended == {"time": True}
