"""Inputs that break spatial tools. Each gives a right answer or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

import nncgp

pytestmark = pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
NOISE = 0.1


def fit(sampler, *frames, **choices):
    swaths = [nncgp.read(frame, name=f"sensor {i}") for i, frame in enumerate(frames, 1)]
    model = nncgp.Model(swaths, sampler=sampler, chains=2, draws=40, neighbors=8, **choices)
    return model.sample(threads=1)


def sensors(places, field, names=("x", "y")):
    """A low sensor that reads 2 under the field, and a high one that reads it."""
    random = np.random.default_rng(1)
    return [
        pd.DataFrame({names[0]: x, names[1]: y}).assign(
            value=field(x, y) + random.normal(bias, NOISE, len(x))
        )
        for (x, y), bias in zip(places, (-2, 0), strict=True)
    ]


def waves(x, y):
    return np.sin(3 * x) + np.cos(3 * y)


def globe(lon, lat):
    return 2 * np.sin(np.radians(lat)) + np.cos(np.radians(lat)) * np.sin(np.radians(lon))


def scattered(size, seed):
    return np.random.default_rng(seed).random((2, size))


def assert_finite_map(result):
    box = nncgp.Box.around(*(getattr(result.model.swaths[0], c) for c in "xy"), result.model.sphere)
    step = (box.width(result.model.sphere) / 8, (box.north - box.south) / 8)
    field = result.grid(region=box, step=step)
    assert np.isfinite(field[["mean", "sd", "lower", "upper"]].to_dataarray()).all()
    assert np.isfinite(result.posterior.to_dataarray()).all()
    assert all(isinstance(warning, str) for warning in result.warnings)


def assert_recovers(sampler, places, field, names=("x", "y")):
    result = fit(sampler, *sensors(places, field, names))
    assert_finite_map(result)
    x, y = places[0]
    found = result.predict({names[0]: x, names[1]: y}, noise=False)
    assert np.sqrt(np.mean((found["mean"] - field(x, y)) ** 2)) < 2 * NOISE


@pytest.mark.parametrize("apart", [0, 1e-9])
@pytest.mark.slow
def test_places_repeated_within_and_across_sensors(sampler, apart):
    base = scattered(40, 0)
    low = np.hstack([base, base + apart, base - apart])
    assert_recovers(sampler, [low, np.hstack([base + 2 * apart, base])], waves)


def test_points_on_a_line(sampler):
    low, high = scattered(60, 0)
    assert_recovers(sampler, [(low, 0 * low), (high, 0 * high)], waves)


@pytest.mark.slow
def test_both_poles_and_the_date_line(sampler):
    def places(seed):
        u, v = scattered(120, seed)
        lon = np.r_[360 * u - 180 * seed, 0, 90, 0, 77, 180, -180, 179.9999]
        return lon, np.r_[np.degrees(np.arcsin(2 * v - 1)), 90, 90, -90, -90, 10, 10, 10]

    assert_recovers(sampler, [places(0), places(1)], globe, ("lon", "lat"))


@pytest.mark.slow
def test_projected_coordinates_near_a_million(sampler):
    places = [scattered(80, seed) * 100 + [[1e6], [5e6]] for seed in (0, 1)]
    assert_recovers(sampler, places, lambda x, y: waves((x - 1e6) / 100, (y - 5e6) / 100))


@pytest.mark.parametrize(
    "case", ["one point", "fewer than neighbors", "constant", "one constant", "one place"]
)
@pytest.mark.slow
def test_too_little_to_learn_from_is_refused_or_stays_finite(sampler, case):
    low, high = sensors([scattered(60, 0), scattered(30, 1)], waves)
    frames = {
        "one point": (low, high[:1]),
        "fewer than neighbors": (low[:7], high[:6]),
        "constant": (low.assign(value=5.0), high.assign(value=5.0)),
        "one constant": (low, high.assign(value=5.0)),
        "one place": (low.assign(x=1, y=1), high.assign(x=1, y=1)),
    }[case]
    try:
        result = fit(sampler, *frames)
    except nncgp.InputError as error:
        assert any(word in str(error) for word in ("sensor 1", "sensor 2", "place"))
    else:
        assert_finite_map(result)


def test_swapped_latitude_and_longitude_are_refused(sampler):
    u, v = scattered(30, 0)
    with pytest.raises(nncgp.InputError, match="swapped"):
        fit(sampler, pd.DataFrame({"lon": 60 * v, "lat": 100 + 60 * u, "value": u}))


def test_a_test_region_that_holds_everything_is_refused(sampler):
    with pytest.raises(nncgp.InputError, match="(?i)test region"):
        fit(sampler, *sensors([scattered(60, 0), scattered(30, 1)], waves), holdout="-1,2,-1,2")
