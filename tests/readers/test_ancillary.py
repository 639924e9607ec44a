import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

import nncgp
from netcdf_files import write
from nncgp.base import limits
from nncgp.readers.formats import tables

ROWS = np.arange(100.0)
FRAME = pd.DataFrame({"x": ROWS, "y": 0, "value": ROWS, "a": ROWS + 1, "b": ROWS + 2})


def test_other_variables_line_up_with_the_rows_that_are_kept(tmp_path):
    lon = np.arange(12.0).reshape(3, 4)
    variables = dict.fromkeys(("lon", "lat", "value", "truth", "qc"), ("scan pixel", lon))
    variables |= {
        "wind": ("scan pixel", lon * 2, {"valid_max": 20.0}),
        "scan_angle": ("pixel", [-3, -1, 1, 3]),
        "constant": ("scan", [1, 1, 1]),
        "elsewhere": ("other", [1, 2]),
    }
    swath = nncgp.read(write(tmp_path / "a.nc", variables), filters="qc > 1").take(slice(1, None))
    assert list(swath.ancillary) == ["wind", "scan_angle"]
    assert_array_equal(swath.ancillary["scan_angle"], 2 * (swath.x % 4) - 3)
    assert_array_equal(swath.ancillary["wind"], np.where(swath.x > 10, np.nan, 2 * swath.x))


def test_their_gaps_and_faults_cost_no_row():
    first = FRAME.assign(a=[-999, *ROWS[1:]], b=[*map(str, ROWS[1:]), "12 m"])
    swath = nncgp.read([first, FRAME.drop(columns="a")])
    assert len(swath) == 200 and list(swath.ancillary) == ["a"]
    assert_array_equal(swath.ancillary["a"], [np.nan, *ROWS[1:], *[np.nan] * 100])


def test_more_rows_leave_room_for_fewer_and_the_likeliest_stay(monkeypatch):
    monkeypatch.setattr(tables, "BLOCK_ROWS", 10)
    monkeypatch.setattr(limits, "MAX_ANCILLARY_CELLS", 300)
    swath = nncgp.read(FRAME.assign(c=ROWS, zenith=-ROWS), thin=7)
    assert list(swath.ancillary) == ["zenith", "a", "b"]
    assert_array_equal(swath.ancillary["zenith"], -swath.value)
