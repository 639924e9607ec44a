import struct

import h5py
import netCDF4
import pytest

import nncgp
from nncgp.base import hdf4
from nncgp.base.netcdf import loading


@pytest.mark.parametrize("name", ["n", "data", "group/data"])
@pytest.mark.parametrize("kind", ["f8", str])
def test_a_small_file_that_declares_gigabytes_is_not_loaded(tmp_path, name, kind):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("n", 10**8)
        file.createVariable(name, kind, "n", chunksizes=[1000])
    with pytest.raises(nncgp.InputError, match="a.nc: The file unpacks to"), loading(path):
        pass


def test_a_file_that_links_to_another_is_not_loaded(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file["slope"] = h5py.ExternalLink("b.nc", "slope")
    with pytest.raises(nncgp.InputError, match="a.nc: slope is a link"), loading(path):
        pass


@pytest.mark.parametrize(
    ("tag", "length", "message"),
    [
        (0x4000 | 702, 2, "another file"),
        (702, 99, "truncated"),
        (702, 2, "HDF4|damaged|no longitude"),
    ],
)
def test_hdf4_that_cannot_be_read_is_refused_with_the_cause(tmp_path, tag, length, message):
    descriptors = struct.pack(">HIHHii", 1, 0, tag, 1, 22, length)
    (path := tmp_path / "a.hdf").write_bytes(hdf4.SIGNATURE + descriptors + b"\0\2")
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.read(path)
