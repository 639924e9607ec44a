import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import nncgp
from netcdf_files import track

HOURS = {"units": "hours since 2022-02-01"}


@pytest.fixture
def read(tmp_path):
    def read(header, *rows, **options):
        lines = [f"x,y,value,{header}", *(f"{i},0,1.5,{row}" for i, row in enumerate(rows))]
        (tmp_path / "a.csv").write_text("\n".join(lines))
        return nncgp.read(tmp_path / "a.csv", **options)

    return read


def assert_times(swath, *times):
    assert_array_equal(swath.time, np.array(times, "datetime64[ns]"))


@pytest.mark.parametrize(
    ("zone", "winter", "summer"),
    [("America/New_York", 17, 16), ("-05:00", 17, 17), ("UTC+2", 10, 10), ("utc", 12, 12)],
)
def test_local_times_become_utc(read, tmp_path, zone, winter, summer):
    stamps = ["2022-02-01 12:00", "2022-07-01 12:00"]
    for swath in (
        read("time", *stamps, time_zone=zone),
        read("year,month,day,hour", "2022,2,1,12", "2022,7,1,12", time_zone=zone),
        nncgp.read({"x": 0, "y": 0, "value": 1, "time": pd.to_datetime(stamps)}, time_zone=zone),
        nncgp.read(track(tmp_path / "a.nc", [1, 2], time=("n", [12, 3612], HOURS)), time_zone=zone),
    ):
        assert_times(swath, f"2022-02-01T{winter}", f"2022-07-01T{summer}")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time", "2022-02-01T12:00Z"),
        ("time", "2022-02-01 13:00+01:00"),
        ("time (UTC)", "2022-02-01 12:00"),
        ("date,time_utc", "2022-02-01,12:00"),
        ("date,time", "2022-02-01,12:00Z"),
        ("time", "1643716800"),
        ("time (hours since 2022-02-01 00:00 UTC)", "12"),
    ],
)
def test_times_that_state_a_zone_keep_it(read, header, cell):
    swath = read(header, cell, time_zone="-05:00")
    assert_times(swath, "2022-02-01T12")
    assert any("own zone" in note for note in swath.notes)


def test_hours_that_the_clocks_skip_or_repeat_are_dropped_and_counted(read):
    stamps = ["2022-03-27 02:30", "2022-10-30 02:30", "2022-10-30 03:30"]
    swath = read("time", *stamps, time_zone="Europe/Paris")
    assert_times(swath, "2022-10-30T02:30")
    assert swath.dropped == {"local time that is skipped or repeated": 2}


def test_the_window_is_in_utc(read):
    swath = read("time", "2022-02-01 18:00", "2022-02-01 20:00", time_zone="-5", end="2022-02-02")
    assert_times(swath, "2022-02-01T23")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("year,month,day,hour,minute", "2022,2,13,6,30"),
        ("YY,MM,DD,hh,mm", "22,02,13,06,30"),
        ("Yr,Mon,Dy,Hr,Min,Sec", "2022,Feb,13,6,30,0"),
        ("year,doy,hour", "2022,44,6.5"),
        ("year,day_of_year", "2022,44.270833333333333"),
        ("year,month,day,time", "2022,2,13,6:30 am"),
        ("year,month,day,hhmm", "2022,2,13,0630"),
        ("year,month,day,hour,min,max", "2022,2,13,6.5,4,9"),
        ("date,time", "20220213,0630"),
        ("date,hour,minute", "2022-02-13,6,30"),
        ("date,hour", "20220213,06:30"),
        ("date,hour", "2022-02-13 06:30,6"),
        ("Date(dd:mm:yyyy),Time(hh:mm:ss)", "13:02:2022,06:30:00"),
    ],
)
def test_times_in_parts_are_put_together(read, header, cell):
    assert_times(read(header, cell), "2022-02-13T06:30")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time", "2022-01-31 24:00"),
        ("date,time", "31/01/2022,24:00:00"),
        ("date,hour", "2022-01-31,24"),
        ("date (dd/mm/yyyy)", "01/02/2022"),
    ],
)
def test_a_day_may_end_at_24_and_a_heading_may_give_the_order(read, header, cell):
    assert_times(read(header, cell), "2022-02-01")


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("time", "2022-02-01T06:00:00.250Z", "2022-02-01T06:00:02.***Z"),
        ("time", "2022-02-01", "-999"),
        ("time", "20220201", "20220231"),
        ("year,month,day", "2022,2,1", "2022,2,30"),
        ("date,time", "2022-02-01,06:00", "2022-02-01,06:61"),
    ],
)
def test_a_bad_stamp_among_good_ones_costs_its_row_and_many_refuse_the_file(
    read, header, good, bad
):
    swath = read(header, bad, good, good, good)
    assert swath.dropped == {"unreadable time": 1} and "not a date" in swath.notes[0]
    with pytest.raises(nncgp.InputError, match="time to false"):
        read(header, good, bad, bad, good)


def test_valid_ranges_and_missing_hold_for_times_and_offsets(tmp_path):
    time = ("n", [1, -5, 77, 2], {**HOURS, "valid_min": 0})
    path = track(tmp_path / "a.nc", np.ones(4), time=time)
    lag = ("n", [1, -5, 77, 2], {"units": "hours", "valid_range": [0, 99]})
    lagged = track(tmp_path / "b.nc", np.ones(4), time=("", 0, HOURS), dtime=lag)
    for source in (path, lagged):
        swath = nncgp.read(source, missing=[77])
        assert_times(swath, "2022-02-01T01", "2022-02-01T02")
        assert swath.dropped == {"outside the valid range": 1, "missing time": 1}
        assert len(nncgp.read(source, ignore_valid_range=True)) == 4


def test_local_columns_are_second_choice_and_keep_to_their_own_date(read):
    both = "Date Local,Time Local,Date GMT,Time GMT", "2022-01-31,20:00,2022-02-01,01:00"
    assert_times(read(*both), "2022-02-01T01")
    assert_times(read(*both, time="Time Local", time_zone="-05:00"), "2022-02-01T01")
    assert "Set time_zone" in read("local_time", "2022-01-31 20:00").notes[0]
    assert read("local_time", "13.5").time is None
