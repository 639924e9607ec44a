import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nncgp
from netcdf_files import track, write
from nncgp.readers.formats import arrays

EAST, NORTH = {"units": "degrees_east"}, {"units": "degree_N"}
HOURS = {"units": "hours since 2022-02-01"}
LON = np.array([[10.0, 11, 12], [13, 14, 15]])
LAT = LON + 30
PLACE = {"lon": ("scan pixel", LON), "lat": ("scan pixel", LAT)}
CHANNELS = {
    **PLACE,
    "tb": ("scan channel pixel", LON[:, None, :] + np.array([100, 200])[:, None]),
}


def hours(swath):
    return (swath.time - np.datetime64("2022-02-01")) / np.timedelta64(1, "h")


@pytest.fixture
def file(tmp_path):
    return lambda variables, **rest: write(tmp_path / "a.nc", variables, **rest)


@pytest.mark.parametrize(
    "place",
    [
        {"a": ("scan pixel", LON, EAST), "b": ("scan pixel", LAT, NORTH)},
        {
            "a": ("scan pixel", LON, {"standard_name": "longitude"}),
            "b": ("scan pixel", LAT, {"standard_name": "latitude"}),
        },
        {"LONGITUDE": ("scan pixel", LON), "Latitude": ("scan pixel", LAT)},
        {"geo/deep/Lon": ("scan pixel", LON), "geo/deep/Lat": ("scan pixel", LAT)},
        {"lat": ("scan pixel", LON, EAST), "lon": ("scan pixel", LAT, NORTH)},
        {"lon": ("pixel scan", LON.T), "lat": ("pixel scan", LAT.T)},
        {**PLACE, "sat_lon": ("scan", [0.0, 1], EAST), "sat_lat": ("scan", [0.0, 1], NORTH)},
        {**PLACE, "x": ("pixel", [0.0, 1, 2]), "y": ("scan", [0.0, 1])},
        {"lon": ("scan pixel", np.radians(LON), {"units": "radians"}), "lat": PLACE["lat"]},
        {"lon": ("scan pixel", -LON, {"units": "degrees_west"}), "lat": PLACE["lat"]},
        {"lon": ("scan pixel", LON + 360), "lat": PLACE["lat"]},
    ],
)
def test_coordinates_are_found_by_attributes_then_names(file, place):
    swath = nncgp.read(file({**place, "data/tb": ("one scan pixel", LON[None] * 2)}))
    assert swath.sphere
    assert_allclose([swath.x, swath.y, swath.value], [LON.ravel(), LAT.ravel(), 2 * LON.ravel()])


def test_the_coordinates_attribute_or_an_override_settles_a_tie(file):
    twice = {
        f"{name}_{i}": ("scan pixel", data + i, attrs)
        for name, data, attrs in (("lon", LON, EAST), ("lat", LAT, NORTH))
        for i in (1, 2)
    }
    listed = file({**twice, "v": ("scan pixel", LON, {"coordinates": "lon_2 lat_2"})})
    assert nncgp.read(listed).x[0] == 12
    unlisted = file({**twice, "v": ("scan pixel", LON)})
    with pytest.raises(nncgp.InputError, match="lon_1 and lon_2 could both"):
        nncgp.read(unlisted)
    assert nncgp.read(unlisted, lon="lon_1", lat="LAT_1").x[0] == 11


def test_each_group_uses_its_own_coordinates(file):
    groups = {
        f"S{i}/{name}": ("scan pixel", LON + i) for i in (1, 2) for name in ("lon", "lat", "tc")
    }
    assert nncgp.read(file(groups), value="/S2/tc").x[0] == 12
    with pytest.raises(nncgp.InputError, match="(?s)S1/tc.*S2/tc"):
        nncgp.read(file(groups), value="tc")


