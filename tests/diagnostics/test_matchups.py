from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nncgp import Swath
from nncgp.diagnostics.matchups import Matches, points_and_bins

NOON = np.datetime64("2001-03-01T12:00")


def match(*arguments):
    found = Matches.find(*arguments)
    return *points_and_bins(found), found.line()


def noisy_pair(seed, n=1500):
    """Coincident sites and a smooth scene, with noise that flattens a regression by a fifth."""
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, n))
    scene = 10 + 2 * np.sin(7 * x) * np.cos(5 * y)
    lower = Swath(x, y, scene + rng.normal(0, 0.5, n), sphere=False)
    return lower, Swath(x + 1e-4, y, 0.8 * scene + 3 + rng.normal(0, 0.3, n), sphere=False)


def test_the_line_is_not_flattened_by_the_lower_sensors_noise():
    lines = [match(*noisy_pair(seed), 0.001, None)[2] for seed in range(30)]
    slopes = np.array([line.slope for line in lines])
    lower, reference = noisy_pair(0)
    assert np.polyfit(lower.value, reference.value, 1)[0] < 0.7
    assert slopes.mean() == pytest.approx(0.8, abs=4 * slopes.std() / np.sqrt(30))
    bands = [line.curve(np.array([9.0, 11.0])) for line in lines]
    truth = 0.2 * np.array([9, 11]) - 3
    assert np.mean([(b["lower"] < truth) & (truth < b["upper"]) for b in bands]) > 0.85


def test_pairs_keep_within_distance_and_window_across_the_date_line():
    minutes = np.array([0, 0, 0, 0], "timedelta64[m]")
    lower = Swath([179.9, 0, 50, 50.01], [0] * 4, [1, 2, 3, 4], sphere=True, time=NOON + minutes)
    reference = Swath(
        [-179.9, 0, 0.5, 50.02],
        [0] * 4,
        [5, 6, 7, 8],
        sphere=True,
        time=NOON + minutes + [59, 61, 0, 0],
    )
    points, bins, line = match(lower, reference, 50, 1)
    assert sorted(zip(points["lower"], points["reference"], strict=True)) == [(1, 5), (4, 8)]
    far = points.set_index("lower").loc[1]
    assert (far["distance"], far["hours"]) == pytest.approx((0.2 * 111.195, 59 / 60), rel=1e-4)
    assert line is None and bins.empty


def test_bins_are_level_when_equally_noisy_sensors_agree():
    lower, _ = noisy_pair(1, 5000)
    scene = 10 + 2 * np.sin(7 * lower.x) * np.cos(5 * lower.y)
    value = scene + np.random.default_rng(2).normal(0, 0.5, 5000)
    bins = match(lower, Swath(lower.x, lower.y, value, sphere=False), 0.001, None)[1]
    assert bins["n"].sum() == 5000
    assert np.abs(bins["mean"]).max() < 4 * np.sqrt(0.5 / 500)


def test_a_scene_of_pure_noise_gives_no_line():
    x, y, a, b = np.random.default_rng(0).random((4, 500))
    points, _, line = match(Swath(x, y, a, sphere=False), Swath(x, y, b, sphere=False), 0.01, None)
    assert len(points) == 500 and line is None


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.floats(1e-3, 1e3), st.floats(-300, 300))
def test_the_slope_does_not_depend_on_the_units(scale, shift):
    pair = noisy_pair(3, 400)
    moved = [Swath(s.x, s.y, s.value * scale + shift, sphere=False) for s in pair]
    first, second = match(*pair, 0.001, None)[2], match(*moved, 0.001, None)[2]
    assert (second.slope, second.slope_sd) == pytest.approx((first.slope, first.slope_sd))


@pytest.mark.parametrize(("units", "words"), [("m", "within 0.5 m"), ("", "within 0.5 units")])
def test_a_distance_on_a_plane_is_given_with_its_units(units, words):
    pair = [replace(swath, axis_units=units) for swath in noisy_pair(0, 50)]
    assert Matches.find(*pair, 0.5).reach == words
