import bz2
import gzip
import sys
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import nncgp
from nncgp.readers.formats import tables

CLEAN = """lon,lat,time,value
-10.5,20.25,2022-02-13T06:30:00Z,1281.5
170.75,-5.5,2022-02-01T18:00:00Z,-2.125
"""
TIMES = np.array(["2022-02-13T06:30", "2022-02-01T18:00"], dtype="datetime64[ns]")
HEADER, FIRST, SECOND = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return nncgp.read(path, **options)

    return read


def assert_clean(swath):
    assert_array_equal([swath.x, swath.y], [[-10.5, 170.75], [20.25, -5.5]])
    assert_array_equal(swath.value, [1281.5, -2.125])
    assert_array_equal(swath.time, TIMES)


def dated(first, second):
    return CLEAN.replace("2022-02-13T06:30:00Z", first).replace("2022-02-01T18:00:00Z", second)


def lines(change):
    return "".join(f"{change(line)}\n" for line in CLEAN.splitlines())


SAME = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "legacy title": f"Température mesurée\n{CLEAN}".encode("cp1252"),
    "japanese title": f"海面水温の観測データです\n{CLEAN}".encode("cp932"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    **{f"by {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", " , ")},
    "spaces in times": dated("2022-02-13 06:30", "2022-02-01 18:00").replace(",", "  "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1281", "1.281"),
    "thousands commas": CLEAN.replace("1281.5", '"1,281.5"'),
    "quoted": lines(lambda line: '"' + line.replace(",", '","') + '" '),
    "quoted commas": lines(lambda row: '"' + row.replace(",", '","').replace(".", ",") + '"'),
    "minus signs": CLEAN.replace("-10", "−10").replace("-2.125", "(2.125)").replace("-5.5", "5.5-"),
    "fortran": CLEAN.replace("1281.5", "1.2815D+03"),
    "header case": CLEAN.replace(HEADER, " Longitude ,LAT,Time (UTC),Value"),
    "commented header": "# lon and lat are in degrees\n# " + CLEAN.replace(",", " "),
    "titles": f'sep=,\nWaves, by "lon\n\nlon,lat\n# 5" gauge\nbox,1,2,3\n,,,\n{CLEAN}'.replace(
        'by "lon', "by lon and lat"
    ),
    "comments and blanks": f'{HEADER}\n\n{FIRST}\n# a,"b,3\n   \n{SECOND}\n\n',
    "trailing separator": lines(lambda line: f"{line},"),
    "trailing separator below": f"{HEADER}\n{FIRST},\n{SECOND},\n",
    "index column": lines(lambda line: f"{'' if line == HEADER else 7},{line}"),
    "reversed": lines(lambda line: ",".join(line.split(",")[::-1])),
    "newline in a cell": f'{HEADER},note\n{FIRST},"a\nb"\n{SECOND},c\n',
    "day first": dated("13/02/2022 06:30", "01/02/2022 18:00"),
    "month first": dated("2/13/2022 6:30 AM", "2/1/2022 6:00 PM"),
    "dots": dated("13.02.2022 06:30:00", "01.02.2022 18:00:00"),
    "year first": dated("2022/02/13 06:30", "2022/2/1 18:00"),
    "month names": dated("13 Feb 2022 06:30", '"February 1, 2022 18:00"'),
    "zones": dated("2022-02-13T12:00+05:30", "2022-02-01 18:00"),
    "named zones": dated("2022-02-13 08:30 UTC+2", "2022-02-01 18:00 UTC"),
    "compact": dated("202202130630", "202202011800"),
    "unix": dated("1644733800", "1643738400"),
    "unix ms": dated("1644733800000", "1643738400000"),
    "counted": dated("294.5", "18").replace("time", "time (hours since 2022-02-01)"),
    "date and time": dated("2022-02-13,06:30", "2022-02-01,18:00").replace("time", "date,time"),
}


