import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from netcdf_files import track, write

BITS = {"flag_masks": np.int8([1, 2, -128]), "flag_meanings": "land ice sun_glint"}
LEVELS = {"flag_values": np.int8([0, 1, 2]), "flag_meanings": "bad usable best"}
MIXED = {"flag_masks": [1, 6, 6], "flag_values": [1, 2, 4], "flag_meanings": "off warm hot"}


def kept(source, test, **options):
    return nncgp.read(source, filters=test, **options).x.tolist()


@pytest.mark.parametrize(
    ("test", "rows"),
    [
        ("TEMP_QC != '4'", [0, 2, 4]),
        ("TEMP_QC != 4", [0, 2, 4]),
        ("TEMP_QC == '1'", [0]),
        ("TEMP_QC == 1", [0]),
        ("TEMP_QC <= 2", [0, 2]),
        ("POSITION_QC == 'a'", [4]),
        ("TEMP_QC != '4' and PLATFORM == 'north and south'", [0]),
    ],
)
def test_characters_on_data_axes_are_one_flag_a_cell(tmp_path, test, rows):
    flags = np.array([b"1", b"4", b"2", b" ", b"A"])
    names = np.array(["north and south", *"abcd"], "S16").view("S1").reshape(5, 16)
    variables = {
        "LONGITUDE": ("profile", np.arange(5.0)),
        "LATITUDE": ("profile", np.zeros(5)),
        "TEMP": ("profile level", np.ones((5, 2))),
        "TEMP_QC": ("profile level", np.stack([flags, flags[::-1]], 1), {"_FillValue": b" "}),
        "POSITION_QC": ("profile", flags),
        "PLATFORM": ("profile letters", names),
    }
    path = write(tmp_path / "a.nc", variables, "NETCDF3_CLASSIC")
    for source in (path, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False)):
        assert kept(source, test, select={"level": 0}) == rows


@pytest.mark.parametrize(
    ("test", "rows"),
    [
        ("flags & 2 == 0", [0, 2]),
        (f"flags & {2**63} != 0", [2, 3]),
        ("flags & 0x80000000000000 == 0", [2]),
        (f"flags == {2**55 + 2}", [1]),
    ],
)
def test_64_bit_flags_keep_every_bit(tmp_path, test, rows):
    flags = np.array([2**55, 2**55 + 2, 2**63 + 1, 2**64 - 1], np.uint64)
    frame = pd.DataFrame({"x": range(4), "y": 0, "value": 1, "flags": flags})
    frame.to_csv(tmp_path / "a.csv", index=False)
    path = track(tmp_path / "a.nc", np.ones(4), flags=("n", flags))
    for source in (frame, tmp_path / "a.csv", path, xr.load_dataset(path)):
        assert kept(source, test) == rows
    with pytest.raises(nncgp.InputError, match="loses the low bits"):
        kept(frame.astype(float), "flags & 2 == 0")


@pytest.mark.parametrize(
    ("attrs", "flags", "test", "rows"),
    [
        (BITS, [0, 1, 2, 3, -128], "q != 'land'", [0, 2, 4]),
        (BITS, [0, 1, 2, 3, -128], "q == ice", [2, 3]),
        (BITS, [0, 1, 2, 3, -128], "q & land == 0 and q & 'Sun glint' == 0", [0, 2]),
        (LEVELS, [0, 1, 2], "q == 'best'", [2]),
        (LEVELS, [0, 1, 2], "q >= 'usable'", [1, 2]),
        (LEVELS | {"flag_values": "0b, 1b, 2b"}, [0, 1, 2], "q != bad", [1, 2]),
        (MIXED, [1, 2, 3, 4, 6], "q == 'warm'", [1, 2]),
        ({}, [1, 4], "q != '4'", [0]),
    ],
)
def test_filters_may_name_a_flags_meanings(tmp_path, attrs, flags, test, rows):
    path = track(tmp_path / "a.nc", np.ones(len(flags)), q=("n", np.int8(flags), attrs))
    assert kept(path, test) == rows


@pytest.mark.parametrize(
    ("attrs", "test", "message"),
    [
        (BITS, "q != 'cloud'", "Choose from: land, ice, sun_glint"),
        (BITS, "q > 'ice'", "with == or !="),
        (LEVELS, "q & bad == 0", "not a bit"),
        (LEVELS | {"flag_values": [0, 1]}, "q == 'bad'", "by number"),
        ({}, "q != value", "names no meanings"),
        ({}, "q != 'sea'", "names no meanings"),
    ],
)
def test_a_meaning_that_the_flag_does_not_have_is_refused(tmp_path, attrs, test, message):
    with pytest.raises(nncgp.InputError, match=message):
        kept(track(tmp_path / "a.nc", [1.0], q=("n", np.int8([1]), attrs)), test)


def test_a_real_granules_flags_can_be_named_though_it_lists_a_mask_too_few(real_data):
    (path,) = real_data.glob("swaths/SS_AMSR2*")
    granule = xr.load_dataset(path, mask_and_scale=False)
    meanings = granule["l2p_flags"].attrs["flag_meanings"].split()
    known = granule["sea_surface_temperature"] != granule["sea_surface_temperature"]._FillValue
    known &= granule["l2p_flags"] != -32767  # NetCDF's default fill.
    for bit in (5, 15):
        swath = nncgp.read(
            path, value="sea_surface_temperature", filters=f"l2p_flags != '{meanings[bit]}'"
        )
        assert len(swath) == (known & (granule["l2p_flags"] >> bit & 1 == 0)).sum() < known.sum()
