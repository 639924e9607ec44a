import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nncgp
from netcdf_files import track


def test_a_packed_range_is_not_applied_once_where_has_lost_the_packing(tmp_path):
    attrs = {"scale_factor": 0.02, "valid_range": np.uint16([7500, 65535])}
    flag = ("n", np.int8([0, 1, 9]), {"valid_range": np.int8([0, 5])})
    other = ("n", np.uint16([14001, 14002, 14003]), attrs)
    path = track(tmp_path / "a.nc", np.uint16([14001, 14501, 15001]), attrs, flag=flag, other=other)
    dataset = xr.load_dataset(path)
    subset = dataset.where(dataset["lon"] > 0)
    swath = nncgp.read(subset)
    assert_allclose(swath.value, [290.02, 300.02])
    assert "range was not applied" in swath.notes[0] and "other" not in " ".join(swath.notes)
    assert len(nncgp.read(subset, filters="flag > 0")) == 1  # Whole numbers keep their range.


def test_decoded_times_keep_their_range_their_gaps_and_their_zone(tmp_path):
    time = ("n", [1, -5, 77], {"units": "hours since 2022-02-01 00:00 UTC", "valid_min": 0})
    dataset = xr.load_dataset(track(tmp_path / "a.nc", np.ones(3), time=time))
    swath = nncgp.read(dataset, missing=[77], time_zone="-05:00")
    assert list(swath.time) == [np.datetime64("2022-02-01T01")]


def test_times_in_a_zone_of_pandas_are_read():
    time = pd.date_range("2022-02-01 09:00", periods=2, freq="h", tz="Asia/Tokyo")
    dataset = xr.Dataset({"value": ("time", [1, 2])}, {"time": time})
    assert nncgp.read(dataset, position=(0, 0)).time[0] == np.datetime64("2022-02-01T00")


def test_a_model_calendar_is_refused_when_decoded_too(tmp_path):
    time = ("n", [1], {"units": "days since 2022-02-01", "calendar": "360_day"})
    with pytest.raises(nncgp.InputError, match="360_day"):
        nncgp.read(xr.load_dataset(track(tmp_path / "a.nc", [1.0], time=time)))
