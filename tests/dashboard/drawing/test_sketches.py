from hypothesis import given
from hypothesis import strategies as st

from nncgp_dashboard.drawing import sketches


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_an_axis_has_enough_ticks_to_give_its_scale(low, span):
    assert 2 <= len(sketches.ticks(low, low + span)) <= 6
