"""A vertical axis with data at one level needs no choice."""

import numpy as np
import pytest

import nncgp
from netcdf_files import write


def buoy(path, levels, axis="DEPTH"):
    values = np.full((4, 3), np.nan)
    values[:, levels] = np.arange(4)[:, None] + 1
    time = ("TIME", np.arange(4.0), {"units": "days since 2020-01-01"})
    place = {name: (name, np.full(4, 5.0)) for name in ("LONGITUDE", "LATITUDE")}
    return write(path, {"TIME": time, **place, "VHM0": (f"TIME {axis}", values)})


def test_each_file_is_read_at_its_own_level(tmp_path):
    for name, levels in {"a": [1], "b": [], "c": [2]}.items():
        buoy(tmp_path / f"{name}.nc", levels)
    swath = nncgp.read(tmp_path)
    assert swath.value.tolist() == [1, 2, 3, 4] * 2 and swath.dropped == {"missing value": 4}
    assert "only at DEPTH 1" in swath.notes[0]


def test_several_levels_and_other_axes_are_still_the_users_choice(tmp_path):
    with pytest.raises(nncgp.InputError, match="select={'DEPTH': 1}`, from 1, 2"):
        nncgp.read(buoy(tmp_path / "a.nc", [1, 2]))
    with pytest.raises(nncgp.InputError, match="select={'channel': 0}"):
        nncgp.read(buoy(tmp_path / "a.nc", [1], "channel"))
