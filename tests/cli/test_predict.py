import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from nncgp.readers.formats import tables

FIGURES = ["mean", "sd", "lower", "upper"]


def truth(lon, lat):
    return 280 + 5 * np.sin(lon / 8) * np.cos(lat / 8)


def test_every_point_keeps_its_row(cli, run_file, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_ROWS", 2)
    lon, lat = np.array([-15, -35, np.nan, -25, 340]), np.array([-25, -5, -10, -999, -15])
    pd.DataFrame({"Longitude": lon, "Latitude": lat}).to_csv("points.csv", sep=";", index=False)
    result = cli("predict", run_file, "points.csv", "--out", "p.csv")
    assert "2 rows without" in result.err and "did not converge" in result.err
    found = pd.read_csv("p.csv")
    expected = [truth(-15, -25), truth(-35, -5), np.nan, np.nan, truth(-20, -15)]
    assert_allclose(found["mean"], expected, atol=0.5)
    assert (found["lower"] < found["upper"]).sum() == 3 and not found["converged"].any()


def test_level_and_noise_choose_what_is_predicted(cli, pair, run_file):
    def predicted(*options):
        assert cli("predict", run_file, pair[1], "--out", "p.csv", *options).status == 0
        return pd.read_csv("p.csv")

    new = predicted()
    assert abs((new["mean"] - predicted("--level", 1)["mean"]).mean() - 3) < 0.3
    assert (predicted("--no-noise")["sd"] < new["sd"]).all()
    assert predicted("--time", "2023-01-01")["sd"].mean() > 2 * new["sd"].mean()


def test_predictions_never_replace_their_points_or_their_run(cli, pair, run_file):
    for out in (pair[1], run_file):
        assert "one of the inputs" in cli("predict", run_file, pair[1], "--out", out).err


def test_grid_writes_the_field_on_the_cells_asked_for(cli, run_file):
    region = ["--region", "-35,-15,-25,-5", "--step", "4,2"]
    assert cli("grid", run_file, "--out", "map.nc", *region).status == 0
    with xr.open_dataset("map.nc") as field:
        assert set(FIGURES) <= set(field) and dict(field["mean"].sizes) == {"lat": 10, "lon": 5}
        assert abs(field["mean"] - truth(field["lon"], field["lat"])).max() < 0.7


@pytest.mark.slow
def test_on_a_plane_points_and_covariates_are_put_in_the_runs_units(cli, quick):
    def write(name, x, y, units, **values):
        per_km = {"km": 1, "m": 1000}[units]
        axes = {axis: ("n", at * per_km, {"units": units}) for axis, at in (("x", x), ("y", y))}
        xr.Dataset({key: ("n", own) for key, own in values.items()}, axes).to_netcdf(name)

    rng = np.random.default_rng(0)
    for name, relief in (("old.nc", 0), ("new.nc", 2)):
        x, y = rng.uniform(0, 30, (2, 200))
        elev = rng.normal(size=200)
        value = truth(x, y) + relief * elev + rng.normal(0, 0.1, 200)
        write(name, x, y, "km", value=value, elev=elev)
    files = ["old.nc", "new.nc", "--value", "value", "--covariate", "elev"]
    assert cli("fit", *files, "--out", "run.nc", *quick).status == 0

    x, y, elev = np.array([[8.0, 20], [12, 9], [-1, 1.5]])
    write("points.nc", x, y, "m", elev=elev)
    for noise in ([], ["--no-noise"]):
        assert cli("predict", "run.nc", "points.nc", "--out", "p.csv", *noise).status == 0
        assert_allclose(pd.read_csv("p.csv")["mean"], truth(x, y) + 2 * elev, atol=0.4)

    x, y = (axis.ravel() for axis in np.mgrid[-5:36.0, -5:36.0])
    write("relief.nc", x, y, "m", elev=x / 10)
    result = cli("grid", "run.nc", "--step", 5, "--covariates", "relief.nc", "--out", "map.nc")
    assert result.status == 0, result.err
    found = xr.load_dataset("map.nc")["mean"].squeeze().sel(x=15, y=15, method="nearest")
    assert abs(found - truth(found.x, found.y) - found.x / 5) < 0.4


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.nc", "p.parquet"])
def test_each_format_keeps_the_points_other_columns(cli, run_file, monkeypatch, name):
    monkeypatch.setattr(tables, "BLOCK_ROWS", 2)
    given = {"station": ["", "Ålesund, N", "=A1"], "lon": [-15, -35, -25], "lat": [-25, -5, -9]}
    given |= {
        "late": ["", "", "word"],
        "code": ["12", "3", "007"],
        "depth (m)": [1.5, None, -2],
        "mean": [1, 2, 3],
    }
    pd.DataFrame(given | {"time": "2022-02-01T06:00"}).to_csv("points.csv", index=False)
    assert cli("predict", run_file, "points.csv", "--out", name).status == 0
    if name == "p.nc":
        found = xr.load_dataset(name).to_dataframe().rename(columns={"depth_m": "depth (m)"})
    else:
        found = pd.read_parquet(name) if "parq" in name else pd.read_csv(name, dtype={"code": str})
        assert list(found)[:9] == ["lon", "lat", "time", *FIGURES, "converged", "simulated"]
    assert list(found["station"].fillna("")) == ["", "Ålesund, N", "'" * ("csv" in name) + "=A1"]
    assert found["late"].iloc[2] == "word"
    assert list(found["code"]) == given["code"] and list(found["mean_given"]) == [1, 2, 3]
    assert_allclose(found["depth (m)"], [1.5, np.nan, -2])
    assert_allclose(found["mean"], truth(found["lon"], found["lat"]), atol=0.5)
    assert pd.to_datetime(found["time"]).dt.hour.tolist() == [6] * 3


def test_no_output_takes_the_name_of_another_format(cli, pair, run_file, tmp_path):
    for asked in (
        ["predict", run_file, pair[1], "--out", "p.xlsx"],
        ["predict", run_file, pair[1], "--out", "p.nc.gz"],
        ["grid", run_file, "--out", "map.csv"],
        ["fit", *pair, "--out", "run.zarr"],
        ["calibrate", run_file, "--out", "c.json"],
        ["calibrate", run_file, "--out", "c.nc", "--corrected", "c.parquet"],
        ["batch", *pair, "--out", "days", "--means", "m.grib"],
    ):
        result = cli(*asked)
        assert result.status == 2 and "End its name in" in result.err
    assert not list(tmp_path.iterdir())


def test_long_work_shows_the_time_that_is_left(cli, pair, run_file, monkeypatch):
    monkeypatch.setattr("nncgp.cli.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr(tables, "BLOCK_ROWS", 50)
    for asked in (["predict", run_file, pair[1]], ["grid", run_file, "--step", 0.8]):
        assert " s left" in cli(*asked, "--out", "out.nc").err
