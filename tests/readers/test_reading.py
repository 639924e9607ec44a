import gzip
import shutil

import numpy as np
import pytest
import xarray as xr

import nncgp
from netcdf_files import track, write
from nncgp.readers.points import read_points
from nncgp.readers.reading import read_located
from nncgp.readers.spans import span

SST = "sea_surface_temperature"


@pytest.mark.parametrize(
    ("source", "options", "n", "mean"),
    [
        ("sentinel3/s3a", {"value": "VAVH_UNFILTERED"}, 48_575, 2.4264),
        ("sentinel3/s3b/*.nc", {"value": "VAVH_UNFILTERED"}, 46_583, 2.5018),
        ("swaths/SS_AMSR2*", {"value": SST}, 105_536, 279.1965),
        ("swaths/SS_AMSR2*", {"value": SST, "filters": "quality_level >= 4"}, 32_609, 281.0305),
        ("swaths/SS_MODIS*", {"value": SST}, 7_999, 295.1381),
        ("swaths/SS_VIIRS*", {"value": SST, "covariates": "satellite_zenith_angle"}, 8_294, 279.08),
    ],
)
def test_real_files_give_what_the_netcdf4_library_gives(real_data, source, options, n, mean):
    swath = nncgp.read(real_data / source, **options)
    assert (len(swath), swath.value.mean()) == (n, pytest.approx(mean, abs=5e-5))
    assert -180 <= swath.x.min() <= swath.x.max() < 180


def test_a_real_granule_has_its_range_and_pixel_times_honored_through_xarray(real_data):
    (path,) = real_data.glob("swaths/SS_MODIS*")
    assert len(nncgp.read(path, ignore_valid_range=True)) == 8_427
    with xr.open_dataset(path, decode_timedelta=True) as granule:
        assert len(nncgp.read(granule)) == 7_999
        kept = granule[SST].notnull().to_numpy()
        expected = (granule["time"] + granule["sst_dtime"]).to_numpy()[kept]
    assert (nncgp.read(path, ignore_valid_range=True).time == expected).all()


def test_a_real_variable_that_is_all_fill_is_refused(real_data):
    with pytest.raises(nncgp.InputError, match="no valid observations of wind_speed"):
        nncgp.read(real_data / "swaths/SS_VIIRS*", value="wind_speed")


def test_a_folder_a_glob_and_a_list_give_the_same_swath(tmp_path):
    files = [track(tmp_path / "a [1].nc", [1.0, 2]), track(tmp_path / "b.NC", [3.0])]
    (tmp_path / "README.txt").write_text("About these files")
    (tmp_path / "._b.nc").write_text("A resource fork")
    for source in (tmp_path, tmp_path / "*.[nN][cC]", files, nncgp.Sensor(files)):
        assert list(nncgp.read(source).value) == [1, 2, 3]
    assert "README.txt" in nncgp.read(tmp_path).notes[0]
    assert nncgp.read(tmp_path).name == tmp_path.name


def test_a_swath_remembers_how_to_read_it_again(tmp_path):
    swath = nncgp.read(track(tmp_path / "a.nc", np.arange(50.0)), thin=5, seed=3)
    assert list(nncgp.read(swath.sensor).value) == list(swath.value)


def test_a_file_given_twice_is_reported(tmp_path):
    path = track(tmp_path / "a.nc", [1.0, 2])
    (tmp_path / "link.nc").symlink_to(path)
    once = nncgp.read(tmp_path)
    assert len(once) == 2 and "given twice" in once.notes[0]
    assert "given twice" in nncgp.read([path, shutil.copy(path, tmp_path / "copy.nc")]).notes[0]


def test_files_of_one_sensor_are_brought_to_one_unit_or_refused(tmp_path):
    kelvin = track(tmp_path / "a.nc", [280.0], {"units": "K"})
    celsius = track(tmp_path / "b.nc", [10.0], {"units": "degC"})
    assert list(nncgp.read([kelvin, celsius]).value) == [280, 283.15]
    with pytest.raises(nncgp.InputError, match="c.nc: The values are in m, but in K"):
        nncgp.read([kelvin, track(tmp_path / "c.nc", [1.0], {"units": "m"})])


def test_files_of_one_sensor_must_agree_on_having_times(tmp_path):
    timed = track(tmp_path / "b.nc", [1.0], time=("n", [0], {"units": "days since 2000-01-01"}))
    with pytest.raises(nncgp.InputError, match="only one has times"):
        nncgp.read([track(tmp_path / "a.nc", [1.0]), timed])


