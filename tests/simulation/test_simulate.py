import numpy as np
import pytest

import nncgp
from nncgp.base.geometry import embed

NOON = np.datetime64("2001-03-01T12:00")


@pytest.fixture(scope="module")
def day():
    return nncgp.simulate("day", seed=3, points=20_000, limb_darkening=(5, 2))


def globe(rng, n):
    return rng.uniform(-180, 180, n), np.degrees(np.arcsin(rng.uniform(-1, 1, n)))


@pytest.mark.parametrize("km", [10, 30, 100, 300, 1000, 2000])
def test_one_realization_has_the_exponential_variogram(day, km):
    rng = np.random.default_rng(km)
    start = embed(*globe(rng, 10_000), sphere=True) / 6371
    across = np.cross(start, rng.standard_normal(start.shape))
    across /= np.linalg.norm(across, axis=1)[:, None]
    angle = 2 * np.arcsin(km / 2 / 6371)
    first, second = (
        day.field(np.degrees(np.arctan2(p[:, 1], p[:, 0])), np.degrees(np.arcsin(p[:, 2])), level=1)
        for p in (start, np.cos(angle) * start + np.sin(angle) * across)
    )
    # Four standard errors: of 10,000 pairs, and of a globe that holds only so many lags.
    tolerance = 4 * np.sqrt(2 / 10_000 + 2 * km**2 / (4 * np.pi * 6371**2))
    expected = 30 * (1 - np.exp(-km / 2000))
    assert np.mean((first - second) ** 2) / 2 == pytest.approx(expected, rel=tolerance)


def test_the_field_changes_at_its_time_range_unless_held_still(day):
    lon, lat = globe(np.random.default_rng(0), 10_000)
    later = NOON + np.timedelta64(3, "h")
    change = day.field(lon, lat, later, level=1) - day.field(lon, lat, NOON, level=1)
    assert np.mean(change**2) / 2 == pytest.approx(30 * (1 - np.exp(-3 / 48)), rel=0.15)
    still = nncgp.simulate("day", points=10, evolving=False)
    assert "phi_1_time" not in still.parameters
    np.testing.assert_array_equal(still.field(lon, lat, later), still.field(lon, lat, NOON))


def test_observations_are_the_field_plus_limb_darkening_and_noise(day):
    for level, depth, noise in [(1, 5, 0.25), (2, 2, 0.06)]:
        swath, angle = day.swaths[level - 1], day.scan_angles[level - 1]
        truth = day.field(swath.x, swath.y, swath.time, level)
        np.testing.assert_allclose(day.truth[level - 1], truth)
        error = swath.value - truth + depth * (angle / 49.5) ** 2
        assert np.mean(error**2) == pytest.approx(noise, rel=4 * np.sqrt(2 / len(swath)))
        np.testing.assert_array_equal(swath.covariates["scan_angle^2"], angle**2)


def test_levels_are_joined_by_gain_and_offset():
    made = nncgp.simulate("three", points=5, gamma_2=-2, beta_3=7, sigma2_3=0)
    assert made.field(-30, 40, level=3) == pytest.approx(-2 * made.field(-30, 40, level=2) + 7)


def test_the_same_seed_gives_the_same_data():
    first, again, other = (nncgp.simulate(points=50, seed=s).swaths[1].value for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_region_across_the_date_line_gets_exactly_the_points_asked_for():
    box = nncgp.Box(170, -170, -10, 10)
    made = nncgp.simulate("day", points=(3000, 40), region=box, date="1999-12-31")
    assert [len(swath) for swath in made.swaths] == [3000, 40]
    for swath in made.swaths:
        assert swath.simulated and (np.abs(swath.x) >= 170).all() and (np.abs(swath.y) <= 10).all()
        assert set(swath.time.astype("datetime64[D]")) == {np.datetime64("1999-12-31")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "week"}, "square, day, three"),
        ({"points": 0}, "whole numbers"),
        ({"points": 10**9}, "whole numbers"),
        ({"points": (1, 2, 3)}, "one a sensor"),
        ({"points": 7000, "exact": True}, "at most 12,000"),
        ({"gain": 2}, "gamma_1"),
        ({"tau2_1": -1}, "positive"),
        ({"gamma_1": float("nan")}, "finite"),
        ({"date": "soon"}, "2001-03-01"),
        ({"limb_darkening": 5}, "no scan angles"),
        ({"seed": -1}, "seed"),
    ],
)
def test_impossible_requests_are_refused_with_a_remedy(options, message):
    with pytest.raises(nncgp.InputError, match=message):
        nncgp.simulate(**options)
