import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import nncgp
from nncgp.readers.formats import tables

ROWS = np.arange(6.0)
FRAME = pd.DataFrame(
    {
        "lon": [0, 90, 170, 180, 190, 350],
        "lat": ROWS,
        "time": np.datetime64("2022-02-01T00") + ROWS.astype("timedelta64[h]"),
        "value": ROWS,
        "level": [0, 1, 2, 3, 4, np.nan],
        "angle": np.float32([-40, -0.1, 0, 0.1, 20, 40]),
        "surface": ["sea", "Land", "sea", "ice", None, "sea"],
    }
)


def with_values(values, **options):
    return nncgp.read(pd.DataFrame({"x": 0, "y": range(len(values)), "value": values}), **options)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"filters": "level >= 3"}, [3, 4]),
        ({"filters": "level != 3"}, [0, 1, 2, 4]),
        ({"filters": ["level > 0", "LEVEL<3"]}, [1, 2]),
        ({"filters": "level > 0 and angle < 0"}, [1]),
        ({"filters": "level & 2 == 0"}, [0, 1, 4]),
        ({"filters": "abs(angle) <= 0.1"}, [1, 2, 3]),
        ({"filters": "angle = -0.1"}, [1]),
        ({"filters": "surface == 'land'"}, [1]),
        ({"filters": "surface != 'sea'"}, [1, 3]),
        ({"region": "160,-160,-90,90"}, [2, 3, 4]),
        ({"region": (-20, 20, -1, 10)}, [0, 5]),
        ({"start": "2022-02-01T01:00", "end": np.datetime64("2022-02-01T03")}, [1, 2]),
        ({"start": "2022-02-01T06:00+02:00"}, [4, 5]),
        ({"missing": [2, 3]}, [0, 1, 4, 5]),
        ({"covariates": "level"}, [0, 1, 2, 3, 4]),
    ],
)
def test_options_keep_these_rows_and_count_the_rest(options, kept):
    swath = nncgp.read(FRAME, **options)
    assert list(swath.value) == kept
    assert sum(swath.dropped.values()) == len(FRAME) - len(kept)


def test_covariates_are_keyed_by_their_terms():
    swath = nncgp.read(FRAME, covariates=["level", "level**2"])
    assert list(swath.covariates) == ["level", "level^2"]
    assert_array_equal(swath.covariates["level^2"], [0, 1, 4, 9, 16])


def test_a_time_window_without_times_is_refused():
    with pytest.raises(nncgp.InputError, match="no times"):
        with_values([1, 2], start="2022-02-01")


def test_filters_that_leave_nothing_say_which_did_it():
    with pytest.raises(nncgp.InputError, match="6 fails level > 9"):
        nncgp.read(FRAME, filters="level > 9")


@pytest.mark.parametrize("thin", [300, 0.3])
def test_thinning_is_seeded_even_and_independent_of_the_block_size(monkeypatch, thin):
    values = np.linspace(0, 1, 1000)
    whole = with_values(values, thin=thin)
    assert len(whole) == 300 if thin == 300 else abs(len(whole) - 300) < 4 * np.sqrt(210)
    assert whole.dropped == {"thinned out": 1000 - len(whole)}
    assert abs(whole.value.mean() - 0.5) < 4 / np.sqrt(12 * 300)
    assert not np.array_equal(with_values(values, thin=thin, seed=1).value, whole.value)
    monkeypatch.setattr(tables, "BLOCK_ROWS", 70)
    assert_array_equal(with_values(values, thin=thin).value, whole.value)


@pytest.mark.parametrize("mark", [-999, -9999, np.float32(-999.9), -99, 9999, -32768, 1e20, -1e34])
@pytest.mark.parametrize("repeats", [1, 500])
def test_an_undeclared_sentinel_is_dropped_and_reported(mark, repeats):
    good = np.random.default_rng(0).normal(0, 5, 50)
    swath = with_values([*good, *[float(mark)] * repeats])
    assert_array_equal(swath.value, good)
    assert list(swath.dropped.values()) == [repeats]
    assert "taken to mark gaps" in swath.notes[0]


def test_a_sentinel_is_dropped_from_wide_positive_data_and_from_coordinates():
    assert with_values([*np.linspace(0, 9e4, 50), -999]).value.min() == 0
    swath = nncgp.read(FRAME.assign(lat=[-999, 1, 2, 3, 4, 5], lon=[0, -9999, 2, 3, 4, 5]))
    assert list(swath.value) == [2, 3, 4, 5]


def test_a_sentinel_among_real_values_is_kept_but_not_in_silence():
    swath = with_values(np.arange(-2000.0, 0))
    assert len(swath) == 2000
    assert len(swath.notes) == 1 and "-999, which often marks gaps" in swath.notes[0]


@pytest.mark.parametrize("values", [[60, 70, 80, 99], [1013.2, 1012.1, 999], [99, 99]])
def test_ordinary_nines_are_data(values):
    swath = with_values(values)
    assert (len(swath), swath.notes) == (len(values), ())


def test_an_empty_missing_list_keeps_fills():
    assert len(with_values([1, 2, -999], missing=[])) == 3


def test_a_pole_rounded_past_ninety_is_not_taken_for_a_swap():
    assert nncgp.read(FRAME.assign(lat=np.linspace(80, 90.000001, 6))).y.max() == 90


def test_stacked_channels_and_unread_times_are_reported():
    assert "channels" in nncgp.read(pd.concat([FRAME, FRAME.assign(value=9)])).notes[0]
    assert "year" in nncgp.read(FRAME.drop(columns="time").assign(year=2022)).notes[0]
