import numpy as np
import pytest

import nncgp
from netcdf_files import write

HOURS = {"units": "hours since 2022-02-01"}
STATIONS = {"lon": ("station", [10.0, 20, 30]), "lat": ("station", [1.0, 2, 3])}
SERIES = {"time": ("obs", np.arange(5), HOURS), "value": ("obs", np.arange(5.0))}


def counts(*sizes):
    return {"row_size": ("station", sizes, {"sample_dimension": "obs"})}


def index(*owners):
    return {"owner": ("obs", owners, {"instance_dimension": "station", "_FillValue": -9})}


@pytest.mark.parametrize("link", [counts(1, 0, 3), index(0, 2, 2, 2, -9)])
def test_a_stations_variables_reach_its_observations_and_no_others(tmp_path, link):
    about = {"name": ("station", ["a", "b", "c"]), "height": ("station", np.int16([5, 6, 7]))}
    path = write(tmp_path / "a.nc", STATIONS | SERIES | link | about)
    swath = nncgp.read(path, covariates="height")
    assert list(swath.x) == [10, 30, 30, 30] and list(swath.covariates["height"]) == [5, 7, 7, 7]
    assert swath.dropped == {"missing position": 1}
    assert list(nncgp.read(path, filters="name == 'c'").value) == [1, 2, 3]


def test_profiles_lead_on_to_their_stations(tmp_path):
    profiles = {
        "time": ("profile", [5, 6], HOURS),
        "owner": ("profile", [2, 0], {"instance_dimension": "station"}),
        "size": ("profile", [3, 2], {"sample_dimension": "obs"}),
        "depth": ("obs", [0, 5, 10, 0, 5], {"axis": "Z"}),
        "temperature": SERIES["value"],
    }
    swath = nncgp.read(write(tmp_path / "a.nc", STATIONS | profiles), filters="depth == 5")
    assert (list(swath.x), list(swath.value)) == ([30, 10], [1, 4])
    assert swath.time[1] == np.datetime64("2022-02-01T06")


@pytest.mark.parametrize(
    ("link", "message"), [(counts(3, 3, 3), "do not fit"), (index(1, 2, 3, 3, 3), "from 0")]
)
def test_a_link_that_does_not_fit_is_refused(tmp_path, link, message):
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.read(write(tmp_path / "a.nc", STATIONS | SERIES | link))


def test_a_buoys_position_flag_is_in_step_with_its_time(tmp_path):
    variables = {
        "TIME": ("TIME", [0, 1, 2], HOURS),
        "LONGITUDE": ("LONGITUDE", [5.0, 6, 7]),
        "LATITUDE": ("LATITUDE", [60.0, 60, 60]),
        "POSITION_QC": ("POSITION", [1, 4, 1]),
        "WAVE": ("TIME DEPTH", [[1.0], [2], [3]]),
    }
    assert list(nncgp.read(write(tmp_path / "a.nc", variables), filters="POSITION_QC=1").x) == [
        5,
        7,
    ]


def test_the_axes_of_a_grid_are_not_a_track_for_being_as_long_as_time(tmp_path):
    axes = {
        name: (name, [0.0, 1], HOURS if name == "time" else {}) for name in ("time", "lon", "lat")
    }
    variables = axes | {"map": ("lat lon", np.eye(2)), "global_mean": ("time", [1.0, 2])}
    with pytest.raises(nncgp.InputError, match="line up with global_mean"):
        nncgp.read(write(tmp_path / "a.nc", variables), value="global_mean")
