"""Maps on any grid, as other programs read them. The field tells where each cell really is."""

import tracemalloc

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import nncgp
from nncgp.base import limits
from problems import fit_at

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker")
DAY = {"start": "2020-01-01", "end": "2020-01-02"}


def field(lon, lat):
    return lat + 20 * np.cos(np.radians(lat)) * np.sin(np.radians(lon + 30))


@pytest.fixture(scope="module")
def fit():
    lon, lat, day = np.random.default_rng(0).uniform(
        [[-180], [35], [0]], [[180], [90], [1]], (3, 900)
    )
    time = np.datetime64("2020-01-01", "s") + (day * 86400).astype(int)
    swath = nncgp.Swath(lon, lat, field(lon, lat), sphere=True, time=time, units="K")
    theta = {"beta_1": 60, "sigma2_1": 400, "phi_1": 9000, "phi_1_time": 1e5, "tau2_1": 0.01}
    return fit_at(nncgp.Model(swath, covariance="matern52", barrier="none", neighbors=4), theta)


def model_grid(kind):
    if kind == "listed":  # As GRIB has it, here across the date line.
        lon, lat = (own.ravel() for own in np.meshgrid([160.0, 170, -180, -170], [70.0, 60, 50]))
        return xr.Dataset({"t": ("n", 0 * lon)}, {"lon": ("n", lon), "lat": ("n", lat)})
    if kind == "descending":
        axes = {"latitude": np.arange(80, 45, -5, "f4"), "longitude": np.arange(0, 360, 30, "f4")}
        return xr.Dataset({"t2m": (("time", *axes), np.zeros((2, 7, 12)))}, axes)
    x, y = np.arange(3000.0, 5500, 400), np.arange(4800.0, 2700, -300)
    crs = pyproj.CRS("EPSG:3035")
    if kind == "projected":
        axes = {
            n: (n, v, {"units": "km", "standard_name": f"projection_{n}_coordinate"})
            for n, v in (("x", x), ("y", y))
        }
        data = {
            "rain": (("x", "y"), np.zeros((7, 7)), {"grid_mapping": "m"}),
            "m": ((), 0, crs.to_cf()),
        }
        return xr.Dataset(data, axes)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *np.meshgrid(1e3 * x, 1e3 * y)
    )
    places = {
        "nav_lon": (("j", "i"), lon + 175, {"units": "degrees_east"}),
        "nav_lat": (("j", "i"), lat, {"units": "degrees_north"}),
    }
    return xr.Dataset({"sst": (("j", "i"), 0 * lon)}, places)


CELLS = {
    "date line": {"region": "150,-150,50,70", "step": 10},
    "polar": {"crs": "EPSG:3413", "region": "-180,180,68,90", "step": 5e5},
    "false origin": {"crs": 3035, "region": "0,20,45,60", "step": (3e5, 2e5)},
    "rotated": {
        "crs": "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +R=6371229",
        "region": "0,20,45,60",
        "step": 3,
    },
    **{kind: {"like": kind} for kind in ("listed", "descending", "projected", "curvilinear")},
}


@pytest.fixture(params=CELLS)
def cells(request, tmp_path):
    if "like" not in (choices := CELLS[request.param]):
        return choices
    model_grid(choices["like"]).to_netcdf(tmp_path / "model.nc")
    return {"like": tmp_path / "model.nc"}


def assert_follows_cf(path):
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.10"], 0, "normal", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()


@pytest.mark.parametrize("units", ["", "km"])
def test_a_map_on_a_plane_passes_the_cf_checker(tmp_path, units):
    swath = nncgp.Swath(*np.random.default_rng(0).random((3, 30)), sphere=False, axis_units=units)
    theta = {"beta_1": 0, "sigma2_1": 1, "phi_1": 1, "tau2_1": 1}
    fit_at(nncgp.Model(swath), theta).save_grid(tmp_path / "map.nc", step=0.3)
    assert_follows_cf(tmp_path / "map.nc")
    assert len(nncgp.read(tmp_path / "map.nc", value="mean")) == 9


@pytest.mark.slow
def test_a_map_passes_the_cf_checker_and_reads_back_in_place(fit, cells, tmp_path):
    path = tmp_path / "map.nc"
    fit.save_grid(path, **cells, every="12h", average=True, members=2, above=60)
    assert_follows_cf(path)
    found = xr.load_dataset(path)
    assert abs(found["mean"] - field(found["lon"], found["lat"])).max() < 0.5
    assert found["mean"].attrs["grid_mapping"] == "crs" and "nncgp" in found.attrs["history"]
    for name in [
        name for name in ("x", "y", "lon", "lat") if name in found and "bounds" in found[name].attrs
    ]:
        ends = found[f"{name}_bnds"]
        assert (
            (ends.min(ends.dims[-1]) < found[name]) & (found[name] < ends.max(ends.dims[-1]))
        ).all()
    # Through the grid mapping alone, and then as a template in its turn.
    bare = found.drop_vars(["lon", "lat"]) if "x" in found.coords else found
    swath = nncgp.read(bare, value="mean")
    assert np.abs(swath.value - field(swath.x, swath.y)).max() < 0.5
    np.testing.assert_allclose(fit.grid(like=path)["lat"], found["lat"], atol=1e-9)


