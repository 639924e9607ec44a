"""What real scenes do: sharp features, storms, fronts, coasts, limits and climatologies."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.graph.barrier import Barrier
from nncgp.graph.greedy import choose
from nncgp.model import noise
from nncgp.prediction.crossvalidation import thirds
from nncgp.results.fit import outcome_of
from problems import draw
from scenes import START, scene, sensor

PLAIN = {"covariance": "matern32", "own_error": False, "scales": 1}


def reloaded(fit, folder):
    fit.save(folder / "run.nc")
    again, points = nncgp.load(folder / "run.nc"), fit.model.swaths[-1].take(np.arange(20))
    np.testing.assert_allclose(again.predict(points), fit.predict(points), rtol=1e-8)
    assert again.choices == fit.choices
    return again


def covered(fit, truth):
    found = fit.predict(truth)
    return ((found["lower"] <= truth.value) & (truth.value <= found["upper"])).to_numpy()


def rmse(fit, truth):
    return np.sqrt(np.mean((fit.predict(truth)["mean"] - truth.value) ** 2))


@pytest.mark.slow
def test_peaks_that_both_sensors_see_stay_and_a_wild_value_among_them_does_not():
    field, peaks = scene(0), np.random.default_rng(0).uniform(-8, 8, (2, 60, 1))

    def reading(lon, lat, hour):
        squares = (lon - peaks[0]) ** 2 + (lat - peaks[1]) ** 2
        return field(lon, lat, hour) + 4 * np.exp(-squares / 0.03).sum(0)

    low = sensor("low", 0, reading, n=2500)
    beside = np.random.default_rng(1).normal([low.x, low.y, low.value], [[0.03], [0.03], [0.1]])
    high = nncgp.Swath(*beside, sphere=True, name="high")
    low = replace(low, value=np.r_[999, low.value[1:]])
    light = noise.downweighted(nncgp.Model([low, high], **PLAIN).approximate()._design)
    on_peaks = np.tile(reading(low.x, low.y, 0 * low.x) - field(low.x, low.y, 0 * low.x) > 2, 2)
    assert light[0] and on_peaks.sum() > 40 and light[on_peaks].mean() < 0.05


@pytest.mark.slow
def test_coasts_stay_where_the_reference_has_a_gap(real_data):
    window = {"value": "value", "region": "48,62,18,34"}
    files = (real_data / "scenes" / "ssmis" / f"{half}.csv.gz" for half in ("low", "high"))
    swaths = [nncgp.read(file, **window) for file in files]
    model = nncgp.Model(swaths, holdout="54.5,58,24.5,28")  # The Strait of Hormuz.
    ours, plain = (model.replace(noise=own).approximate() for own in ("auto", "gaussian"))
    assert ours.scores["rmspe"] < 1.2 * plain.scores["rmspe"]


def test_a_storm_that_a_buoy_builds_up_to_stays_and_a_spike_does_not():
    field, hours = scene(1), np.arange(1200.0)

    def reading(lon, lat, hour):
        return field(lon, lat, hour) + 8 * np.exp(-(((hour - 600) / 3) ** 2))

    value = reading(0 * hours, 0 * hours, hours) + np.random.default_rng(0).normal(0, 0.1, 1200)
    value[300] += 8
    time = START + 3600 * hours.astype(int)
    buoy = nncgp.Swath(0 * hours, 0 * hours, value, sphere=True, time=time, name="buoy")
    passes = sensor("altimeter", 1, reading, n=300, hours=1200, place=(0, 0, 0.05))
    fit = nncgp.Model([passes, buoy], **PLAIN).approximate()
    assert np.flatnonzero(noise.downweighted(fit._design)[300:]).tolist() == [300]
    assert fit.predict(buoy.take([600]))["mean"].item() > value[600] - 1


@pytest.mark.slow
def test_klaus_is_predicted_within_its_interval(real_data):
    period, waves = {"start": "2008-06-01", "end": "2009-06-01"}, real_data / "waves"
    good = ["SWH_KU_quality_control == 1"]
    track = nncgp.read(waves / "cantabria" / "ers-2", value="SWH_KU", filters=good, **period)
    place = {"value": "Hs_Buoy", "position": (-3.05, 43.64)}
    buoy = nncgp.read(waves / "bilbao_offshore_buoy.nc", **place, **period)
    peak = buoy.take([buoy.value.argmax()])
    assert peak.value == pytest.approx(13.7)
    assert covered(nncgp.Model([track, buoy]).approximate(), peak).all()


@pytest.mark.slow
def test_intervals_follow_a_roughness_that_the_value_does_not_tell(tmp_path):
    smooth, fine, where = scene(2), scene(3, size=0.15), scene(4, size=1.5)

    def reading(lon, lat, hour):
        return smooth(lon, lat, hour) + fine(lon, lat, hour) * np.exp(where(lon, lat, hour)) / 3

    low, high, truth = (
        sensor("a" * k, 0, reading, n=n) for k, n in enumerate((3000, 500, 1800), 1)
    )
    model, third = (
        nncgp.Model([low, high], covariance="exponential", noise="gaussian"),
        thirds([low, high], truth, 0),
    )
    fit = reloaded(model.approximate(), tmp_path)
    inside, even = (
        covered(fit, truth),
        covered(model.replace(uneven_variance=False).approximate(), truth),
    )
    assert all(0.9 <= inside[third == k].mean() <= 0.99 for k in range(3))
    assert even[third == 2].mean() < 0.9


@pytest.mark.parametrize("sphere", [False, True])
def test_slanted_bands_are_found_and_take_a_third_off_the_error(sphere, tmp_path):
    field = scene(5, size=1)

    def reading(lon, lat, hour):
        return field((0.8 * lon + 0.6 * lat) / 7, 0.8 * lat - 0.6 * lon, hour)

    low, high, truth = (
        replace(sensor("a" * k, 0, reading, n=n, noise=0.03), sphere=sphere)
        for k, n in enumerate((500, 150, 500), 1)
    )
    model = nncgp.Model([low, high])
    fit = reloaded(model.approximate(), tmp_path)
    assert fit.choices["anisotropy"]
    assert rmse(fit, truth) < 0.7 * rmse(model.replace(anisotropy=False).approximate(), truth)


def test_zonal_bands_are_found_worldwide():
    rng, field = np.random.default_rng(0), scene(6, size=0.1)
    lon, z = rng.uniform(-180, 180, 1200), rng.uniform(-1, 1, 1200)
    ring = np.sqrt(1 - z**2) * np.exp(1j * np.radians(lon)) / 8
    value = field(ring.real, z, 120 * ring.imag) + rng.normal(0, 0.05, 1200)
    fit = nncgp.Model(nncgp.Swath(lon, np.degrees(np.arcsin(z)), value, sphere=True)).approximate()
    across, _, along_axis = np.diag(fit._design.stretch)
    assert along_axis / across == pytest.approx(8, rel=0.3)


def test_where_there_is_no_direction_none_is_found_and_nothing_changes():
    model = nncgp.Model(draw([500, 300]))
    assert (
        model.approximate()
        .summary()
        .equals(model.replace(anisotropy=False).approximate().summary())
    )
    assert model.replace(anisotropy=True).approximate().choices["anisotropy"]


def sea(seed, level, n, west, east, south, north):
    lon, lat = np.random.default_rng(n).uniform([west, south], [east, north], (n, 2)).T
    noisy = np.random.default_rng(n + 1).normal(level, 0.1, n)
    return np.array([lon, lat, 0.5 * scene(seed)(lon, lat, 0 * lon) + noisy])


def test_the_gulf_of_panama_is_not_filled_from_the_caribbean(tmp_path):
    def observed(n):
        seas = sea(0, 30, n, -81.5, -77.5, 10, 13), sea(1, 26, n + 9, -82, -78.5, 2, 5)
        return nncgp.Swath(*np.hstack(seas), sphere=True)

    model = nncgp.Model([observed(300), observed(100)])
    gulf = nncgp.Swath(*sea(1, 26, 50, -79.7, -78.8, 7.3, 8.2), sphere=True)
    fit = reloaded(model.approximate(), tmp_path)
    assert fit.choices["barrier"] == "land" and covered(fit, gulf).mean() > 0.9
    assert (fit.explain(-79.3, 8.0).neighbors["y"] < 9).all()
    assert rmse(model.replace(barrier="none").approximate(), gulf) > 2 * rmse(fit, gulf)


@pytest.mark.parametrize(
    ("first", "second", "blocked"),
    [
        ((-80, 10), (-79.3, 8), True),  # Panama
        ((-158.6, 21.4), (-157.3, 21.5), False),  # Oahu
        ((179, -30), (-179, -30), False),  # The date line
        ((173.6, -38.9), (-179, -38.9), True),  # New Zealand's North Island, and the date line
        ((-84, 26.5), (-79, 25.5), False),  # Round the tip of Florida
        ((-84, 29), (-80, 30), True),  # Across its middle
        ((-3, 43.2), (-3, 44.5), False),  # From the shore
    ],
)
@pytest.mark.parametrize("worldwide", [False, True])
def test_land_blocks_a_way_but_islands_headlands_and_shores_do_not(
    first, second, blocked, worldwide
):
    lon, lat = np.array([first, second, second, *[(x, 0) for x in range(0, 360, 10)] * worldwide]).T
    swath = nncgp.Swath(lon, lat, np.arange(len(lon)), sphere=True)
    barrier = Barrier.of(nncgp.Model(swath, barrier="land")._design)
    pool = np.array([[1], [0]])
    assert (
        (barrier.drop_blocked(lon[:2], lat[:2], pool) if barrier else pool) < 0
    ).all() == blocked


@pytest.mark.parametrize("count", [5, 80])
def test_neighbors_chosen_beside_a_coast_are_those_chosen_from_its_own_side(count):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-92, -74, 400), rng.uniform(3, 20, 400)  # About Central America.
    swath = nncgp.Swath(lon, lat, np.sin(lon) + rng.normal(0, 0.1, 400), sphere=True)
    outcome = outcome_of(nncgp.Model(swath, barrier="land", **PLAIN).approximate())
    design, fields = outcome.parameters.design, outcome.parameters.fields(outcome.median[None])
    barrier, targets = Barrier.of(design), design.table[:100]
    pool, places = rng.integers(100, 400, (100, 80), np.int32), design.places(targets)
    own_side = barrier.drop_blocked(*places, pool)
    ours = choose(design.table, pool, targets, fields, count, True, barrier.ways_from(*places))
    expected = choose(design.table, own_side, targets, fields, count, True)
    assert 0.1 < (own_side < 0).mean() < 0.9
    np.testing.assert_array_equal(np.sort(ours.rows), np.sort(expected.rows))
    np.testing.assert_allclose(ours.left, expected.left)


@pytest.mark.slow
def test_a_pile_at_a_limit_gets_bounds_recommended_and_then_nothing_passes_them(tmp_path):
    humid = [(s, 97 + 5 * (s.value - s.value.mean())) for s in draw([400, 200])]
    swaths = [replace(s, value=np.minimum(value, 100)) for s, value in humid]
    free = nncgp.Model(swaths, **PLAIN).approximate()
    assert (
        free.verdict.recommended["bounds"] == ",100" and free.grid(step=0.05)["upper"].max() > 100
    )
    fit = reloaded(nncgp.Model(swaths, free.verdict.apply(free.settings)).approximate(), tmp_path)
    grid = fit.grid(step=0.05)
    assert grid["mean"].max() <= grid["upper"].max() == 100
    assert "bounds" not in fit.verdict.recommended and fit.explain(0.5, 0.5).upper <= 100
    assert fit.grid(step=0.05, minus=1).equals(free.grid(step=0.05, minus=1))


@pytest.mark.parametrize("given", ["100,0", "1", "a,b", (0, 1, 2), "nan,1", 5])
def test_bounds_that_mean_nothing_are_refused(given):
    with pytest.raises(nncgp.InputError, match="LOW,HIGH"):
        nncgp.Settings(bounds=given)


def test_bounds_are_spelled_one_way_and_must_be_in_the_datas_units():
    assert nncgp.Settings(bounds=(0, None)) == nncgp.Settings.from_toml("bounds = [0.0, inf]")
    assert nncgp.Settings(bounds=" -1.5 , 1e2").bounds == "-1.5,100"
    with pytest.raises(nncgp.InputError, match="outside the bounds"):
        nncgp.Model(draw([30]), bounds="50,100")


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
@pytest.mark.slow
def test_a_climatology_is_constant_and_the_weather_above_it_is_not(sampler, tmp_path):
    climate, weather = scene(7), scene(8, size=6)

    def reading(lon, lat, hour):
        return 1.2 * climate(lon, lat, 0 * hour) + weather(lon, lat, hour) / 2

    low = sensor("climatology", 0, climate, n=500)
    high, truth = (sensor(name, 1, reading, n=500, hours=48) for name in ("buoys", "new"))
    model = nncgp.Model([low, high], sampler=sampler, **PLAIN)
    fit = reloaded(model.sample(draws=10, chains=1), tmp_path)
    assert (
        fit.choices["time"] and "phi_2_time" in fit.posterior and "phi_1_time" not in fit.posterior
    )
    assert rmse(fit, truth) < 0.6 * rmse(model.replace(time=False).approximate(), truth)
    first, last = (fit.grid(step=4, level=1, time=when)["mean"].values for when in fit.time_range)
    np.testing.assert_allclose(first, last, atol=1e-6)
    assert "taken to be constant in time" in " ".join(fit.warnings)


def test_a_reference_without_times_sees_the_constant_part_of_a_changing_sensor():
    climate, weather = scene(7), scene(8, size=6, hours=3)
    low = sensor("swaths", 0, lambda x, y, h: climate(x, y, 0 * h) + weather(x, y, h) / 2, hours=96)
    fit = nncgp.Model(
        [low, sensor("atlas", 1, climate, n=300)], covariance="matern32"
    ).approximate()
    assert fit.posterior["gamma_1"].median() == pytest.approx(1, abs=0.1)
    assert rmse(fit, sensor("new", 2, climate, n=200, noise=0)) < 0.15
    assert nncgp.calibrate(fit).pairs[0].slope > 0 and fit.verdict.map == "doubtful"
