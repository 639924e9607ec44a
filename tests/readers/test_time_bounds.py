from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from netcdf_files import write
from nncgp.readers.spans import span

DAY, NOON = np.timedelta64(24, "h"), np.datetime64("2022-02-01T12")
DATES = pd.DataFrame({"lon": 1, "lat": 2, "time": ["2022-02-01", "2022-02-02"], "value": [3, 4]})


def series(path, stamps=(0, 1, 2), ends=((0, 1), (1, 2), (2, 3)), methods="time: mean", **more):
    time = {"units": "days since 2022-02-01", "bounds": "time_bnds"}
    variables = {
        "lon": ("station", [1.0, 2.0]),
        "lat": ("station", [3.0, 4.0]),
        "time": ("time", np.float64(stamps), time),
        "time_bnds": ("time nv", np.float64(ends)),
        "sst": ("time station", np.arange(6.0).reshape(3, 2), {"cell_methods": methods}),
    }
    return write(path, variables | more)


@pytest.mark.parametrize("stamps", [(0, 1, 2), (0.5, 1.5, 2.5), (1, 2, 3)])
def test_bounds_give_the_span_and_its_middle_wherever_the_stamp_is(tmp_path, stamps):
    path = series(tmp_path / "a.nc", stamps, methods="area: point time: mean (interval: 1 hr)")
    with xr.open_dataset(path) as decoded, xr.open_dataset(path, decode_coords="all") as linked:
        for source in (path, decoded, linked):
            swath = nncgp.read(source)
            assert swath.averaged_over == DAY and "span 24h" in swath.notes[-1]
            assert list(swath.time[::2]) == list(NOON + DAY * np.arange(3))
    assert span(path, swath.sensor).first == NOON
    instants = nncgp.read(path, averaged_over="0")
    assert instants.averaged_over == 0 * DAY and instants.time[0] == NOON + (stamps[0] - 0.5) * DAY


def test_bounds_that_are_not_those_of_means_are_not_used(tmp_path):
    lag = {"sst_dtime": ("time station", np.ones((3, 2)), {"units": "seconds"})}
    for choices in ({"methods": "time: point"}, lag, {"ends": [(9, 10)] * 3}):
        assert nncgp.read(series(tmp_path / "a.nc", **choices)).averaged_over is None
    highest = nncgp.read(series(tmp_path / "a.nc", methods="time: maximum"))
    assert highest.averaged_over is None and "the maximum over a period" in highest.notes[0]


def test_months_are_one_span_and_other_mixtures_are_noted(tmp_path):
    months = nncgp.read(series(tmp_path / "a.nc", (0, 28, 59), ((0, 28), (28, 59), (59, 89))))
    assert months.averaged_over == 30 * DAY and len(months.notes) == 1
    mixed = nncgp.read(series(tmp_path / "a.nc", ends=((0, 1), (1, 2), (2, 2.25))))
    assert mixed.averaged_over == DAY and "2 of 6 times are not 24h apart" in mixed.notes[-1]


def test_dates_alone_are_pointed_out_and_moved_by_a_span():
    assert 'time_offset = "12h"' in nncgp.read(DATES, averaged_over="1 day").notes[-1]
    swath = nncgp.read(DATES, averaged_over=timedelta(days=1), time_offset="12h")
    assert (swath.time[0], swath.averaged_over, swath.notes) == (NOON, DAY, ())
    assert swath.sensor.to_dict()["averaged_over"] == "24h"
    assert nncgp.read(DATES, time_offset="-30 min").time[0] == np.datetime64("2022-01-31T23:30")


@pytest.mark.parametrize(
    "given", [24, "24", "1m", "-1h", "daily", True, np.timedelta64("NaT", "s")]
)
def test_a_span_needs_its_unit(given):
    with pytest.raises(nncgp.InputError, match="span with its unit"):
        nncgp.Sensor(averaged_over=given)
