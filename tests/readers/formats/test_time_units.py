import cf_units
import numpy as np
import pytest

import nncgp
from netcdf_files import track
from nncgp.readers.formats import time_units


def read_time(tmp_path, count, options=(), **attrs):
    path = track(tmp_path / "a.nc", [1.0], time=("n", [count], attrs))
    return nncgp.read(path, **dict(options))


@pytest.mark.parametrize(
    ("count", "units", "calendar", "expected"),
    [
        (1.5, "days since 2000-01-01", "standard", "2000-01-02T12:00"),
        (86400.25, "seconds since 1970-1-1 0:0:0 UTC", "gregorian", "1970-01-02T00:00:00.25"),
        (90, "Minutes since 2022-02-01T06:00:00Z", "standard", "2022-02-01T07:30"),
        (10**9, "nanoseconds since 2022-02-01", "proleptic_gregorian", "2022-02-01T00:00:01"),
        # The example of section 4.4: six hours west of Greenwich.
        (0, "seconds since 1992-10-8 15:15:42.5 -6:00", "standard", "1992-10-08T21:15:42.5"),
        (0, "hours since 2000-01-01 00:00 +0530", "standard", "1999-12-31T18:30"),
        # The standard calendar is Julian before 1582, which puts its year 1 two days earlier.
        (719164, "days since 1-1-1 00:00:0.0", "standard", "1970-01-01"),
        (719162, "days since 0001-01-01", "proleptic_gregorian", "1970-01-01"),
    ],
)
def test_counts_become_utc_times(tmp_path, count, units, calendar, expected):
    swath = read_time(tmp_path, count, units=units, calendar=calendar)
    assert swath.time[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "months since 2000-01-01"},
        {"units": "days since launch"},
        {"units": "days since 2000-02-30"},
        {"units": "days since 2000-01-01", "calendar": "360_day"},
    ],
)
def test_times_with_no_real_date_are_refused_but_can_be_left_out(tmp_path, attrs):
    with pytest.raises(nncgp.InputError, match="time to false"):
        read_time(tmp_path, 1, **attrs)
    assert read_time(tmp_path, 1, {"time": False}, **attrs).time is None


def test_a_time_without_an_origin_is_reported_and_can_be_given_one(tmp_path):
    bare = read_time(tmp_path, 60.0, units="s")
    assert bare.time is None and "time_units" in bare.notes[0]
    told = read_time(tmp_path, 60.0, {"time_units": "seconds since 1993-01-01"}, units="s")
    assert told.time[0] == np.datetime64("1993-01-01T00:01")


def test_missing_and_absurd_times_are_dropped_and_counted(tmp_path):
    time = ("n", [0, -1, 1e18], {"units": "days since 2000-01-01", "_FillValue": -1.0})
    assert nncgp.read(track(tmp_path / "a.nc", [1, 2, 3], time=time)).dropped == {"missing time": 2}


def test_times_may_be_strings_or_characters(tmp_path):
    stamps = np.array(["2022-02-01T00:00:00Z", "2022-02-01T03:00:00Z"])
    for time in (("n", stamps), ("n c", stamps.astype("S20").view("S1").reshape(2, 20))):
        swath = nncgp.read(track(tmp_path / "a.nc", [1.0, 2.0], time=time))
        assert swath.time[1] == np.datetime64("2022-02-01T03:00")


def test_a_modern_origin_labeled_julian_is_an_ordinary_date_with_a_note(tmp_path):
    swath = read_time(tmp_path, 1, units="days since 1980-01-06", calendar="julian")
    assert swath.time[0] == np.datetime64("1980-01-07") and "13 days" in swath.notes[0]
    # Julian day 2451545, counted here from the Julian year 1, began at noon on 1 January 2000.
    old = read_time(tmp_path, 2451545 - 1721424, units="days since 1-1-1 12:00", calendar="julian")
    assert old.time[0] == np.datetime64("2000-01-01T12")


DATES = ["2022-02-01", "2022-2-1", "20220201"]
CLOCKS = ["12", "12:30", "1230", "123015", "2:3:4.5", "123015.5"]
ZONES = ["", "Z", " UTC", " +01:00", " -0630", " -6", "+01:00", " 0:00"]


@pytest.mark.parametrize("joint", ["T", " "])
@pytest.mark.parametrize("date", DATES)
def test_origins_are_read_as_udunits_reads_them(date, joint):
    epoch = cf_units.Unit("seconds since 1970-01-01")
    for origin in ("2022", "2022-02", date, *(date + joint + c + z for c in CLOCKS for z in ZONES)):
        units = f"seconds since {origin}"
        expected = cf_units.Unit(units).convert(0.0, epoch)
        assert time_units.parse(units, "", "time")[1] == pytest.approx(expected, abs=1e-3), origin
