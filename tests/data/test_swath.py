from datetime import datetime

import numpy as np
import pytest

import nncgp

GOOD = "2022-02-01T12:00:00.5"


@pytest.mark.parametrize("far", ["0001-01-01", "9999-12-31"])
@pytest.mark.parametrize("kind", [str, np.datetime64, datetime.fromisoformat])
def test_a_time_that_nanoseconds_cannot_hold_is_refused_and_never_wraps_round(far, kind):
    assert nncgp.Swath([0], [0], [1], sphere=True, time=[kind(GOOD)]).time[0] == np.datetime64(GOOD)
    with pytest.raises(nncgp.InputError, match=f"in the year {far[:4]}, but only 1678 to 2261"):
        nncgp.Swath([0, 1], [0, 1], [1, 2], sphere=True, time=[kind(GOOD), kind(far)])
