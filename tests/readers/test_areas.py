import json

import numpy as np
import pytest
import shapely
from scipy.stats import qmc

import nncgp
from nncgp.readers.areas import read_areas


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}


def square(west, south, side):
    return [[west, south], [west + side, south], [west + side, south + side], [west, south + side]]


def places(area):
    return area.spread(qmc.Sobol(3, rng=0).random(8192))[:2]


def test_each_feature_is_an_area_with_its_name(tmp_path):
    features = [
        {"type": "Feature", "properties": about, "geometry": polygon(square(0, 0, 5))}
        for about in ({"name": "Ægir"}, None)
    ]
    path = tmp_path / "seas, north.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8-sig")
    areas = read_areas([str(path), "170,-170,0,5", (1, 2, 3, 4), shapely.box(0, 0, 1, 1)], True)
    names = ["Ægir", "seas, north 2", "170,-170,0,5", "1,2,3,4", "polygon"]
    assert [area.name for area in areas] == names
    assert places(areas[2])[0].mean() == pytest.approx(180, abs=0.01)


def test_places_avoid_holes_count_overlaps_once_and_go_by_area_on_the_sphere():
    parts = polygon(square(0, 0, 10), square(2, 2, 5)), *[polygon(square(100, 60, 10))] * 2
    (area,) = read_areas(
        {"type": "MultiPolygon", "coordinates": [p["coordinates"] for p in parts]}, True
    )
    x, y = places(area)
    assert not ((x > 2) & (x < 7) & (y > 2) & (y < 7)).any()
    north, south, hole = np.diff(np.sin(np.radians([[60, 70], [0, 10], [2, 7]])))[:, 0] * [
        10,
        10,
        5,
    ]
    assert (x > 50).mean() == pytest.approx(north / (north + south - hole), abs=0.003)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (polygon([[0, 0], [5, 5], [5, 0], [0, 5]]), "crosses itself"),
        (polygon([[170, 0], [-170, 0], [-170, 5], [170, 5]]), "either way round"),
        (polygon(square(5e5, 6e6, 1e4)), "not in degrees"),
        ({"type": "Point", "coordinates": [0, 0]}, "is no polygon"),
        ({"type": "Polygon", "coordinates": [[[0, 0], ["a", 1]]]}, "cannot be read"),
        ({"type": "Feature", "geometry": None}, "has no geometry"),
        ({"type": "FeatureCollection", "features": []}, "no GeoJSON features"),
        ("absent.geojson", "Cannot read absent.geojson"),
        (__file__, "is not JSON"),
        ("0,10,80,95", "passes a pole"),
        ([], "No area"),
    ],
)
def test_bad_areas_are_refused(given, words):
    with pytest.raises(nncgp.InputError, match=words):
        read_areas(given, True)
