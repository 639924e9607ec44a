import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from dashboard import viewing
from dashboard.driving import QUICK
from dashboard.viewing import plotted, show
from nncgp_dashboard.server import exports
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting

pytestmark = pytest.mark.slow

START = np.datetime64("2022-02-01T00", "ns")


@pytest.fixture(scope="module")
def fit():
    """Three days in which the North Atlantic rises by 6 m, seen by an altimeter and two buoys."""
    rng = np.random.default_rng(0)

    def sensor(name, lon, lat):
        hours = rng.uniform(0, 72, len(lon))
        value = hours / 12 + np.sin(lon / 3) + rng.normal(0, 0.1, len(lon))
        time = START + (hours * 3600).astype("timedelta64[s]")
        return nncgp.Swath(lon, lat, value, sphere=True, time=time, name=name, units="m")

    lon, lat = rng.uniform(-32, -28, 250), rng.uniform(43, 47, 250)
    buoys = sensor("buoys", np.repeat([-30.0, -29.0], 30), np.repeat([45.0, 46.0], 30))
    return nncgp.Model(
        [sensor("altimeter", lon, lat), buoys], **{**QUICK, "time": True}
    ).approximate()


@pytest.fixture
def tab(headless, fit, monkeypatch):
    monkeypatch.setattr("nncgp_dashboard.views.map.picture._FRAME", 0)
    monkeypatch.setattr("nncgp_dashboard.views.map.picture._MEMBER", 0)
    return mapped(show(headless(), fit, "Map"))


def mapped(tab):
    tab.says("Hold-out scores")
    figures = (getattr(part, "object", None) for part in tab.parts())
    tab.map = next(figure for figure in figures if getattr(figure, "name", "") == "mean")
    for side in ("inner_width", "inner_height"):
        tab.map.set_from_json(side, 150)
    tab.image = tab.map.select_one({"name": "mean-image"})
    tab.until(lambda: tab.image.data["image"])
    return tab


def test_play_moves_the_map_to_the_last_time_on_one_color_scale(tab):
    slider = next(part for part in tab.parts() if "The field at" in getattr(part, "label", ""))
    middle = np.nanmean(tab.image.data["image"][0])
    slider.value = slider.end - 4
    assert slider.label.endswith(":00 UTC")
    tab.press("Play")
    tab.widget("Play")  # it is back once the end is reached
    assert slider.value == slider.end and "2022-02-03 23" in slider.label
    tab.until(lambda: np.nanmean(tab.image.data["image"][0]) > middle + 2)
    colors = next(r.glyph.color_mapper for r in tab.map.renderers if r.data_source is tab.image)
    assert colors.low < middle and colors.high > middle + 2


def test_the_surface_follows_the_data_and_a_station_shows_its_series(tab, fit):
    assert tab.widget("Surface").value == "sea"
    assert list(tab.map.select_one({"name": "stations"}).data["x"]) == [-30, -29]
    tab.act("Explain the middle of the map")
    readings = plotted(tab, "buoys at -30, 45", "buoys")
    assert sorted(readings["y"]) == sorted(fit.model.swaths[1].value[:30])
    assert len(plotted(tab, "buoys at", "altimeter, within 50 km")["y"]) in range(3, 30)
    model = plotted(tab, "buoys at", "NNCGP, with 95% band")["y"]
    assert model[-1] - model[0] == pytest.approx(np.ptp(readings["y"]), abs=0.7)


def test_a_click_where_the_map_is_left_empty_gives_no_value(tab):
    tab.act("Zoom in")
    tab.act("Look left")  # clear of the buoys
    tab.until(lambda: tab.map.x_range.end < -29)
    tab.act("Explain the middle of the map")
    tab.says("Leans on")
    tab.widget("Surface").value = "land"
    assert "Leans on" not in tab.text()
    tab.act("Explain the middle of the map")
    tab.until(lambda: np.isnan(tab.image.data["image"][0]).all())
    assert "Leans on" not in tab.text()


