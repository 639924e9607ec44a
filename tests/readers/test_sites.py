import numpy as np
import pandas as pd
import pytest

import nncgp
from netcdf_files import write
from nncgp.archive.missions.superobs import superobs
from nncgp.base.frozen import fingerprint

TABLE = "buoy,lon,lat,time,waves\n" + "".join(
    f"{name},{lon},40,2022-02-01T0{hour}:00,{hour}\n"
    for hour, (name, lon) in enumerate([("007", 1), ("Ría", 5), ("007", 1.01), ("NA", 9), ("", 9)])
)


def series(path, names, lon, role="timeseries_id"):
    variables = {
        "id": ("station", names, {"cf_role": role}),
        "lon": ("station", lon),
        "lat": ("station", [40.0] * len(lon)),
        "time": ("time", [0, 1], {"units": "hours since 2022-02-01"}),
        "value": ("station time", np.arange(2.0 * len(lon)).reshape(-1, 2) + lon[0]),
    }
    return write(path, variables)


def test_stations_go_by_name_and_the_unnamed_by_place(tmp_path):
    (path := tmp_path / "a.csv").write_text(TABLE, encoding="utf-8")
    swath = nncgp.read(path, site="buoy")
    assert list(swath.site) == ["007", "Ría", "007", "", ""] and not swath.ancillary
    assert list(swath.station_numbers()) == [0, 1, 0, 2, 2]
    assert "2 observations name no station" in swath.notes[-1]
    assert list(swath.take(swath.x > 2).station_numbers()) == [0, 1, 1]
    assert list(nncgp.read(path, value="waves").station_numbers()) == [0, 2, 1, 3, 3]
    assert sorted(superobs(swath, 50)[0].site) == sorted(swath.site)
    with pytest.raises(nncgp.InputError, match="no variable 'ship' for site"):
        nncgp.read(path, value="waves", site="ship")


def test_numbers_name_stations_whatever_their_type():
    table = pd.DataFrame({"lon": [1, 2, 3], "lat": 4, "n": [7, None, 41001], "value": [1, 2, 4]})
    assert list(nncgp.read(table, site="n").site) == ["7", "", "41001"]


def test_a_cf_series_brings_its_names_also_beside_files_that_have_none(tmp_path):
    series(tmp_path / "a.nc", ["x"], [0.0], role="other")
    series(tmp_path / "b.nc", ["North", "South"], [1.0, 2.0])
    series(tmp_path / "c.nc", [41001], [3.0])
    assert list(nncgp.read(tmp_path).site[::2]) == ["", "North", "South", "41001"]


def test_files_that_each_count_their_stations_from_1_do_not_share_them(tmp_path):
    series(tmp_path / "a.nc", [1, 2], [0.0, 1.0])
    series(tmp_path / "b.nc", [1, 2], [5.0, 6.0])
    swath = nncgp.read(tmp_path)
    assert swath.station_numbers().max() == 3 and "told apart by place" in swath.notes[-1]


def test_names_are_in_the_run_file_and_the_fingerprint(tmp_path):
    x, value = np.random.default_rng(0).random((2, 40))
    names = np.array(["Ría", "", "<b>"], dtype=object)[np.arange(40) % 3]
    one, other = (
        nncgp.Swath(x, x**2, value, sphere=False, site=n) for n in (names, np.roll(names, 1))
    )
    assert fingerprint(one) != fingerprint(other)
    nncgp.Model(one).approximate(threads=1).save(tmp_path / "run.nc")
    assert fingerprint(nncgp.load(tmp_path / "run.nc").model.swaths[0]) == fingerprint(one)
