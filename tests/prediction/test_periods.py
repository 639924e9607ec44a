import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nncgp
from nncgp.prediction.periods import outside_the_data, parse_periods


def design(first, last, **more):
    time = np.array([first, last] * 6, "M8[ns]")
    swath = nncgp.Swath(*np.random.default_rng(0).random((3, 12)), sphere=False, time=time, **more)
    return nncgp.Model(swath)._parameters.design


DAY = design("2020-01-31T00:03", "2020-01-31T23:50")
NOONS = design("2020-01-30T12", "2020-03-01T12", averaged_over="24h")


def spelled(data, every=None, start=None, end=None, average=False, time=None):
    found = parse_periods(data, time, every, start, end, average)
    return [
        f"{str(p.start)[5:13]}/{str(p.end)[5:13]}" if p.lasts else str(p.start)[5:16] for p in found
    ]


def test_steps_fall_on_the_clock_and_the_calendar():
    assert spelled(DAY, "12h") == ["01-31T00:00", "01-31T12:00"]
    assert spelled(DAY, "1d", average=True) == ["01-31T00/02-01T00"]
    assert spelled(NOONS, "1d")[::31] == ["01-30T12:00", "03-01T12:00"]
    assert len(spelled(NOONS, "1d", average=True)) == 32
    assert spelled(NOONS, "1month", average=True)[1:] == ["02-01T00/03-01T00", "03-01T00/04-01T00"]
    assert spelled(NOONS, "1month", "2020-01-31", "2020-04-01")[1:] == [
        "02-29T00:00",
        "03-31T00:00",
    ]
    assert spelled(NOONS, "1year", "1970-01-01", "1970-06-01") == ["01-01T00:00"]
    assert str(parse_periods(NOONS, None, None, "1970-01-01", None, True)[0].start) < "1971"
    assert spelled(NOONS, average=True) == ["01-30T00/03-02T00"]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 500), st.integers(1, 5000))
def test_spans_tile_the_period_and_its_end_is_no_step(minutes, length):
    start = np.datetime64("2020-01-31T01:07", "ns")
    end = start + np.timedelta64(length, "m")
    spans, instants = (
        parse_periods(DAY, None, f"{minutes}min", start, end, mean) for mean in (1, 0)
    )
    assert (
        [p.start for p in spans]
        == [start, *(p.end for p in spans[:-1])]
        == [p.start for p in instants]
    )
    assert spans[-1].start < spans[-1].end == end


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"every": "0.05s"}, "time steps, and the limit"),
        ({"every": "1s", "start": "1700-01-01", "end": "2200-01-01"}, "time steps, and the limit"),
        ({"every": "6"}, "with its unit"),
        ({"every": "999years"}, "with its unit"),
        ({"every": "0"}, "with its unit"),
        ({"every": "-1h"}, "with its unit"),
        ({"start": "2020-01-31"}, "needs `every`"),
        ({"every": "1h", "time": "2020-01-31"}, "one instant"),
        ({"average": True, "start": "2021-01-01"}, "is empty"),
    ],
)
def test_bad_times_are_refused(asked, words):
    with pytest.raises(nncgp.InputError, match=words):
        spelled(DAY, **asked)


def test_only_times_outside_the_data_warn():
    assert not outside_the_data(DAY, parse_periods(DAY, None, "1d", None, None, True))
    late = parse_periods(DAY, None, "12h", None, "2020-02-02T06", False)
    assert "2 of the 5 steps" in outside_the_data(DAY, late)[0]
