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


def test_groups_nested_past_the_limit_are_refused_without_being_descended(file):
    group = file.id
    for _ in range(2000):
        group = h5py.h5g.create(group, b"g")
    del group
    with pytest.raises(nncgp.InputError, match="nested 50 deep"):
        read(file)


def test_a_file_that_h5py_is_reading_can_be_read(file):
    file["value"], path = LON, file.filename
    file.close()
    with h5py.File(path):
        assert len(nncgp.read(path)) == 12


def test_a_file_that_a_writer_holds_is_not_called_damaged(file):
    file["value"] = LON
    file.flush()
    try:
        assert len(nncgp.read(file.filename)) == 12  # If h5py and netCDF4 share one library.
    except nncgp.InputError as error:
        assert "a.h5: The file is open for writing" in str(error)
    assert len(read(file)) == 12


def test_strings_of_a_huge_fixed_width_are_refused_only_if_they_are_needed(file):
    file["value"] = LON
    file.create_dataset("time", LON.shape, "S100000000")
    path = file.filename
    with pytest.raises(nncgp.InputError, match="texts of 100,000,000 characters"):
        read(file)
    assert len(nncgp.read(path, time=False)) == 12