@pytest.mark.parametrize("variation", SAME)
def test_ordinary_variations_give_the_clean_result(read, variation):
    swath = read(SAME[variation])
    assert_clean(swath)
    assert swath.dropped == {}


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (CLEAN.replace("value", "value (°C)").encode("cp1252"), "°C"),
        (CLEAN.replace(",", " ").replace("value", "value [m s-1]"), "m s-1"),
        (f"{HEADER}\ndegrees_east,degrees_north,UTC,K\n{FIRST}\n{SECOND}\n", "K"),
    ],
)
def test_units_come_from_the_header_or_the_row_below(read, content, units):
    swath = read(content)
    assert_clean(swath)
    assert swath.units == units


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dated("03/02/2022", "01/02/2022"), "Line 2, column time.*03/02/2022.*date_order"),
        (dated("13/02/2022", "02/14/2022"), "Line 3.*not a date"),
        (dated("06:30", "18:00"), "not a date"),
        (dated("2022-02-13 06:30 EST", "2022-02-01"), "not a date"),
        (dated("44605.27", "44593.75"), "time_units"),
        ("x;y;value\n1;2;1,234\n", "Line 2.*decimals or thousands"),
        (CLEAN.replace("1281.5", "12.5 K"), "Line 2, column value.*'12.5 K'"),
        (CLEAN.replace("-2.125", '"2,5"'), "Line 3.*'2,5'"),
        (CLEAN.replace("1281.5", "1281,5"), "Line 2 has 5 cells"),
        (CLEAN.replace("1281.5", '"1281.5'), "quote"),
        (CLEAN.replace("time", "Value"), "Several variables"),
        (CLEAN.replace("lon,lat", "lat,lon"), "170.75: are lon and lat swapped"),
        (CLEAN.replace("170.75", "1000000"), "read them as x and y"),
        (CLEAN.replace("lon,lat", "a,b"), "Set lon and lat"),
        ("lon,lat\n1,2\n", "no variable of values"),
        (f"{FIRST}\n{SECOND}\n", "no header"),
        (f"{HEADER}\n", "no rows"),
        ("", "empty"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        (bytes(range(256)) * 4, "not NetCDF"),
        ("<!doctype html><title>Log in</title>", "web page"),
    ],
    ids=lambda case: str(case)[-24:],
)
def test_what_is_ambiguous_or_broken_is_refused_with_the_cause(read, content, message):
    with pytest.raises(nncgp.InputError, match=f"a.csv: .*{message}"):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("x;y;value\n1;2;1,234\n", decimal=",").value[0] == 1.234
    assert read("x;y;value\n1;2;1,234\n", decimal=".").value[0] == 1234
    for order, day in (("dmy", "2022-02-03"), ("mdy", "2022-03-02")):
        assert read(dated("03/02/2022", ""), date_order=order).time[0] == np.datetime64(day)
    assert_clean(read(CLEAN.replace("lon,lat", "lat,lon"), lon="lat", lat="lon"))
    assert_clean(read(CLEAN.replace("lon,lat", "Länge,Breite"), lon="Länge", lat="Breite"))
    assert_clean(read(CLEAN + "1,2,2022-01-01,<0.1\n", missing=["<0.1"]))
    assert (
        read(CLEAN.replace("value", "value (м)").encode("cp1251"), encoding="cp1251").units == "м"
    )


@pytest.mark.parametrize("rows", [1, 3, 1000])
def test_every_dropped_row_is_counted_by_reason(read, monkeypatch, rows):
    monkeypatch.setattr(tables, "BLOCK_ROWS", rows)
    gaps = "".join(f"1,2,2022-01-01,{gap}\n" for gap in ("", "NA", "nan", "inf", "#DIV/0!", "--"))
    swath = read(f"{CLEAN}{gaps},2,2022-01-01,3\n1,2,,3\n{HEADER}\nTotal,,,9\n1,2\n")
    assert_clean(swath)
    counts = {"missing value": 7, "missing position": 2, "missing time": 1, "repeated header": 1}
    assert swath.dropped == counts


def test_a_short_row_between_spaces_is_not_shifted_into_the_wrong_columns(read):
    swath = read("x y value depth\n1 2 3 4\n5 6 7\n")
    assert (list(swath.value), sum(swath.dropped.values())) == ([3], 1)


def test_a_leading_comment_marks_a_table_as_simulated(read):
    assert read(f"# simulated, seed 1\n{CLEAN}").simulated
    assert not read(f"# not simulated\n{CLEAN}").simulated


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-90, 90), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_numbers_come_back_to_the_bit(tmp_path_factory, values, marks, encoding):
    path = tmp_path_factory.mktemp("t") / "a.txt"
    frame = pd.DataFrame({"x": 0.5, "y": range(len(values)), "value": values})
    frame.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=False)
    assert list(nncgp.read(path).value) == values


def test_parquet_is_read_and_its_library_is_named_when_absent(tmp_path, read, monkeypatch):
    frame = pd.DataFrame({"lon": [-10.5, 170.75], "lat": [20.25, -5.5], "value": [1281.5, -2.125]})
    content = frame.assign(time=TIMES).to_parquet()
    assert_clean(read(content, "a.parquet"))
    with pytest.raises(nncgp.InputError, match="truncated"):
        read(content[:-20], "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(nncgp.InputError, match="pip install pyarrow"):
        read(content, "a.parquet")


def test_a_workbook_is_read_from_the_one_sheet_with_observations(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    sheet.append(["A title"])
    sheet.append([None, "lon", "lat", "date", "time", "value"])
    sheet.append([None, -10.5, 20.25, datetime(2022, 2, 13), time(6, 30), 1281.5])
    sheet.append([None, 170.75, -5.5, datetime(2022, 2, 1), time(18), "-2.125"])
    book.save(path)
    assert_clean(nncgp.read(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(nncgp.InputError, match="Set sheet to one of: Data, Data Copy"):
        nncgp.read(path)
    assert_clean(nncgp.read(path, sheet="Data"))


def test_a_row_that_is_commented_out_is_counted(read):
    assert read(f"{CLEAN}#{FIRST}\n").dropped == {"commented out": 1}
