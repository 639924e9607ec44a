from datetime import date
from pathlib import Path

import numpy as np
import pytest

import nncgp
from nncgp.archive.missions.overlaps import Mission, Surveyed, overlaps
from nncgp.archive.missions.superobs import superobs


def mission(name, days, count):
    found = {"days": list(days), "counts": [count] * len(days), "sums": [0] * len(days)}
    return Mission(nncgp.Sensor(name=name), [Surveyed(Path(name), "", found | {"units": ""})], "")


def test_windows_fill_by_the_sparser_mission_and_new_days_change_only_the_last():
    def windows(last):
        (found,) = overlaps(
            [mission("b", range(10, last), 100), mission("a", range(99), 900)], None
        )
        assert (found.first, found.second) == (1, 0)
        return [(end - start).days for start, end in found.windows]

    assert (windows(45), windows(50)) == ([15, 20], [15, 15, 10])


def test_a_mission_inside_anothers_gap_does_not_overlap_it():
    broken = mission("a", [*range(50), *range(900, 950)], 5)
    assert not list(overlaps([broken, mission("b", range(300, 500), 5)], None))
    (found,) = overlaps([broken, mission("c", range(40, 920), 5)], "year")
    assert [start for start, _ in found.windows] == [date(1970, 2, 10), date(1972, 1, 1)]


def test_each_pass_over_a_cell_becomes_one_observation():
    seconds = np.array([0, 1, 2, 3, 7200, 7201]).astype("timedelta64[s]")
    swath = nncgp.Swath(
        [179.9] * 6,
        [0.1, 0.2, 0.3, 0.6, 0.1, 0.2],
        [1, 2, 3, 9, 5, 7],
        sphere=True,
        time=np.datetime64("2001-01-01") + seconds,
        error=[0.3] * 6,
    )
    averaged, within = superobs(swath, 50)
    assert averaged.value.tolist() == [2, 9, 6] and within == pytest.approx(4 / 6)
    assert averaged.error == pytest.approx(0.3 / np.sqrt([3, 1, 2]))
    assert superobs(swath, 0)[0] is swath