def test_unnamed_hdf5_axes_are_lined_up_by_length(file):
    geo = {"geo/lon": ("phony_dim_0 phony_dim_1", LON), "geo/lat": ("phony_dim_0 phony_dim_1", LAT)}
    swath = nncgp.read(file({**geo, "data/v": ("phony_dim_2 phony_dim_3", LON)}))
    assert_array_equal(swath.x, swath.value)
    square = {"lon": ("phony_dim_0", [1, 2]), "lat": ("phony_dim_0", [3, 4])}
    with pytest.raises(nncgp.InputError, match="line up with v"):
        nncgp.read(file({**square, "v": ("phony_dim_0 phony_dim_1", np.eye(2))}), value="v")


@pytest.mark.parametrize("block", [1, 2, 5, 7, 1000])
@pytest.mark.parametrize("order", ["time lat lon", "lon time lat"])
def test_a_grid_reads_the_same_in_any_axis_order_and_block_size(file, monkeypatch, order, block):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", block)
    grid = xr.Dataset(coords={"time": [0.0, 6], "lat": [1.0, 2, 3], "lon": [10.0, 20, 30]})
    data = (1000 * grid.time + grid.lon + grid.lat).transpose(*order.split())
    axes = {name: (name, grid[name], HOURS if name == "time" else {}) for name in grid.coords}
    swath = nncgp.read(file({**axes, "v": (order, data)}))
    assert len(set(swath.value)) == 18
    assert_array_equal(swath.value, 1000 * hours(swath) + swath.x + swath.y)


def test_a_projected_grid_is_on_the_plane_despite_a_lone_lon_and_lat(file):
    axes = {
        "e": ("e", [5e5, 6e5, 7e5], {"standard_name": "projection_x_coordinate"}),
        "n": ("n", [4e6, 5e6], {"axis": "Y"}),
        "origin_lon": ("", -75.0, EAST),
        "origin_lat": ("", 0.0, NORTH),
        "crs": ("", 0),
    }
    swath = nncgp.read(file({**axes, "v": ("n e", LON)}))
    assert (swath.sphere, swath.x[-1], swath.y[-1]) == (False, 7e5, 5e6)


