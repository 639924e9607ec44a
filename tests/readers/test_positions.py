import numpy as np
import pytest

import nncgp
from netcdf_files import track, write

SERIES = {
    "time": ("time", [0, 1, 2], {"units": "hours since 2022-02-01"}),
    "waves": ("time", [1.0, 2, 3]),
}


def places(swath):
    return list(zip(swath.x, swath.y, strict=True))


@pytest.mark.parametrize("time", [None, False])
def test_a_station_without_coordinates_takes_the_given_position(tmp_path, time):
    (table := tmp_path / "a.csv").write_text("time,waves\n" + "2022-02-01,2\n" * 3)
    for path in (table, write(tmp_path / "a.nc", SERIES)):
        with pytest.raises(nncgp.InputError, match="`position="):
            nncgp.read(path, time=time)
        swath = nncgp.read(path, position="290,35", time=time)
        assert places(swath) == [(-70, 35)] * 3 and swath.sphere and swath.value.mean() == 2


def test_a_files_own_coordinates_come_before_a_position(tmp_path):
    swath = nncgp.read(track(tmp_path / "a.nc", [1.0, 2]), position=(-70, 35))
    assert places(swath) == [(0, 0), (1, 1)] and "position was not used" in swath.notes[0]


def test_global_attributes_give_a_position_only_if_it_is_a_point(tmp_path):
    box = {f"geospatial_{a}_{end}": 5.0 for a in ("lon", "lat") for end in ("min", "max")}
    for attributes in ({"Longitude": np.float32(5), "Latitude": "5.0"}, box):
        path = write(tmp_path / "a.nc", SERIES, **attributes)
        assert places(nncgp.read(path))[0] == (5, 5) and "attributes" in nncgp.read(path).notes[0]
        assert places(nncgp.read(path, position=(1, 2)))[0] == (1, 2)
    with pytest.raises(nncgp.InputError, match="no longitude"):
        nncgp.read(write(tmp_path / "a.nc", SERIES, **box | {"geospatial_lon_max": 6.0}))


def test_a_real_buoy_is_where_its_attributes_say(real_data):
    swath = nncgp.read(real_data / "waves/bilbao_offshore_buoy.nc", value="Hs_Buoy")
    assert (len(swath), set(places(swath))) == (59_119, {(-3.05, 43.64)})
    assert swath.value.mean() == pytest.approx(1.9009, abs=5e-5)


@pytest.mark.parametrize("units", ["degree_west", "degree_W", "degrees_W", "degreeW", "deg W"])
def test_longitudes_that_count_westward_are_negated(tmp_path, units):
    variables = {"a": ("n", [70.0, 71], {"units": units}), "lat": ("n", [1, 2]), "v": ("n", [1, 2])}
    assert places(nncgp.read(write(tmp_path / "a.nc", variables))) == [(-70, 1), (-71, 2)]


@pytest.mark.parametrize("units", ["degrees", "Degrees", "degree", "deg", "°"])
def test_plain_degrees_are_not_negated(tmp_path, units):
    variables = {name: ("n", [7.0, 8], {"units": units}) for name in ("lon", "lat", "value")}
    assert places(nncgp.read(write(tmp_path / "a.nc", variables))) == [(7, 7), (8, 8)]