def test_zooming_in_predicts_the_visible_part_on_a_finer_grid(tab, fit):
    tab.widget("Layer").value = "Uncertainty"  # which dips at a buoy, within one coarse cell
    for _ in range(4):
        tab.act("Zoom in")
    tab.until(lambda: tab.image.data["dw"][0] < 0.5)
    (x,), (y,), (width,), (height,) = (tab.image.data[key] for key in ("x", "y", "dw", "dh"))
    along = np.linspace(0.005, 0.995, 100)
    diagonal = {"lon": x + width * along, "lat": y + height * along, "time": [fit.time] * 100}
    sd = fit.predict(diagonal, noise=False)["sd"].to_numpy()
    tab.until(lambda: np.abs(tab.image.data["image"][0].diagonal() - sd).mean() < sd.std() / 3)


def test_the_exported_map_is_the_field_and_time_on_screen(tab, fit, tmp_path):
    tab.widget("Layer").value = "Difference"
    next(part for part in tab.parts() if "The field at" in getattr(part, "label", "")).value = 0
    tab.says("buoys − altimeter")
    tab.session.go("Keep")
    tab.press("Map")
    (path := tmp_path / "map.nc").write_bytes(tab.download("map.nc").read())
    grid = xr.load_dataset(path)
    assert "buoys minus altimeter" in grid.title
    assert abs(grid.time.to_numpy() - fit.time_range[0]) < np.timedelta64(1, "s")


def saved(tab, tmp_path, **boxes):
    """Fill in the form under Download, and open the file."""
    tab.widget("Download").value = True
    for label, text in boxes.items():
        tab.widget(label).value = text
    tab.press("Save the map")
    (path := tmp_path / "map.nc").write_bytes(tab.download("map.nc").read())
    del tab.files["map.nc"]
    return xr.load_dataset(path)


def at_cells(tab, grid):
    """The image on screen, at the centers of a grid's cells."""
    (x,), (y,), (width,), (height,), (image,) = (
        tab.image.data[key] for key in ("x", "y", "dw", "dh", "image")
    )
    rows = ((grid.lat.to_numpy() - y) / height * image.shape[0]).astype(int)
    return image[np.ix_(rows, ((grid.lon.to_numpy() - x) / width * image.shape[1]).astype(int))]


def test_members_are_flipped_through_and_the_same_ones_are_downloaded(tab, fit, tmp_path):
    tab.widget("Layer").value = "Members"
    tab.says("possible map 1 of 20")
    tab.widget("Member").value = 17
    tab.press("Play")
    tab.says("possible map 20 of 20")
    grid = saved(tab, tmp_path)
    misses = np.nanmean(np.abs(grid["members"] - at_cells(tab, grid)), axis=(1, 2))
    assert len(misses) == 20 and misses[-1] < misses[:-1].min() / 2
    kept = xr.load_dataset(exports.map_file(fit, **tab.session.mapped), engine="scipy")
    assert kept["members"].shape[0] == 20


def test_a_probability_is_mapped_and_downloaded(tab, tmp_path):
    tab.widget("Layer").value = "Probability"
    tab.widget("Above").value = "high"
    assert tab.widget("Above").error_state
    tab.widget("Above").value = "3.4"
    tab.says("Probability that buoys is above 3.4 m")
    grid = saved(tab, tmp_path, **{"Cell size": "0.5"})
    sure, shown = abs(grid["mean"] - 3.4) > 3 * grid["sd"], at_cells(tab, grid)
    for chance in (grid["probability"].to_numpy(), shown):
        assert np.abs(chance - (grid["mean"] > 3.4)).where(sure).max() < 0.1
    assert 0 < np.nanmean(shown) < 1


