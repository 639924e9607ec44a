import json

import numpy as np
import pandas as pd
import pytest

BOX = "-30,-20,-20,-10"


def true_mean(inside=lambda lon, lat: True):
    lon, lat = np.meshgrid(np.linspace(-30, -20, 200), np.linspace(-20, -10, 200))
    value = 280 + 5 * np.sin(lon / 8) * np.cos(lat / 8)
    return np.average(value, weights=np.cos(np.radians(lat)) * inside(lon, lat))


def test_boxes_and_polygons_get_their_true_means(cli, run_file, tmp_path):
    corners = [[-30, -20], [-20, -20], [-20, -10], [-30, -20]]
    (tmp_path / "wedge.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [corners]})
    )
    found = cli("average", run_file, "--area", BOX, "--area", "wedge.geojson", "--json").json
    assert [own["name"] for own in found["areas"]] == [BOX, "wedge"] and not found["converged"]
    truths = true_mean(), true_mean(lambda lon, lat: lat < lon + 10)
    for own, truth in zip(found["areas"], truths, strict=True):
        assert abs(own["mean"] - truth) < 3 * own["sd"] < 0.2 and own["lower"] < own["upper"]


@pytest.mark.slow
def test_a_series_has_each_span_and_the_whole_period(cli, run_file):
    asked = ["average", run_file, "--area", BOX, "--every", "12h", "--above", 280]
    (found,) = cli(*asked, "--json", "--out", "series.csv").json["areas"]
    assert [own["start"] for own in found["series"]] == [
        "2022-02-01T00:00:00Z",
        "2022-02-01T12:00:00Z",
    ]
    means = pd.read_csv("series.csv")["mean"]
    assert abs(found["mean"] - means.mean()) < found["sd"] and 0 <= found["probability"] <= 1
    assert f"{means[1]:.5g}" in cli(*asked).out


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--area", "100,110,40,50"], "lies outside the data"),
        (["--area", BOX, "--surface", "land"], "next to no land"),
        (["--area", BOX, "--every", "0.05s"], "Give a longer --every"),
        (["--area", BOX, "--out", "means.tif"], "cannot be a .tif file"),
    ],
)
def test_bad_requests_are_refused(cli, run_file, more, words):
    result = cli("average", run_file, *more)
    assert result.status == 2 and words in result.err


@pytest.mark.slow
def test_a_time_outside_the_data_warns(cli, pair, run_file):
    for asked in (
        ["average", "--area", BOX],
        ["grid", "--out", "m.nc", "--step", 10],
        ["predict", pair[1], "--out", "p.csv"],
    ):
        result = cli(asked[0], run_file, *asked[1:], "--time", "2022-03-01")
        assert (
            result.status == 0 and "Warning: The time lies outside the observations" in result.err
        )
