"""The NetCDF library is only ever entered under its lock."""

import gc

import numpy as np
import pytest
import xarray as xr

import nncgp
from nncgp.base.files import NETCDF_LOCK, opening_netcdf


def test_a_half_opened_file_is_closed_under_the_lock():
    closed = []

    class HalfOpen:
        def __init__(self):
            self.cycle = self

        def __del__(self):
            closed.append(NETCDF_LOCK._is_owned())

    gc.collect()
    with pytest.raises(OSError), opening_netcdf():
        HalfOpen()
        raise OSError
    assert closed == [True]


def test_lazy_arrays_are_read_under_the_lock(tmp_path, monkeypatch):
    columns = dict(
        zip(("lon", "lat", "value"), np.random.default_rng(0).random((3, 9)), strict=True)
    )
    xr.Dataset({name: ("n", column) for name, column in columns.items()}).to_netcdf(
        tmp_path / "a.nc"
    )
    wrapper, held = xr.backends.netCDF4_.NetCDF4ArrayWrapper, []
    fetch = wrapper.__getitem__
    monkeypatch.setattr(
        wrapper, "__getitem__", lambda *args: held.append(NETCDF_LOCK._is_owned()) or fetch(*args)
    )
    with xr.open_dataset(tmp_path / "a.nc", engine="netcdf4") as lazy:
        assert len(nncgp.read(lazy)) == 9
    assert held and all(held)
