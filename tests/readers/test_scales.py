import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nncgp
from netcdf_files import track
from nncgp.readers.points import read_points

SST = "sea_surface_temperature"


def frame(**columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"x": range(size), "y": 0, **columns})


def test_rows_without_a_usable_error_are_dropped_and_counted():
    table = frame(sst=[1, 2, 3, 4, 5], sd=[0.1, np.nan, -0.2, 0, -999])
    swath = nncgp.read(table, error="sd", footprint=25)
    assert (list(swath.value), list(swath.error), swath.footprint) == ([1, 4], [0.1, 0], 25)
    assert swath.dropped["missing error"] == 1 and sum(swath.dropped.values()) == 3
    (points,) = read_points(table, error="sd")
    assert_allclose(points["error"], [0.1, np.nan, np.nan, 0, np.nan])


@pytest.mark.parametrize("options", [{"thin": 20}, {"thin": 0.5}, {"region": "9,40,-1,1"}])
def test_errors_stay_with_their_rows(options):
    part = frame(value=np.arange(50.0), sd=np.arange(50) / 100)
    swath = nncgp.read([part[:20], part[20:]], error="sd", **options).take(slice(None, None, -2))
    assert_allclose(swath.error, swath.value / 100)


@pytest.mark.parametrize(("units", "expected"), [("m", 5), ("cm", 0.05), ("", 5), ("%", 0.1)])
def test_errors_come_in_the_units_of_the_values(tmp_path, units, expected):
    path = track(tmp_path / "a.nc", [-2.0], {"units": "m"}, sd=("n", [5.0], {"units": units}))
    assert nncgp.read(path, error="sd").error[0] == pytest.approx(expected)


def test_an_error_in_foreign_units_is_reported(tmp_path):
    path = track(tmp_path / "a.nc", [2.0], {"units": "m"}, sd=("n", [5.0], {"units": "m2"}))
    assert "variance" in nncgp.read(path, error="sd").notes[0]
    with pytest.raises(nncgp.InputError, match="cannot be subtracted"):
        nncgp.read(path, subtract="sd")


def test_errors_and_biases_are_scaled_but_not_shifted_between_files(tmp_path):
    files = [
        track(tmp_path / f"{units}.nc", [value], {"units": units}, d=("n", [9.0], {"units": units}))
        for units, value in (("K", 280.0), ("degF", 41.0))
    ]
    swath = nncgp.read(files, error="d", subtract="d")
    assert_allclose([swath.value, swath.error], [[271, 273.15], [9, 5]])


def test_a_real_granule_has_its_bias_taken_off_and_its_errors_read(real_data):
    import netCDF4

    (path,) = real_data.glob("swaths/SS_AMSR2*")
    notes = " ".join(nncgp.read(path, value=SST).notes)
    assert "subtract='sses_bias'" in notes and "error='sses_standard_deviation'" in notes
    swath = nncgp.read(path, value=SST, subtract="sses_bias", error="sses_standard_deviation")
    with netCDF4.Dataset(path) as file:
        sst, bias, sd = (file[n][:] for n in (SST, "sses_bias", "sses_standard_deviation"))
    kept = ~np.ma.getmaskarray(sst - bias + sd)
    assert_allclose([swath.value, swath.error], [(sst - bias)[kept], sd[kept]], rtol=1e-5)
    assert "sses" not in " ".join(swath.notes)


@pytest.mark.parametrize(
    ("name", "likely"),
    [("error", True), ("SST_uncertainty", True), ("sst_sd", True), ("wind_sd", False)],
)
def test_a_likely_uncertainty_is_pointed_out(name, likely):
    notes = nncgp.read(frame(sst=[1, 2], **{name: [0.1, 0.2]}), value="sst").notes
    assert any(f"error={name!r}" in note for note in notes) == likely
