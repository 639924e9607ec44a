"""Conversions, against UDUNITS itself and against what producers mean by their spellings."""

import cf_units
import numpy as np
import pytest

import nncgp
from nncgp.data.matching import match
from nncgp.data.units import assumption, conversion

KINDS = [
    ["m", "mm", "km", "cm", "meters", "foot", "um"],
    ["s", "h", "hr", "day", "min", "d", "hours"],
    ["kg", "g", "mg", "ug"],
    ["W", "mW", "watt"],
    ["Pa", "hPa", "bar", "millibar"],
    ["mol", "umol"],
]


def spelled(rng, factors):
    """A product of powers, in one of the ways that UDUNITS allows."""
    style, text = int(rng.integers(4)), ""
    for kind, power in factors:
        name = rng.choice(KINDS[kind])
        if style == 0 and power < 0 and text:
            text += f"/{name}" + str(-power) * (power < -1)
        else:
            mark = ["", "", "^", "**"][style]
            text += (" ."[style == 1]) * bool(text) + name + f"{mark}{power}" * int(power != 1)
    return text


def test_any_product_of_units_converts_as_udunits_has_it():
    rng = np.random.default_rng(0)
    for _ in range(150):
        kinds = rng.choice(len(KINDS), rng.integers(1, 4), replace=False)
        factors = [(kind, int(rng.choice([-2, -1, 1, 2]))) for kind in kinds]
        given, wanted = spelled(rng, factors), spelled(rng, factors)
        scale = cf_units.Unit(given).convert(1.0, cf_units.Unit(wanted))
        assert conversion(given, wanted) == pytest.approx((scale, 0), rel=1e-9, abs=0), given


@pytest.mark.parametrize(
    ("given", "wanted", "scale", "offset"),
    [
        ("mm/hr", "mm h-1", 1, 0),
        ("MM/HR", "mm/day", 24, 0),
        ("ms-1", "kmh-1", 3.6, 0),
        ("cms-1", "meters per second", 0.01, 0),
        ("gcm-2", "kgm-2", 10, 0),
        ("mb", "PA", 100, 0),
        ("deg C", "Deg_K", 1, 273.15),
        ("C", "degrees Fahrenheit", 1.8, 32),
        ("degC/day", "K d-1", 1, 0),
        ("ppmv", "ppb", 1000, 0),
        ("m3/m3", "%", 100, 0),
        ("µg/m³", "mg m-3", 0.001, 0),
        ("mW m-2 sr-1 (cm-1)-1", "W/(m2 sr m-1)", 1e-5, 0),
        ("psu", "1e-3", 1, 0),
        ("counts/blip", "counts blip-1", 1, 0),
    ],
)
def test_the_spellings_of_producers_are_understood(given, wanted, scale, offset):
    assert conversion(given, wanted) == pytest.approx((scale, offset))
    assert not assumption(given, wanted)


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("ppm", "kg kg-1"),
        ("W m-2 sr-1", "W m-2"),
        ("dB", "1"),
        ("1e-3", "1"),
        ("mm", "mm/h"),
        ("K", "K2"),
        ("9**9**9**9", "1"),
    ],
)
def test_what_only_looks_alike_is_not_converted(given, wanted):
    assert conversion(given, wanted) is None


def test_a_flux_of_water_becomes_a_depth_rate_and_that_is_said():
    model = nncgp.Swath([0, 1], [0, 1], [1e-4, 0], sphere=True, units="kg m-2 s-1")
    gauge = nncgp.Swath([2, 3], [0, 1], [9, 0], sphere=True, units="mm/day")
    converted = match([model, gauge])[0]
    assert converted.value == pytest.approx([8.64, 0]) and "liquid water" in converted.notes[0]
    assert conversion("mm h-1", "kg/m2/s") == pytest.approx((1 / 3600, 0))


def test_an_error_in_percent_is_a_share_of_a_mixing_ratio():
    table = {"lon": [1], "lat": [2], "value (ppm)": [400], "err (%)": [1]}
    assert nncgp.read(table, error="err").error == pytest.approx([4])
