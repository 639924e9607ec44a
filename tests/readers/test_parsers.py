"""Whatever the parsers that we wrote are given, they return a value or raise an InputError."""

from contextlib import suppress
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import nncgp
from nncgp.readers.formats import angles, time_units

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quick = settings(max_examples=60, deadline=None, derandomize=True)
NUMBERS = [
    "0",
    "1",
    "-1",
    "07",
    "2.5",
    "1,5",
    "1e3",
    "1e999",
    "-999",
    "24",
    "9" * 20,
    "9" * 400,
    "²",
    "٣",
]


def spelled(*words, joints=("", " ")):
    """Texts made of the pieces that a parser knows, and of anything else."""
    pieces = st.sampled_from([*words, *NUMBERS]) | st.text(max_size=2)
    return st.builds(str.join, st.sampled_from(joints), st.lists(pieces, max_size=6))


def attempt(source, **options):
    with suppress(nncgp.InputError):
        swath = nncgp.read(source, **options)
        assert np.isfinite([swath.x, swath.y, swath.value]).all()
        return swath
    return None


FLAGGED = xr.Dataset(
    {
        **{name: ("n", [1.0, 2, 3]) for name in ("x", "y", "value")},
        "q": ("n", np.int8([-1, 0, 2]), {"flag_masks": [1, 2], "flag_meanings": "land ice"}),
        "real": ("n", [0.5, np.nan, -1e300]),
        "word": ("n", ["sea", "4", ""]),
        "time": ("n", pd.date_range("2022-02-01", periods=3)),
    }
)
OPERANDS = st.sampled_from([*NUMBERS, "0x2", "land", "'ice'", "'4'", "''", "nan"]) | st.text(
    max_size=3
)


@quick
@given(
    spelled("q", "abs(", ")", "&", "==", ">=", "'", " and ")
    | st.builds(
        "{}{} {} {}".format,
        st.sampled_from(["q", "real", "word", "time", "abs(q)", "abs(word)"]),
        st.just("") | OPERANDS.map(" & {}".format),
        st.sampled_from(["==", "!=", "<", ">="]),
        OPERANDS,
    )
)
@pytest.mark.slow
def test_filters(text):
    for source in (FLAGGED, FLAGGED.to_dataframe()):
        if swath := attempt(source, filters=text):
            assert len(swath) + sum(swath.dropped.values()) == 3


@quick
@given(
    st.sampled_from(["days", "s", "ns", "months", ""]),
    spelled("2022-02-01", "0-0-0", "1582-10-10", "9999-12-31", "T", "12:30", ":", "Z", "+", "-"),
    st.sampled_from(["", "julian", "proleptic_gregorian", "noleap"]),
    st.floats(),
)
def test_time_units(unit, origin, calendar, count):
    with suppress(nncgp.InputError):
        times, _ = time_units.decode(np.array([count]), f"{unit} since {origin}", calendar, "time")
        assert np.isnat(times[0]) or "1677" < str(times[0]) < "2263"


HEADERS = ["lon,lat,value", "x,y,value,time", "geometry,value,date,time", "x,y,value,year,doy,hour"]
GOOD = {"time": "2022-02-01", "date": "2022-02-01", "year": "2022", "geometry": "POINT (1 2)"}
CELLS = spelled(
    *("2022-02-01", "2262-04-12", "1/2/2022", "13 Feb", "20220201", "12:30", "24:00", "PM", "UTC"),
    *("W", "°", "'", "POINT (", ")", "(", "+", "-", ".", ":", "#", "NA", "Total", '"', "\n"),
)


@quick
@given(st.sampled_from(HEADERS), st.lists(CELLS, min_size=1, max_size=3), st.data())
@pytest.mark.slow
def test_table_cells(tmp_path_factory, header, texts, data):
    rows = [[GOOD.get(name, "5") for name in header.split(",")] for _ in range(4)]
    column = data.draw(st.integers(0, len(rows[0]) - 1))
    for row, text in zip(rows, texts, strict=False):
        row[column] = text
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    path.write_text("\n".join([header, *map(",".join, rows)]), encoding="utf-8")
    zone = data.draw(st.sampled_from([None, "Pacific/Apia", "-11:00"]))
    for source in (path, pd.DataFrame(rows, columns=header.split(","))):
        attempt(source, time_zone=zone)


@quick
@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("EW"))
def test_a_written_angle_is_the_angle(degrees, minutes, tenths, side):
    angle = (degrees + minutes / 60 + tenths / 36000) * (-1 if side == "W" else 1)
    for text in (
        f"{degrees}°{minutes}'{tenths / 10}\"{side}",
        f"{side} {degrees} {minutes + tenths / 600:.8f}",
        f"{'-' * (side == 'W')}{degrees}:{minutes:02}:{tenths / 10}",
    ):
        assert angles.angle(text, "EW") == pytest.approx(angle, abs=1e-8)


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | st.datetimes() | CELLS,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["tau2", "gamma_1", "phi", "shape", "scale", "a"]), inner, max_size=2
        )
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("kind", [nncgp.Settings, nncgp.Sensor])
@quick
@given(data=st.data())
@pytest.mark.slow
def test_settings(kind, data):
    names = [option.name for option in fields(kind)]
    value = data.draw(VALUES)
    for name in [*names, "preset"]:
        table = {name: value} if kind is nncgp.Settings else {"sensors": [{name: value}]}
        try:
            found = nncgp.Settings.from_toml(tomli_w.dumps(table))
        except nncgp.InputError:
            continue
        assert nncgp.Settings.from_toml(found.to_toml()).to_toml() == found.to_toml()
