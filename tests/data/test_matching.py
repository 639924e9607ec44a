import numpy as np
import pytest
from numpy.testing import assert_allclose

import nncgp
from nncgp.data.matching import match


def swath(name, value, units="", sphere=True, **rest):
    place = np.array([len(name), 9.0])
    return nncgp.Swath(place, place, value, sphere=sphere, name=name, units=units, **rest)


@pytest.mark.parametrize(
    ("given", "values", "wanted", "expected"),
    [
        ("°C", [0, 20], "kelvin", [273.15, 293.15]),
        ("K", [273.15, 300], "degree_Celsius", [0, 26.85]),
        ("degF", [32, 212], "degC", [0, 100]),
        ("cm", [150, 20], "m", [1.5, 0.2]),
        ("knots", [3600, 0], "m s-1", [1852, 0]),
        ("m/s", [1, 2], "m s^-1", [1, 2]),
        ("W/m2", [1, 2], "W m-2", [1, 2]),
    ],
)
def test_lower_sensors_take_the_units_of_the_highest(given, values, wanted, expected):
    low, high = match([swath("old", values, given), swath("newer", expected, wanted)])
    assert_allclose(low.value, expected, atol=1e-12)
    assert low.units == wanted
    assert bool(low.notes) == (values != expected)
    assert match([low, high]) == (low, high)


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [
        (swath("old", [1, 2], "m"), swath("newer", [1, 2], "K"), "old is in m and newer is in K"),
        (swath("old", [1, 2], "mW"), swath("newer", [1, 2], "MW"), "no known conversion"),
        (swath("old", [1, 2], "K"), swath("newer", [1, 2], "degC"), "differences"),
        (swath("old", [1, 2], sphere=False), swath("newer", [1, 2]), "old has x and y"),
        (swath("old", [1, 2]), swath("new", [1, 2]), "given twice"),
    ],
)
def test_sensors_that_cannot_be_compared_are_refused(low, high, message):
    with pytest.raises(nncgp.InputError, match=message):
        match([low, high])


def test_doubts_become_notes():
    assert "no units" in match([swath("old", [1, 2]), swath("newer", [1, 2], "m")])[0].notes[0]
    assert "Celsius" in match([swath("old", [9, 20]), swath("newer", [283, 293])])[0].notes[0]
    shared = [swath("old", [1, 2], files=("/a.nc",)), swath("newer", [3, 4], files=("/a.nc",))]
    assert "given twice" in match(shared)[1].notes[0]


def test_errors_are_scaled_with_their_values_but_not_shifted():
    old = swath("old", [32, 50], "degF", error=[9, 18])
    assert_allclose(match([old, swath("newer", [273, 283], "K")])[0].error, [5, 10])