@pytest.mark.parametrize("unlimited", [[], ["n"]])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.slow
def test_a_truncated_file_is_refused(tmp_path, form, unlimited):
    path, rows = tmp_path / "a.nc", np.linspace(1, 2, 501)
    columns = {"flag": rows.astype("i2"), "lon": rows, "lat": rows, "value": rows}
    dataset = xr.Dataset({k: ("n", v) for k, v in columns.items()}, attrs={"title": "odd"})
    dataset.to_netcdf(path, format=form, engine="netcdf4", unlimited_dims=unlimited)
    assert len(nncgp.read(path)) == 501
    whole = path.read_bytes()
    for kept in (len(whole) - 1, len(whole) // 2, 100, 10):
        path.write_bytes(whole[:kept])
        with pytest.raises(nncgp.InputError, match="a.nc: .*truncated"):
            nncgp.read(path)


def test_gzipped_netcdf_is_read(tmp_path):
    packed = tmp_path / "a.nc.gz"
    packed.write_bytes(gzip.compress(track(tmp_path / "a.nc", [1.0, 2]).read_bytes()))
    assert list(nncgp.read(packed).value) == [1, 2]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("http://127.0.0.1:9/a.nc", "URL"),
        ("[log]http://127.0.0.1:9/a.nc", "URL"),
        ("nowhere/*.nc", "No file or folder"),
        ("", "No file or folder"),
        ("a" * 5000, "No file or folder"),
        (".", "holds no NetCDF"),
        ([], "no source"),
        (np.ones(3), "Cannot read a ndarray"),
    ],
    ids=lambda case: str(case)[:20],
)
def test_what_is_not_a_source_is_refused(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.read(source)


def test_spans_give_each_files_times_or_its_fault(tmp_path):
    track(tmp_path / "a.nc", [1, 2], time=("n", [30, 2], {"units": "hours since 2022-02-01"}))
    (tmp_path / "b.nc").write_bytes(b"")
    (tmp_path / "c.csv").write_text("x,y,time,value\n1,2,2022-03-01,4\n")
    good, bad, table = (span(path, nncgp.Sensor()) for path in sorted(tmp_path.iterdir()))
    assert [good.first, good.last] == [np.datetime64(f"2022-02-{t}") for t in ("01T02", "02T06")]
    assert bad.first is None and "empty" in bad.error
    assert table.last == np.datetime64("2022-03-01")


def test_points_keep_their_places_even_when_incomplete(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("name,lon,lat,angle\na,1,2,3\nb,,2,3\n,,,\nd,350,-999,3\ne,5,6,4\n")
    (frame,) = read_points(path, ["angle^2", "absent"])
    assert list(frame.columns) == ["lon", "lat", "angle^2"]
    assert frame.dropna().to_dict("index") == {
        0: {"lon": 1, "lat": 2, "angle^2": 9},
        4: {"lon": 5, "lat": 6, "angle^2": 16},
    }


def test_a_header_that_claims_more_than_the_file_holds_is_refused(tmp_path):
    path = track(tmp_path / "a.nc", [1.0], form="NETCDF3_CLASSIC")
    whole = path.read_bytes()
    path.write_bytes(whole[:12] + b"\x7f" + whole[13:])  # two billion dimensions
    with pytest.raises(nncgp.InputError, match="lists more than it holds"):
        nncgp.read(path)


def test_a_folder_with_brackets_in_its_name_is_not_a_pattern(tmp_path):
    for name, value in (("data[1]", 1.0), ("data1", 2.0), ("data2", 3.0)):
        (tmp_path / name).mkdir()
        track(tmp_path / name / "a.nc", [value])
    track(tmp_path / "data1" / "b.nc", [2.0])
    for source in ("data[1]", "data[1]/*.nc", "data[1]/**/*.nc", "data[[]1]/*.nc"):
        assert list(nncgp.read(tmp_path / source).value) == [1]
    assert list(nncgp.read(tmp_path / "data[2]/*.nc").value) == [3]
    with pytest.raises(nncgp.InputError, match="No file"):
        nncgp.read(tmp_path / "data[1]/b.nc")


def test_observations_can_be_located_in_their_file(tmp_path):
    grid = {"lon": ("lon", [0, 1, 2]), "lat": ("lat", [5, 6])}
    cells = np.arange(12.0).reshape(2, 2, 3)
    path = write(tmp_path / "a.nc", grid | {"v": ("lat band lon", cells)})
    swath, found, _ = read_located(path, nncgp.Sensor(select={"band": 1}, filters="lon > 0"))
    assert list(found) == list(swath.value) == [4, 5, 10, 11]
    (path := tmp_path / "a.csv").write_text("Title\nx,y,value\n0,0,3\n0,1,\n\n0,2,6\n")
    assert list(read_located(path, nncgp.Sensor())[1]) == [3, 6]
