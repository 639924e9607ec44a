"""A visitor's files on the map: a grid for its download, and polygons to average over."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from dashboard.driving import QUICK, small
from dashboard.viewing import ESCAPED, MARKUP, show
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting

TRIANGLE = [[-50, 30], [-40, 30], [-45, 40], [-50, 30]]


@pytest.fixture(scope="module")
def fit():
    return nncgp.Model(small().swaths, **QUICK).approximate()


@pytest.fixture
def tab(headless, fit, tmp_path):
    tab = show(headless(Hosting(Folder(tmp_path))), fit, "Map")
    tab.says("Hold-out scores")
    return tab


def pick(tab, title, name):
    tab.press(title)
    menu = tab.widget("Or pick from the data folder")
    tab.until(lambda: name in menu.options)
    menu.value = [name]


def collection(**rings):
    features = [
        {"type": "Feature", "id": name, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, ring in rings.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_the_download_takes_the_cells_of_a_file(tab, fit, tmp_path):
    axes = {"lat": [42.0, 37.0, 31.0], "lon": [-50.0, -44.0]}
    xr.Dataset({"z": (("lat", "lon"), np.ones((3, 2)))}, axes).to_netcdf(tmp_path / "model.nc")
    tab.widget("Download").value = True
    pick(tab, "Cells of a file", "model.nc")
    tab.widget("Cell size").value = "2"
    tab.press("Save the map")
    tab.says("“Cells of a file” sets the cells")
    tab.widget("Cell size").value = ""
    tab.press("Save the map")
    (tmp_path / "map.nc").write_bytes(tab.download("map.nc").read())
    wanted = fit.grid(**{**tab.session.mapped, "region": None}, like=tmp_path / "model.nc")
    with xr.open_dataset(tmp_path / "map.nc") as saved:
        assert {axis: list(saved[axis]) for axis in axes} == axes
        np.testing.assert_allclose(saved["mean"], wanted["mean"], rtol=1e-6)


def test_polygons_are_averaged_and_outlined_until_a_box_replaces_them(tab, fit, tmp_path):
    east = [[x + 15, y] for x, y in TRIANGLE]
    (path := tmp_path / "seas.geojson").write_text(collection(**{MARKUP: TRIANGLE, "east": east}))
    tab.widget("Area").value = True
    pick(tab, "Polygons", path.name)
    tab.says(f"{ESCAPED}: ")
    tab.press("Area means (CSV)")
    wanted = fit.average(path, surface=tab.session.mapped["surface"])
    assert list(pd.read_csv(tab.download("area.csv"))["mean"]) == pytest.approx(wanted["mean"])
    maps = tab.page._views["Map"]._maps
    rim = maps.maps[0].plot.select_one({"name": "polygons"})
    assert (min(maps._marks[rim]["x"]), max(maps._marks[rim]["x"])) == pytest.approx(
        (-50, -25), 0.01
    )
    tab.widget("Edges: W,E,S,N").value = "-50,-40,30,40"
    assert path.name not in tab.text() and not len(maps._marks[rim]["x"])


def test_what_is_no_usable_geojson_is_refused(tab, tmp_path):
    refusals = {
        '"other.geojson"': "is not GeoJSON",
        collection(bow=[[-50, 30], [-40, 40], [-40, 30], [-50, 40], [-50, 30]]): "crosses itself",
        collection(**dict.fromkeys("abcdefg", TRIANGLE)): "has 7 areas",
    }
    tab.widget("Area").value = True
    for text, refusal in refusals.items():
        (tmp_path / "a.json").write_text(text)
        pick(tab, "Polygons", "a.json")
        tab.says(refusal)
        tab.act("Do without a.json")
