import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import nncgp

LON = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def file(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file["Geolocation/Longitude"], file["Geolocation/Latitude"] = LON.astype(">f4"), LON + 1
        yield file


def read(file):
    path = file.filename
    file.close()
    return nncgp.read(path)


def test_plain_hdf5_is_read_among_types_that_netcdf_lacks(file):
    file["Data/Tb"] = LON.astype(">u2")
    file["Data/Tb"].attrs.update(Units=np.bytes_("K"), ScaleFactor=[0.5], checked=True)
    file["Data/table"] = np.zeros(5, dtype=[("a", "f4"), ("b", "i4")])
    file["Data/names"] = np.array([b"abc", b"de"])
    swath = read(file)
    assert swath.units == "K"
    assert_array_equal([swath.x, swath.value], [LON.ravel(), LON.ravel() / 2])


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_data_kept_in_another_file_are_never_read(file, tmp_path, way):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as private:
        private["v"] = LON
    if way == "link":
        file["value"] = h5py.ExternalLink(other, "v")
    elif way == "storage":
        file.create_dataset("value", LON.shape, "u1", external=[(other, 0, LON.size)])
    else:
        layout = h5py.VirtualLayout(LON.shape, "f8")
        layout[:] = h5py.VirtualSource(other, "v", LON.shape)
        file.create_virtual_dataset("value", layout)
    with pytest.raises(nncgp.InputError, match="a.h5: value .* another file"):
        read(file)


def test_a_circle_of_groups_is_refused(file):
    file["Geolocation/again"] = h5py.SoftLink("/Geolocation")
    with pytest.raises(nncgp.InputError, match="second name"):
        read(file)
