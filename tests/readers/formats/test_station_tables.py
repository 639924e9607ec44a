"""Tables as agencies publish them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nncgp

LISTING = """#YY  MM DD hh mm WDIR WSPD  WVHT   PRES
#yr  mo dy hr mn degT m/s      m    hPa
2022 02 01 00 40  999  5.0 99.00  999.0
2022 02 01 01 40   99 99.0  1.05 9999.0
2022 02 01 02 40  105   MM  1.10 1001.0
"""
PHOTOMETER = """Network version 3;
North
Level 2.0 of optical depth, at longitude and latitude as below
All Points,UNITS can be found at,,, the network's pages
Date(dd:mm:yyyy),Time(hh:mm:ss),Day_of_Year,AOD_500nm,440-870_Exponent,380-500_Exponent,\
Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees),Last_Date_Processed
01:02:2022,10:00:30,32,0.25,1.1,1.2,North,40.5,10.5,03:04:2023
01:02:2022,10:15:30,32,-999.,1.1,1.2,North,40.5,10.5,03:04:2023
"""
ROWS = [f"S{i},{100 + i}.5,{50 + i}.5,2022-02-01,{i}" for i in range(6)]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines), encoding="utf-8")
        return nncgp.read(tmp_path / "a.txt", **options)

    return read


@pytest.mark.parametrize(
    ("value", "units", "values", "hour"),
    [
        ("WVHT", "m", [1.05, 1.1], 1),
        ("WSPD", "m/s", [5], 0),
        ("WDIR", "degT", [99, 105], 1),
        ("PRES", "hPa", [999, 1001], 0),
    ],
)
def test_a_buoy_listing_has_units_times_and_a_fill_for_each_column(
    read, value, units, values, hour
):
    swath = read(LISTING, value=value, position=(-70, 35))
    assert (swath.units, list(swath.value)) == (units, values)
    assert swath.time[0] == np.datetime64(f"2022-02-01T0{hour}:40")


def test_a_photometers_wide_table_is_read(read):
    swath = read(PHOTOMETER, value="AOD_500nm")
    assert (list(swath.x), list(swath.y), list(swath.value)) == ([10.5], [40.5], [0.25])
    assert swath.time[0] == np.datetime64("2022-02-01T10:00:30")


@pytest.mark.parametrize(
    "text",
    [
        "time,sst\nUTC,K\n2022-02-01,280.5",
        "Details,Values,\ntime,sst (K),note\n2022-02-01,280.5,calm",
        "Station North, 35 N\nDate;sst (K)\n2022-02-01;280,5",
        "# lon -70 lat 35\n# date sst\n# UTC K\n2022-02-01 280.5",
    ],
)
def test_a_header_is_found_without_coordinates(read, text):
    swath = read(text, position=(-70, 35))
    assert (swath.units, list(swath.value)) == ("K", [280.5]) and swath.time is not None


def test_a_comment_below_a_commented_header_is_not_its_units(read):
    assert read("# x y value", "# measured by hand", "1 2 3").units == ""


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lon;lat", "70.5 W;0.25 S"),
        ("lon;lat", "W70,5;s 0,25"),
        ("lon;lat", "70.5°West;-0.25°"),
        ("lon;lat", "70°30'W;0°15′00″S"),
        ("lon;lat", "-70 30.0;-0 15"),
        ("lon;lat", "70:30:00 W;00º15'0''S"),
        ("lon;lat", "70d30m00sW;0d15m00s S"),
        ("lon;lat", "07030.00W;0015.00S"),
        ("lon (°W);lat (°S)", "70.5;0.25 S"),
        ("lon_deg;lon_min;lat_deg;lat_min;lat_sec", "-70;30;-0;14;60"),
        ("lon;E/W;lat;lat_hem", "70.5;W;0.25;South"),
        ("geometry", "POINT (-70.5 -0.25)"),
        ("where", '"SRID=4326;Point Z(-70.5 -2.5e-1 12)"'),
        ("geometry;lon;lat", "POINT (1 2);-70.5;-0.25"),
    ],
)
def test_positions_may_be_written_out(read, tmp_path, header, cells):
    swath = read(f"{header};sst", f"{cells};1", f"{cells};2")
    frame = pd.read_csv(tmp_path / "a.txt", sep=";", dtype=str)
    for found in (swath, nncgp.read(frame)):
        assert_allclose([found.x, found.y, found.value], [[-70.5] * 2, [-0.25] * 2, [1, 2]])


@pytest.mark.parametrize(
    "cells", ["30 N;70 W", "-70 E;30 N", "70°75'W;30 N", "70.5°30'W;30 N", "W 70 W;30 N"]
)
def test_a_written_position_that_contradicts_itself_is_refused(read, cells):
    with pytest.raises(nncgp.InputError, match="Line 2, column lon.*not a longitude"):
        read("lon;lat;value", f"{cells};5")


@pytest.mark.parametrize(
    ("foot", "count"),
    [
        (["Total,618,318,,15"], 1),
        ([",618,318,,15"], 1),
        (["Mean,103,53,2022-02-01,2.5", "Total:,618,318,Total,15", "", "# The end"], 2),
        ([",Total: 6 rows,,,15"], 1),
    ],
)
def test_rows_of_totals_are_left_out_and_counted(read, foot, count):
    swath = read("site,lon,lat,time,value", *ROWS, *foot)
    assert len(swath) == 6 and swath.dropped == {"row of totals": count}


def test_a_column_that_names_a_statistic_has_no_totals(read):
    assert len(read("site,lon,lat,time,value,kind", *(f"{row},mean" for row in ROWS))) == 6


def test_a_short_tables_sums_are_told_from_its_data(read):
    assert len(read("lon,lat,value", "100,50,1", "101,51,2", "201,101,3")) == 2
    assert len(read("lon,lat,value", "1,1,1", "2,2,2", "3,3,3")) == 3


def test_a_first_row_of_ones_is_data_unless_other_units_stand_beside_them(read):
    assert len(read("x,y,value,site", "1,1,1,North", "2,2,2,South")) == 2
    assert read("lon,lat,value", "degrees_east,degrees_north,1", "2,2,2").units == "1"
