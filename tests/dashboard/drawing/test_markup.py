import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nncgp_dashboard.drawing import markup


@pytest.mark.parametrize(
    ("value", "precision", "shown"),
    [
        (0.96123, 0.012, "0.961"),
        (-1234.56, 250, "−1,235"),
        (-0.0001, 0.5, "0.00"),
        (0.012345, None, "0.0123"),
        (0.0, None, "0"),
        (2.5, math.nan, "2.50"),
        (3e-12, 1e-13, "3e−12"),
        (math.nan, 1, "–"),
    ],
)
def test_numbers_show_the_digits_that_their_precision_supports(value, precision, shown):
    assert markup.number(value, precision) == shown


@given(st.floats(-1e6, 1e6), st.floats(1e-5, 1e3))
def test_rounding_never_costs_more_than_a_twentieth_of_the_precision(value, precision):
    shown = float(markup.number(value, precision).replace("−", "-").replace(",", ""))
    assert abs(shown - value) <= 0.0501 * precision


@given(st.text())
def test_no_text_adds_a_tag_to_a_table(words):
    def tags(cell):
        row = [cell, markup.key("dot", "#000", cell), markup.glossed(cell, cell + ".")]
        return markup.table([cell], [row]).count("<")

    assert tags(words) == tags("plain")