def test_a_geotiff_is_placed_rightly_with_a_band_for_each_variable(fit, cells, tmp_path, request):
    path = tmp_path / "map.tif"
    if request.node.callspec.id in ("curvilinear", "rotated"):
        with pytest.raises(nncgp.InputError, match="Write .nc or .zarr"):
            fit.save_grid(path, **cells)
        assert {own.name for own in tmp_path.iterdir()} <= {"model.nc"}
        return
    fit.save_grid(path, **cells, members=2)
    with rasterio.open(path) as file:
        assert file.descriptions == (
            "mean",
            "sd",
            "lower",
            "upper",
            "informed",
            "members 1",
            "members 2",
        )
        assert (
            file.units[0] == "K" and file.tags()["status"] == "unconverged" and file.transform.e < 0
        )
        x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
        lon, lat = pyproj.Transformer.from_crs(
            file.crs.to_wkt(version="WKT2_2019"), 4326, always_xy=True
        ).transform(x, y)
        assert np.abs(file.read(1).ravel() - field(lon, lat)).max() < 0.5
    np.testing.assert_allclose(fit.grid(like=path)["mean"].mean(), fit.grid(**cells)["mean"].mean())


@pytest.mark.parametrize("name", ["map.nc", "map.zarr"])
@pytest.mark.slow
def test_a_file_written_step_by_step_is_the_dataset_and_replaces_an_older_one(fit, tmp_path, name):
    choices = CELLS["false origin"] | {"every": "8h", "average": True, "members": 2, "above": 80}
    fit.save_grid(tmp_path / name, step=30)
    fit.save_grid(tmp_path / name, **choices)
    with xr.open_dataset(tmp_path / name, chunks={}) as found:
        assert found["mean"].chunks[0] == (1, 1, 1)
        xr.testing.assert_identical(found.load(), fit.grid(**choices))
    assert [own.name for own in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["map.nc", "map.zarr", "map.tif"])
def test_an_interrupted_map_leaves_the_older_one(fit, tmp_path, name):
    def interrupt(stage, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    fit.save_grid(tmp_path / name, step=30)
    before = {own: own.read_bytes() for own in tmp_path.rglob("*") if own.is_file()}
    with pytest.raises(KeyboardInterrupt):
        fit.save_grid(tmp_path / name, step=30, every="6h", progress=interrupt)
    assert before == {own: own.read_bytes() for own in tmp_path.rglob("*") if own.is_file()}


@pytest.mark.slow
def test_a_long_axis_takes_no_more_memory_than_a_short_one(fit, tmp_path, monkeypatch):
    def peak(every):
        tracemalloc.start()
        fit.save_grid(tmp_path / "map.nc", step=20, every=every, members=500)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak("1h") < 1.5 * peak("4h")
    monkeypatch.setattr(limits, "MAX_MAP_VALUES", 1000)
    with pytest.raises(nncgp.InputError, match="save_grid"):
        fit.grid(step=20, every="1h")


def test_a_single_mean_keeps_its_time_and_period_in_a_file(fit, tmp_path):
    fit.save_grid(tmp_path / "map.nc", step=30, average=True, **DAY)
    found = xr.load_dataset(tmp_path / "map.nc")
    assert list(found.weighted(found["lat"]).mean(["lat", "lon"])) == list(fit.grid(step=30))
    assert found["mean"]["time"] == np.datetime64("2020-01-01T12")
    assert list(found["time_bnds"].dt.day) == [1, 2] and found["sd"].cell_methods == "time: mean"


def test_blank_cells_are_not_computed(fit):
    told = []
    grid = fit.grid(step=5, surface="sea", progress=lambda *now: told.append(now[1:]))
    assert told[-1] == (grid["mean"].count(),) * 2 and told[-1][0] < 0.7 * grid["mean"].size
    assert (
        fit.grid(region="80,100,40,60", step=5, surface="sea", members=2)["members"].isnull().all()
    )


@pytest.mark.parametrize(
    ("name", "choices", "words"),
    [
        ("map.png", {}, "cannot be a .png file"),
        ("folder.zarr", {}, "no Zarr store"),
        ("map.nc", {"members": 0}, "whole number"),
        ("map.nc", {"members": 10_000, "step": 1}, "too many"),
        ("map.nc", {"above": "high"}, "Give a number"),
        ("map.nc", {"crs": "EPSG:3413", "step": 25}, "which is in m"),
        ("map.nc", {"crs": "+proj=ortho +lat_0=-90"}, "not on the map"),
        ("map.nc", {"like": model_grid("descending"), "step": 1}, "sets the cells"),
        ("map.nc", {"like": model_grid("projected"), "crs": 3413}, "places its own cells"),
        ("map.nc", {"like": {"lon": [1, 2], "lat": [3, 4]}}, "use predict"),
        ("map.nc", {"like": model_grid("projected").drop_vars("m")}, "declare no projection"),
    ],
)
def test_bad_requests_are_refused(fit, tmp_path, name, choices, words):
    (tmp_path / "folder.zarr").mkdir()
    with pytest.raises(nncgp.InputError, match=words):
        fit.save_grid(tmp_path / name, **choices)


def test_a_time_outside_the_data_warns_and_the_map_says_so(fit):
    with pytest.warns(UserWarning, match="outside the observations"):
        assert "outside" in fit.grid(step=30, time="2021-01-01").attrs["warning"]
