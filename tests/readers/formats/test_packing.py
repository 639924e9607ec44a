import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nncgp
from netcdf_files import track

i1, i2, f4 = np.int8, np.int16, np.float32
PACKED = {"scale_factor": f4(0.01), "add_offset": f4(273.15)}

CASES = {
    "scale then offset": (i2([0, 100, -100]), PACKED, [273.15, 274.15, 272.15]),
    "fill is tested packed": (i2([5, 100]), {**PACKED, "_FillValue": i2(5)}, [274.15]),
    "several missing values": (i2([1, 2, 3]), {"missing_value": i2([1, 3])}, [2]),
    "fill and missing": (i2([1, 2, 3]), {"_FillValue": i2(1), "missing_value": i2(2)}, [3]),
    "double marks a single": (f4([-1.1, 2]), {"missing_value": -1.1}, [2]),
    "missing as text": (f4([-5.5, 2]), {"missing_value": "-5.5"}, [2]),
    "range includes its ends": (i2([0, 1, 5, 6]), {"valid_range": i2([1, 5])}, [1, 5]),
    "min is packed": (i2([-101, -100]), {**PACKED, "valid_min": i2(-100)}, [272.15]),
    "max alone": (f4([0.1, 0.2]), {"valid_max": f4(0.1)}, [f4(0.1)]),
    "range under a negative scale": (
        i2([1, 2, 3]),
        {"scale_factor": -2.0, "valid_range": i2([2, 3])},
        [-4, -6],
    ),
    "range in unpacked type": (
        i2([-1, 0, 685, 686]),
        {**PACKED, "valid_range": f4([273.15, 280])},
        [273.15, 280],
    ),
    "packed range in floats": (
        i2([0, 5001]),
        {**PACKED, "valid_range": f4([-5000, 5000])},
        [273.15],
    ),
    "unsigned": (i1([-56, 100]), {"_Unsigned": "true"}, [200, 100]),
    "unsigned fill and range": (
        i2([-1, -2, -3, 7]),
        {
            "_Unsigned": "true",
            "_FillValue": i2(-1),
            "valid_range": i2([0, -3]),
            "scale_factor": 0.5,
        },
        [32766.5, 3.5],
    ),
    "default float fill": (f4([netCDF4.default_fillvals["f4"], 1]), {}, [1]),
    "default short fill": (i2([-32767, 1]), PACKED, [273.16]),
    "bytes have no default fill": (i1([-127, 1]), {}, [-127, 1]),
    "nan and infinity": (f4([np.nan, np.inf, 1]), {}, [1]),
}


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("case", CASES)
def test_stored_numbers_are_unpacked_as_cf_says(tmp_path, case, form):
    data, attrs, expected = CASES[case]
    swath = nncgp.read(track(tmp_path / "a.nc", data, attrs, form))
    assert_allclose(swath.value, expected, rtol=1e-12)
    assert sum(swath.dropped.values()) == len(data) - len(expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_an_xarray_dataset_reads_as_its_file_does(tmp_path, case, decoded):
    data, attrs, expected = CASES[case]
    with xr.open_dataset(track(tmp_path / "a.nc", data, attrs), decode_cf=decoded) as dataset:
        assert_allclose(nncgp.read(dataset).value, expected, rtol=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-50, 50), min_size=1, max_size=20),
    st.integers(-50, -1),
    st.integers(-50, 0),
    st.sampled_from([0.25, -0.5, 1.0]),
)
def test_unpacking_agrees_with_the_netcdf4_library(tmp_path_factory, data, fill, low, scale):
    attrs = {"_FillValue": i2(fill), "valid_min": i2(low), "scale_factor": scale, "add_offset": 3.0}
    path = track(tmp_path_factory.mktemp("p") / "a.nc", i2([*data, 0]), attrs)
    with netCDF4.Dataset(path) as file:
        assert_allclose(nncgp.read(path).value, file["value"][:].compressed())


def test_a_range_that_removes_much_is_reported_and_can_be_ignored(tmp_path):
    path = track(tmp_path / "a.nc", f4(np.arange(100)), {"valid_max": f4(16)})
    assert "83 of 100 points (83%)" in nncgp.read(path).notes[0]
    assert len(nncgp.read(path, ignore_valid_range=True)) == 100


def test_a_range_that_removes_everything_names_the_remedy(tmp_path):
    with pytest.raises(nncgp.InputError, match="ignore_valid_range"):
        nncgp.read(track(tmp_path / "a.nc", f4([5, 6]), {"valid_max": f4(1)}))


def test_hdf_spellings_are_honored_and_foreign_scaling_is_reported(tmp_path):
    attrs = {"ScaleFactor": 0.5, "MissingValue": i2(7), "Units": "DU", "Offset": 3.0, "Slope": 1.0}
    swath = nncgp.read(track(tmp_path / "a.nc", i2([7, 8]), attrs))
    assert (list(swath.value), swath.units) == ([4], "DU")
    assert len(swath.notes) == 1 and "Offset" in swath.notes[0]


@pytest.mark.parametrize("scale", ["big", 0.0, [1.0, 2.0]])
def test_a_scale_factor_that_cannot_unpack_is_refused(tmp_path, scale):
    with pytest.raises(nncgp.InputError, match="scale_factor of value"):
        nncgp.read(track(tmp_path / "a.nc", i2([1, 2]), {"scale_factor": scale}))


@pytest.mark.parametrize("mark", [-9999, -32768, 32767])
def test_an_undeclared_sentinel_is_found_among_the_packed_numbers(tmp_path, mark):
    path = track(tmp_path / "a.nc", i2([*range(0, 2000, 37), mark]), PACKED)
    with xr.open_dataset(path) as dataset:
        for swath in (nncgp.read(path), nncgp.read(dataset)):
            assert len(swath) == 55 and "taken to mark gaps" in swath.notes[0]