def test_the_download_takes_a_period_and_a_projection_and_refuses_what_it_cannot_give(
    tab, tmp_path, monkeypatch
):
    tab.widget("Download").value = True
    tab.widget("Period mean").value = True
    grid = saved(tab, tmp_path, Every="1d", CRS="EPSG:3857", **{"Cell size": "200000"})
    assert grid["mean"].dims == ("time", "y", "x")
    assert np.diff(grid["mean"].mean(["x", "y"])) == pytest.approx([2, 2], abs=0.3)  # m a day
    monkeypatch.setattr("nncgp_dashboard.views.map.download.MAX_BYTES", 100)
    for code, refusal in (
        ("EPSG:3857", "too much to download"),
        ("+init=a:b", "takes a projection"),
    ):
        tab.widget("CRS").value = code
        tab.press("Save the map")
        tab.says(refusal)
    assert not tab.files


def test_an_area_has_its_mean_and_its_series_with_a_band_and_bad_ones_are_explained(tab):
    tab.widget("Area").value = True
    tab.widget("Series every").value = "1d"
    for edges, refusal in (("1,2,3", "W,E,S,N"), ("100,110,0,10", "outside")):
        tab.widget("Edges: W,E,S,N").value = edges
        tab.until(lambda words=refusal: re.search(f'role="alert">[^<]*{words}', tab.text()))
    tab.widget("Edges: W,E,S,N").value = box = "-31,-29,44,46"
    series = plotted(tab, "Area means", box)
    tab.says('id="area-mean"')
    tab.press("Area means (CSV)")
    table = pd.read_csv(tab.download("area.csv"))
    truth = np.array([3, 1, 3, 5]) + np.sin(np.linspace(-31, -29) / 3).mean()
    assert list(table["of"]) == ["instant", "series", "series", "series"]
    assert (abs(table["mean"] - truth) < 3 * table["sd"] + 0.05).all()
    assert list(series["y"]) == pytest.approx(list(table["mean"][1:]))
    assert set(table["status"]) == {"provisional"}


def test_the_observations_that_robust_noise_down_weights_can_be_ringed(headless):
    robust = viewing.fit(noise="robust", draws=2)
    tab = mapped(show(headless(), robust, "Map"))
    count = robust.checks.residuals["downweighted"].sum()
    tab.widget(f"Ring {count} down-weighted").value = True
    ringed = tab.map.select_one({"name": "down-weighted"}).data["x"]
    for spike in robust.model.swaths[0].x[viewing.SPIKES]:
        assert np.abs(ringed - spike).min() < 1e-9


def test_a_grid_of_covariates_lifts_the_map_and_its_export(headless, tmp_path):
    x, y, height = np.random.default_rng(0).uniform(0, 1, (3, 80))
    swath = nncgp.Swath(x, y, 20 - 6 * height, sphere=False, covariates={"elev": height})
    fit = nncgp.Model(swath, **QUICK, draws=5).sample()
    axis = np.linspace(0, 1, 5)
    for name in ("elev", "depth"):
        grid = xr.Dataset({name: (("y", "x"), np.full((5, 5), 2.0))}, {"x": axis, "y": axis})
        grid.to_netcdf(tmp_path / f"{name}.nc")
    tab = mapped(show(headless(Hosting(Folder(tmp_path))), fit, "Map"))

    def level():
        return np.nanmean(tab.image.data["image"][0])

    assert "at 0 everywhere: elev" in tab.text() and level() == pytest.approx(20, abs=0.5)
    picker = tab.widget("Or pick from the data folder")
    tab.until(lambda: picker.options)
    picker.value = ["depth.nc"]
    tab.says("depth.nc has no variable for the covariate elev")
    picker.value = ["elev.nc"]
    tab.until(lambda: abs(level() - 8) < 0.5)
    assert fit.grid(**tab.session.mapped)["mean"].mean() == pytest.approx(8, abs=0.5)
    tab.press("Map them at 0")
    tab.until(lambda: level() > 19)
