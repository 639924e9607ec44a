"""The NetCDF library is only ever entered under its lock."""

import errno
import gc
import os
import subprocess
import sys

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


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.slow
def test_a_failed_write_names_the_file_and_the_systems_reason(tmp_path):
    script = """if True:
        import resource, sys, numpy, xarray
        from nncgp.base.files import write_netcdf
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        try:
            write_netcdf(xarray.Dataset({"a": ("n", numpy.ones(10**5))}), sys.argv[1])
        except ValueError as error:
            print(error)
    """
    staged = tmp_path / ".map.nc.0a1b2c3d.partial"
    said = subprocess.check_output([sys.executable, "-B", "-c", script, staged], text=True)
    assert said.startswith(f"Cannot write {tmp_path / 'map.nc'}: {os.strerror(errno.EFBIG)}.")
    assert not list(tmp_path.iterdir())