def test_a_time_per_scan_line_beats_the_granules(file):
    times = {"time": ("", 0.0, HOURS), "scan_time": ("scan", [1.0, 2], HOURS)}
    swath = nncgp.read(file({**PLACE, **times, "v": ("scan pixel", LON, {"coordinates": "time"})}))
    assert_array_equal(hours(swath), [1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize(("name", "options"), [("sst_dtime", {}), ("lag", {"time_offset": "lag"})])
def test_an_offset_is_added_to_the_reference_time(file, name, options):
    times = {"time": ("time", [3], HOURS), name: ("scan pixel", LON * 60, {"units": "minutes"})}
    path = file({**PLACE, **times, "v": ("time scan pixel", LON[None])})
    assert_array_equal(hours(nncgp.read(path, **options)), 3 + LON.ravel())
    with xr.open_dataset(path, decode_timedelta=True) as dataset:
        assert_array_equal(hours(nncgp.read(dataset, **options)), 3 + LON.ravel())


@pytest.mark.parametrize(
    ("labels", "pick"),
    [([4, 5], 5), (np.float32([18.7, 36.5]), 36.5), (["19V", "37H"], "37H"), (None, 1)],
)
def test_a_channel_is_selected_by_its_label_or_else_its_position(file, labels, pick):
    path = file(CHANNELS | ({} if labels is None else {"channel": ("channel", labels)}))
    assert_array_equal(nncgp.read(path, select={"channel": pick}).value, LON.ravel() + 200)
    (tb,) = [v for v in nncgp.variables(path) if v.role == "value"]
    assert tb.default and tb.axes["channel"][1] == pick


@pytest.mark.parametrize(
    ("select", "message"),
    [({}, "4}`, from 4, 5"), ({"channel": 1}, "from 4, 5"), ({"z": 1}, "no axis")],
)
def test_a_channel_axis_is_never_flattened_or_guessed(file, select, message):
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.read(file(CHANNELS | {"channel": ("channel", [4, 5])}), select=select)


def test_several_candidates_are_listed_with_units_and_long_names(file):
    sst = ("scan pixel", LON, {"units": "K", "long_name": "skin temperature"})
    path = file({**PLACE, "sst": sst, "wind": ("scan pixel", LON), "qc": ("scan pixel", LON)})
    with pytest.raises(nncgp.InputError, match=r"(?s)a\.nc.*sst \[K\]: skin temperature\n  wind$"):
        nncgp.read(path)
    with pytest.raises(nncgp.InputError, match=r"(?s)no variable 'sts'.*sst \[K\]"):
        nncgp.read(path, value="sts")
    roles = [v.role for v in nncgp.variables(path)]
    assert roles == ["coordinate", "coordinate", "value", "value", "quality"]


def test_a_variable_named_value_wins_and_simulated_files_say_so(file):
    others = dict.fromkeys(("truth", "scan_angle"), ("scan pixel", LAT))
    swath = nncgp.read(file({**PLACE, **others, "value": ("scan pixel", LON)}, simulated="true"))
    assert swath.simulated and swath.value[0] == 10
    assert not nncgp.read(file({**PLACE, "value": ("scan pixel", LON)})).simulated


def test_an_unused_quality_variable_is_reported(tmp_path):
    path = track(tmp_path / "a.nc", [1.0, 2], state=("n", [0, 1], {"flag_values": [0, 1]}))
    assert "state" in nncgp.read(path).notes[0]
    assert nncgp.read(path, filters="state == 0").notes == ()


def test_a_filter_on_a_variable_with_other_axes_is_refused(tmp_path):
    path = track(tmp_path / "a.nc", [1.0, 2], other=("m", [0, 1]))
    with pytest.raises(nncgp.InputError, match="do not line up"):
        nncgp.read(path, filters="other == 0")


def test_data_arrays_trees_and_indexed_frames_are_read():
    array = xr.DataArray(LON, {"lat": [1, 2], "lon": [5, 6, 7]}, attrs={"units": "K"})
    tree = xr.DataTree.from_dict({"inner": array.to_dataset(name="sst")})
    for source in (array, array.chunk(1), tree, array.to_series().rename("sst")):
        swath = nncgp.read(source)
        assert (list(swath.x), list(swath.value)) == ([5, 6, 7] * 2, list(LON.ravel()))
    index = pd.date_range("2022-02-01 09:00", periods=2, freq="h", tz="Asia/Tokyo")
    frame = pd.DataFrame({"x": [1, 2], "y": [3, 4], "value": pd.array([None, 5])}, index)
    assert list(hours(nncgp.read(frame))) == [1]


@pytest.mark.parametrize("paths", ["/geo/lon /geo/lat", "../geo/lon ../geo/lat"])
def test_coordinates_listed_by_path_are_not_taken_for_the_roots(file, paths):
    geo = {f"geo/{name}": (dims, data + 1) for name, (dims, data) in PLACE.items()}
    path = file({**PLACE, **geo, "data/v": ("scan pixel", LON, {"coordinates": paths})})
    assert nncgp.read(path).x[0] == 11


def test_hdf4s_made_up_axes_are_lined_up_by_length(file):
    names = ("lon", "lat", "v")
    variables = {name: (f"fakeDim{i}0 fakeDim{i}1", LON) for i, name in enumerate(names)}
    assert len(nncgp.read(file(variables))) == 6


def test_sibling_swaths_each_use_their_own_geolocation_and_flags(tmp_path):
    with h5py.File(path := tmp_path / "a.he5", "w") as file:
        for shift, swath in enumerate("AB"):
            file[f"SWATHS/{swath}/Data Fields/Gas"] = LON
            for name, data in {"Longitude": LON, "Latitude": LAT, "Flag": 0 * LON}.items():
                file[f"SWATHS/{swath}/Geolocation Fields/{name}"] = data + shift
        file["SWATHS/C/Data Fields/Gas"] = LON
        for name in ("Longitude", "Latitude"):
            file[f"SWATHS/C/Geolocation Fields/{name}"] = [1.0, 2]
    with pytest.raises(nncgp.InputError, match="3 entries along"):
        nncgp.read(path, value="SWATHS/C/Data Fields/Gas")
    swath = nncgp.read(path, value="SWATHS/B/Data Fields/Gas", filters="Flag == 1")
    assert_array_equal(swath.x, LON.ravel() + 1)
