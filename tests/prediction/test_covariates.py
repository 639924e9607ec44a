import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nncgp
from nncgp.cli import main
from nncgp.prediction.covariates import on_cells


def elevation(lon, lat):
    return 1500 + 500 * np.sin(3 * lon) * np.cos(4 * lat)


def temperature(lon, lat):
    return 15 + np.sin(lon) + np.cos(2 * lat) - 0.0065 * elevation(lon, lat)


def gridded(function, lon, lat):
    return xr.Dataset(
        {"elev": (("lat", "lon"), function(*np.meshgrid(lon, lat)))}, {"lon": lon, "lat": lat}
    )


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("hill")
    lon, lat = rng.uniform(8, 10, 150), rng.uniform(46, 47, 150)
    value, terms = temperature(lon, lat) + rng.normal(0, 0.05, 150), {"elev": elevation(lon, lat)}
    swath = nncgp.Swath(lon, lat, value, sphere=True, covariates=terms)
    nncgp.Model(swath, covariance="matern32").approximate().save(folder / "run.nc")
    ground = gridded(elevation, np.linspace(7.9, 9.5, 60), np.linspace(47.1, 45.9, 50))
    ground.to_netcdf(folder / "ground.nc")
    return folder


def test_a_map_at_covariate_zero_says_so_and_a_grid_of_it_gives_the_ground(hill, capsys):
    command = ["grid", f"{hill}/run.nc", "--out", f"{hill}/map.nc", "--step", "0.1"]
    assert main(command) == 0
    assert "for elev = 0" in capsys.readouterr().err
    field = xr.load_dataset(hill / "map.nc")
    assert "for elev = 0" in field.title and "for elev = 0" in field["mean"].long_name
    assert main([*command, "--covariates", f"{hill}/ground.nc"]) == 0
    field = xr.load_dataset(hill / "map.nc")
    error = field["mean"] - temperature(field["lon"], field["lat"])
    assert abs(error.sel(lon=slice(8, 9.5))).max(skipna=False) < 0.3
    assert error.sel(lon=slice(9.55, 10)).isnull().all() and "= 0" not in field.title


@pytest.mark.parametrize("flags", [[], ["--no-noise"]])
def test_predictions_at_covariate_zero_say_so(hill, capsys, flags):
    (hill / "points.csv").write_text("lon,lat\n9,46.5\n")
    command = ["predict", f"{hill}/run.nc", f"{hill}/points.csv", "--out", f"{hill}/p.csv"]
    assert main([*command, *flags]) == 0
    assert "for elev = 0" in capsys.readouterr().err
    assert pd.read_csv(hill / "p.csv")["elev"].tolist() == [0]


def test_a_plane_is_interpolated_exactly_across_the_date_line_and_then_squared():
    lon = np.r_[-180:-170, 170:180.0]
    source = gridded(lambda lon, lat: lon % 360 + 2 * lat, lon, np.arange(5.0))
    source["elev"][4, 0] = np.nan
    x, y = np.array([179.5, 185.25, -175, 0, 180]), np.array([1.5, 2, 3.5, 2, 3.9])
    reference = nncgp.Swath(x, y, y, name="on the sphere", sphere=True)
    found = on_cells(source, ["elev^2"], x, y, reference)["elev^2"]
    assert_allclose(found, np.square([182.5, 189.25, 192, np.nan, np.nan]))


def test_what_is_not_a_grid_of_the_covariate_is_refused(hill):
    fit, (lon, lat) = nncgp.load(hill / "run.nc"), np.random.default_rng(0).random((2, 50))
    far = gridded(elevation, np.arange(3.0), np.arange(3.0))
    for source, words in (
        (pd.DataFrame({"lon": lon + 8, "lat": lat + 46, "elev": lon}), "not one layer of a grid"),
        (far, "covers no cell"),
        (far.rename(elev="height"), "elev"),
    ):
        with pytest.raises(nncgp.InputError, match=words):
            fit.grid(step=0.5, covariates=source)
