"""Passes over stations: which observations match, and what is advised."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.diagnostics import values
from nncgp.diagnostics.differences import on_differences
from nncgp.diagnostics.matchups import Matches
from nncgp.model.stations import station_numbers
from scenes import calibrated
from stations import HOUR, START, network


def test_a_pass_counts_once_for_each_station_with_its_nearest_point_and_reading():
    satellite, buoys = network(0, stations=3, days=20)
    found = Matches.find(satellite, buoys)
    assert len(found) == 3 * 20 and np.bincount(found.station).tolist() == [20] * 3
    assert found.lags[0].max() < 6 and found.hours.max() <= 0.5
    assert len(Matches.find(buoys, satellite, 100, 6)) == 60


def test_two_stations_under_one_pixel_each_have_a_match_up():
    time = START + np.arange(4) * 24 * HOUR
    pixel = nncgp.Swath(np.arange(4) / 99, [0] * 4, np.arange(4), sphere=True, time=time)
    both = nncgp.Swath([0, 0.1] * 4, [0] * 8, np.arange(8), sphere=True, time=time.repeat(2))
    assert len(Matches.find(pixel, both)) == 8


def test_a_gap_in_a_stations_extract_is_not_filled_from_its_neighbors():
    time = (START + np.arange(4) * 24 * HOUR).repeat(2)
    both = nncgp.Swath([0, 0.1] * 4, [0] * 8, np.arange(8), sphere=True, time=time)
    found = Matches.find(both.take(np.arange(1, 8)), both)
    assert len(found) == 7 and not found.lags.any()


def test_the_cells_of_a_grid_are_not_stations_but_a_named_buoy_that_swings_is():
    lon, lat, hour = (axis.ravel() for axis in np.mgrid[:9, 50:59, :3])
    grid = nncgp.Swath(lon, lat, hour, sphere=True, time=START + hour * HOUR)
    assert station_numbers(grid) is None
    satellite, buoy = network(0, stations=1, days=20)
    swinging = replace(buoy, x=buoy.x + np.linspace(0, 0.01, len(buoy)))
    assert len(Matches.find(satellite, replace(swinging, site=["A"] * len(buoy)))) == 20


def test_a_look_matches_the_mean_of_the_period_that_it_lies_in():
    satellite, buoy = network(0, stations=1, days=20)
    daily = buoy.take(np.arange(12, len(buoy), 24))
    assert len(Matches.find(satellite, daily)) < 5
    assert len(Matches.find(satellite, replace(daily, averaged_over="24h"))) == 20


def advice(satellite, buoys):
    return [finding.recommended for finding in on_differences(calibrated(satellite, buoys), True)]


@pytest.mark.parametrize(
    ("name", "first", "step", "offered"),
    [
        ("nr", 1, 1, False),
        ("unit", 1, 1, False),
        ("WMO_ID", 41001, 37, False),
        ("height", 5, 37, True),
    ],
)
def test_a_stations_height_is_offered_as_a_covariate_and_its_number_is_not(
    name, first, step, offered
):
    satellite, buoys = network(1, stations=12, days=15)
    number = buoys.station_numbers()
    buoys = replace(buoys, value=buoys.value + number / 8, ancillary={name: first + step * number})
    assert advice(satellite, buoys) == [{"sensors": [{}, {"covariates": [name]}]}] * offered


def test_offsets_of_a_few_stations_are_taken_for_no_covariate_and_no_curve():
    for seed in range(8):
        satellite, buoys = network(seed, stations=5, days=60, offset_sd=1)
        depth = np.random.default_rng(seed).uniform(10, 900, 5)[buoys.station_numbers()]
        assert advice(satellite, replace(buoys, ancillary={"depth": depth})) == []


@pytest.mark.parametrize(("floor", "advised"), [(0, {"transform": "log"}), (0.5, {})])
def test_logs_are_advised_at_a_station_only_if_they_keep_its_slope(floor, advised):
    satellite, buoy = (
        replace(swath, value=np.exp(0.7 * swath.value))
        for swath in network(0, stations=1, days=300, noise=0.02)
    )
    swaths = [replace(satellite, value=np.hypot(satellite.value, floor)), buoy]
    (finding,) = values.on_skew(swaths, [values.neighboring_values(s, 30) for s in swaths])
    assert finding.recommended == advised and ("log" in finding.text) == bool(advised)


def test_other_days_are_not_taken_for_the_noise_of_passes_that_were_averaged():
    rng, hours = np.random.default_rng(0), np.arange(0, 4000, 40)
    time, truth = START + hours * HOUR, rng.normal(3, 1, 100)
    buoy = nncgp.Swath(0 * truth, 0 * truth, truth, sphere=True, time=time)
    lon, lat, noise = rng.normal(0, 0.05, (3, 100))
    passes = nncgp.Swath(lon, lat, truth / 1.1 + noise, sphere=True, time=time)
    assert Matches.find(passes, buoy).line().slope == pytest.approx(1.1, abs=0.03)
