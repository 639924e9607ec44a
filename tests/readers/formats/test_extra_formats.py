"""Zarr, GRIB and BUFR."""

import json
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nncgp
from ecmwf_files import bufr, grib

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
FIELD = np.array([[280.0, 281, np.nan], [283, 284, 285]])
KNOWN = FIELD[np.isfinite(FIELD)]
HIRS = 310008  # The WMO's template for it.
CHANNEL = "tovsOrAtovsOrAvhrrInstrumentationChannelNumber"


def store(path, version=2):
    grid = xr.Dataset({"t": (("lat", "lon"), FIELD)}, {"lat": [50, 49], "lon": [10, 11, 12]})
    packing = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1, "chunks": (1, 2)}
    grid.to_zarr(path, zarr_format=version, encoding={"t": packing})
    return path


def sounder(channels, temperatures):
    when = {"year": 2022, "month": 2, "day": 1, "hour": 6, "minute": 30, "second": [1.5, 2.5]}
    keys = when | {"latitude": [50.0, 51], "longitude": [10.0, 11]}
    for rank, (channel, values) in enumerate(zip(channels, temperatures, strict=True), 1):
        keys |= {f"#{rank}#{CHANNEL}": channel, f"#{rank}#brightnessTemperature": values}
    return bufr([HIRS], 2, True, keys)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_is_one_file_wherever_it_is_found(tmp_path, version):
    path = store(tmp_path / "a.zarr", version)
    for source in (path, tmp_path, tmp_path / "**" / "*.zarr"):
        swath = nncgp.read(source)
        assert_allclose(swath.value, KNOWN)
        assert swath.files == (str(path),) and swath.dropped == {"missing value": 1}


def test_a_zarr_store_that_is_damaged_or_pickled_is_refused(tmp_path):
    path = store(tmp_path / "a.zarr")
    (path / "t" / "0.0").write_bytes(b"cut short")
    with pytest.raises(nncgp.InputError, match="a.zarr: .*damaged"):
        nncgp.read(path)
    about = json.loads((path / "t" / ".zarray").read_text()) | {"filters": [{"id": "pickle"}]}
    (path / "t" / ".zarray").write_text(json.dumps(about))
    with pytest.raises(nncgp.InputError, match="t is pickled"):
        nncgp.read(path)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.slow
def test_a_forecast_is_read_at_the_time_for_which_it_holds(tmp_path, edition):
    fields = [grib(FIELD + step, edition, shortName="2t", step=step) for step in (6, 12)]
    for count in (1, 2):
        (tmp_path / "a.grib").write_bytes(b"".join(fields[:count]))
        swath = nncgp.read(tmp_path)
        hours = (swath.time - np.datetime64("2022-02-01")) / np.timedelta64(1, "h")
        assert_allclose(swath.value - hours, np.tile(KNOWN, count), atol=1e-3)
        assert_allclose(swath.value - hours, 280 + (swath.x - 10) + 3 * (50 - swath.y), atol=1e-3)
    assert swath.units == "K" and [file.name for file in tmp_path.iterdir()] == ["a.grib"]


def test_grib_fields_on_several_kinds_of_level_are_told_apart(tmp_path):
    aloft = [grib(FIELD - level / 100, shortName="t", level=level) for level in (500, 850)]
    (path := tmp_path / "a.grib").write_bytes(b"".join([grib(FIELD, shortName="2t"), *aloft]))
    assert_allclose(nncgp.read(path, value="t2m").value, KNOWN, atol=1e-3)
    swath = nncgp.read(path, value="t", select={"isobaricInhPa": 500})
    assert_allclose(swath.value, KNOWN - 5, atol=1e-3)


def test_a_sounders_columns_follow_the_channel_numbers(tmp_path):
    first = sounder([5, 8], [[250.0, 251], [280.0, -1e100]])
    second = sounder([[8, 5], [5, 8]], [[282.0, 253], [252.0, 283]])
    (path := tmp_path / "a.bufr").write_bytes(b"IEHX01 KWBC 010630\r\r\n" + first + second)
    swath = nncgp.read(path, value="brightnessTemperature_channel_5")
    assert_allclose([swath.value, swath.x], [[250, 251, 252, 253], [10, 11, 10, 11]])
    assert swath.units == "K" and swath.time[1] == np.datetime64("2022-02-01T06:30:02.5")
    other = nncgp.read(path, value="brightnessTemperature_channel_8")
    assert_allclose(other.value, [280, 282, 283])


def test_uncompressed_subsets_are_a_row_each(tmp_path):
    keys = {"latitude": [1.0, 2], "longitude": [3.0, 4], "airTemperature": [280.0, 270, 281, 271]}
    (path := tmp_path / "a.bufr").write_bytes(bufr([5001, 6001, 12101, 12101], 2, False, keys))
    assert_allclose(nncgp.read(path, value="airTemperature").value, [280, 281])
    assert_allclose(nncgp.read(path, value="airTemperature_2").value, [270, 271])


def test_a_last_message_that_is_cut_short_is_not_passed_over(tmp_path):
    messages = {"t": grib(FIELD), "brightnessTemperature_channel_5": sounder([5], [[250.0, 251]])}
    for value, message in messages.items():
        (tmp_path / "a").write_bytes(25 * message + message[:-20])
        with pytest.raises(nncgp.InputError, match="truncated"):
            nncgp.read(tmp_path / "a", value=value)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.grib").write_bytes(grib(FIELD))
    (tmp_path / "a.bufr").write_bytes(sounder([], []))
    store(tmp_path / "a.zarr")
    for module in ("eccodes", "zarr.storage"):
        monkeypatch.setitem(sys.modules, module, None)
    for suffix, extra in (("grib", "ecmwf"), ("bufr", "ecmwf"), ("zarr", "zarr")):
        with pytest.raises(nncgp.InputError, match=rf"nncgp\[{extra}\]"):
            nncgp.read(tmp_path / f"a.{suffix}")


def test_damage_that_crashes_eccodes_is_only_a_refusal(tmp_path):
    message = bytearray(grib(FIELD, shortName="2t"))
    message[message.index(b"\0\0\0\x15\x05") + 21] = 255  # The length of the bitmap's section.
    (tmp_path / "a.grib").write_bytes(message)
    with pytest.raises(nncgp.InputError, match="damaged"):
        nncgp.read(tmp_path / "a.grib")
