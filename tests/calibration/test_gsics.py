"""Periods of validity, read and written."""

from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest

import nncgp
from gsics_files import too_high
from nncgp.calibration import gsics
from nncgp.calibration.applying.choosing import choose

PERIODS = [(0, 2, 1), (100, 110, 2), (105, 125, 3)]


def test_each_time_takes_the_nearest_period_and_those_between_are_counted(tmp_path):
    days = np.array([1, 40, 60, 106, 112, 200], "m8[D]")
    table = {"lon": 1, "lat": 2, "time": np.datetime64("2022-01-01") + days, "value": 280}
    pd.DataFrame(table).to_csv(file := tmp_path / "a.csv", index=False)
    nncgp.to_gsics(first := too_high(tmp_path, *PERIODS), again := tmp_path / "again.nc")
    for correction in (first, again):
        with pytest.warns(UserWarning) as said:
            (copy,) = nncgp.apply(correction, file, tmp_path / "out")["copy"]
        assert "3 of 6 observations are outside the correction's periods" in str(said[0].message)
        assert pd.read_csv(copy)["value"].tolist() == [279, 279, 278, 278, 277, 277]


def test_periods_are_exported_as_they_were_and_dates_have_no_fill_value(tmp_path):
    nncgp.to_gsics(too_high(tmp_path, *PERIODS), tmp_path / "again.nc")
    with netCDF4.Dataset(tmp_path / "again.nc") as file:
        days = (file["validity_period"][:] - pd.Timestamp("2022-01-01").timestamp()) / 86400
        assert np.c_[days, file["offset"][:]].tolist() == list(map(list, PERIODS))
        assert "_FillValue" not in file["date"].ncattrs() + file["validity_period"].ncattrs()


def test_a_correction_without_times_still_has_a_date(tmp_path):
    (line,) = choose(too_high(tmp_path), None)
    data = gsics.as_dataset([replace(line, start=None, end=None, periods=None)])
    assert np.isfinite(data["date"]).all() and np.isnan(data["validity_period"]).all()
