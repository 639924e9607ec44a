"""Members and means against the dense model, with fewer neighbors than there are points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

import nncgp
from nncgp.prediction import prediction
from oracle import Oracle, Points
from problems import draw, fit_at, truth

DAY = {"start": "2020-01-01", "end": "2020-01-02"}
PLAIN = {"own_error": False, "scales": 1}


def problem(covariance="exponential", sphere=False, settings=PLAIN, **changes):
    timed = "phi_1_time" in changes
    swaths = draw([300, 120], sphere=sphere, timed=timed, covariance=covariance, **changes)
    swaths = [s.take(np.hypot(s.x - 0.7, s.y - 0.7) > 0.2) for s in swaths]
    theta = truth(2, sphere, **changes)
    model = nncgp.Model(swaths, covariance=covariance, barrier="none", **settings)
    oracle = Oracle(swaths, covariance)

    def exact(x, y, hours=0):
        x, y, hours = (own.ravel() for own in np.broadcast_arrays(x, y, hours))
        return oracle.together(theta, Points(x, y, np.full(len(x), 2), hours, False))

    return fit_at(model, theta), exact


def assert_covariance_is(members, exact):
    """Within Monte Carlo error, and the 3% that finite neighbors leave."""
    members, sd = members.reshape(len(members), -1), np.sqrt(np.diag(exact))
    error = np.abs(np.cov(members.T) - exact) / np.outer(sd, sd)
    assert error.max() < 5 * np.sqrt(2 / len(members)) + 0.03
    assert members.mean(1).std() == pytest.approx(np.sqrt(exact.mean()), rel=0.08)


@pytest.mark.parametrize("covariance", ["exponential", "matern52"])
def test_members_covary_as_the_dense_model_across_chunks_and_the_date_line(covariance, monkeypatch):
    monkeypatch.setattr(prediction.Prediction.each, "__defaults__", (37,))
    fit, exact = problem(covariance, sphere=True)
    grid = fit.grid(region="-180,180,0,16", step=(4, 8), members=4000).sel(lat=4)
    near = grid.isel(lon=np.r_[-15:15])
    assert_covariance_is(near["members"].values, exact(near["lon"].values, 4)[1])
    scores = (grid["members"] - grid["mean"]) / grid["sd"]
    assert abs(scores.mean("member")).max() < 4.5 / np.sqrt(4000)
    assert abs(scores.std("member") - 1).max() < 4.5 / np.sqrt(8000) + 0.02


def test_members_go_on_from_time_to_time():
    fit, exact = problem(phi_1_time=10, phi_2_time=30)
    grid = fit.grid(region="0.4,0.8,0.4,0.8", step=0.1, every="3h", members=4000, **DAY)
    hours, y, x = np.meshgrid(np.arange(0, 24, 3), grid["y"], grid["x"], indexing="ij")
    assert_covariance_is(grid["members"].values, exact(x, y, hours)[1])


def test_more_members_begin_with_the_same_ones_and_places_may_coincide():
    fit, _ = problem("matern52", phi_1=50)
    few, many = (fit.grid(region="0.5,0.500001,0.5,0.500001", step=5e-8, members=n) for n in (2, 9))
    np.testing.assert_allclose(few["members"], many["members"][:2], rtol=1e-9)
    assert many["members"].std(["x", "y"]).max() < 0.05 * many["sd"].min()


@pytest.mark.parametrize("covariance", ["exponential", "matern32"])
@pytest.mark.parametrize("box", [(0, 1, 0, 1), (0.5, 0.9, 0.5, 0.9), (0.1, 0.12, 0.1, 0.3)])
def test_an_areas_mean_has_the_dense_models_error(covariance, box):
    fit, exact = problem(covariance)
    x, y = ([box[0], box[2]] + qmc.Sobol(2, rng=1).random(1024) * np.diff(box)[::2]).T
    (mean, both), found = exact(x, y), fit.average(box).iloc[0]
    assert found["sd"] == pytest.approx(np.sqrt(both.mean()), rel=0.1)
    assert abs(found["mean"] - mean.mean()) < 0.4 * found["sd"]


@pytest.mark.slow
def test_so_has_a_mean_in_space_and_time_of_scales_that_change_at_very_different_speeds():
    """A wide, brief scale and a small, lasting one once made the error grow with the nodes."""
    changes = {"phi_1": 1, "phi_1_time": 1, "phi_2": 0.05, "phi_2_time": 200}
    fit, exact = problem("matern32", **changes)
    x, y, day = qmc.Sobol(3, rng=1).random(2048).T
    both = exact(0.5 + 0.4 * x, 0.5 + 0.4 * y, 24 * day)[1]
    found = fit.average("0.5,0.9,0.5,0.9", **DAY)["sd"].item()
    assert found == pytest.approx(np.sqrt(both.mean()), rel=0.1)
    grid = fit.grid(region="0.5,0.9,0.5,0.9", step=0.05, every="30min", members=300, **DAY)
    scores = ((grid["members"] - grid["mean"]) / grid["sd"]).std(["member", "x", "y"])
    assert abs(scores - 1).max() < 0.1


def test_a_periods_mean_has_the_error_of_the_mean_and_not_the_mean_of_the_errors():
    fit, exact = problem(phi_1_time=4, phi_2_time=30)
    cells = {"region": "0.4,0.8,0.4,0.8", "step": 0.1}
    grid = fit.grid(average=True, members=2000, **cells, **DAY)
    y, x, hours = np.meshgrid(grid["y"], grid["x"], np.arange(0.25, 24, 0.5), indexing="ij")
    mean, both = exact(x, y, hours)
    both = both.reshape(16, 48, 16, 48).mean((1, 3))
    sd = np.sqrt(np.diag(both))
    np.testing.assert_allclose(grid["sd"].values.ravel(), sd, rtol=0.08)
    assert (abs(grid["mean"].values.ravel() - mean.reshape(16, 48).mean(1)) < 0.5 * sd).all()
    assert grid["sd"].mean() < 0.8 * fit.grid(**cells)["sd"].mean()
    np.testing.assert_allclose(grid["members"].std("member").values.ravel(), sd, rtol=0.15)


def test_on_the_sphere_places_count_by_their_area():
    lon, lat = np.random.default_rng(0).uniform([[0], [-5]], [[20], [85]], (2, 600))
    swath = nncgp.Swath(lon, lat, lat, sphere=True)
    theta = {"beta_1": 40, "sigma2_1": 900, "phi_1": 20_000, "tau2_1": 0.01}
    fit = fit_at(nncgp.Model(swath, covariance="matern32", barrier="none"), theta)
    top = np.radians(80)
    weighted = np.degrees(top * np.sin(top) + np.cos(top) - 1) / np.sin(top)
    assert fit.average("2,18,0,80")["mean"].item() == pytest.approx(weighted, abs=0.05)


@pytest.fixture(
    scope="module",
    params=[{"transform": "log", "bounds": ",9"}, {"sampler": "gibbs", "draws": 60, "chains": 1}],
)
def sampled(request):
    swaths = [replace(s, value=np.exp(s.value / 2)) for s in draw([90, 40], seed=1)]
    swaths = [replace(s, value=np.minimum(s.value, 9)) for s in swaths]
    return nncgp.Model(swaths, **request.param).sample()


def test_members_probabilities_and_area_means_agree_with_the_map_of_a_sampled_fit(sampled):
    grid = sampled.grid(region="0,1.5,0,1", step=0.05, members=2000, above=5)
    members = grid["members"]
    assert (abs(members.mean("member") - grid["mean"]) < 5 * grid["sd"] / np.sqrt(2000)).all()
    assert (members.std("member") / grid["sd"]).mean() == pytest.approx(1, abs=0.03)
    assert abs((members > 5).mean("member") - grid["probability"]).max() < 0.06
    if sampled.settings.bounds:
        assert members.min() > 0 and members.max() == 9
    each, found = members.mean(["x", "y"]), sampled.average("0,1.5,0,1", above=5).iloc[0]
    assert found["sd"] == pytest.approx(each.std().item(), rel=0.1)
    ends = [each.mean(), *each.quantile([0.025, 0.975])]
    np.testing.assert_allclose(
        found[["mean", "lower", "upper"]].astype(float), ends, atol=0.4 * found["sd"]
    )
    assert found["probability"] == pytest.approx((each > 5).mean().item(), abs=0.1)


def test_a_difference_between_sensors_has_members_and_means_too(sampled):
    grid = sampled.grid(region="0,1,0,1", step=0.1, minus=1, members=1000)
    assert (grid["members"].std("member") / grid["sd"]).mean() == pytest.approx(1, abs=0.06)
    found = sampled.average("0,1,0,1", minus=1).iloc[0]
    assert abs(found["mean"] - grid["mean"].mean()) < found["sd"]


def test_members_of_two_seas_do_not_go_together_across_land():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-82, -78, 60), np.r_[rng.uniform(12, 13, 30), rng.uniform(2, 3, 30)]
    swath = nncgp.Swath(lon, lat, rng.normal(size=60), sphere=True)
    theta = {"beta_1": 0, "sigma2_1": 1, "phi_1": 600, "tau2_1": 0.1}

    def across(barrier):
        fit = fit_at(nncgp.Model(swath, covariance="matern32", barrier=barrier), theta)
        grid = fit.grid(region="-82,-78,6,11", step=0.25, members=1500)
        assert abs(grid["members"].std("member") / grid["sd"] - 1).max() < 0.1
        coasts = grid["members"].sel(lon=-79.625, lat=[8.125, 9.875])
        return np.corrcoef(coasts.T)[0, 1]

    assert abs(across("land")) < 0.1 and across("none") > 0.5


def test_daily_means_are_not_averaged_again():
    rng = np.random.default_rng(0)
    time = np.datetime64("2020-01-01T12") + 24 * rng.integers(0, 6, 300)
    swath = nncgp.Swath(*rng.random((3, 300)), sphere=False, time=time, averaged_over="24h")
    theta = {"beta_1": 0, "sigma2_1": 1, "phi_1": 1, "phi_1_time": 20, "tau2_1": 0.01}
    fit = fit_at(nncgp.Model(swath, covariance="exponential"), theta)
    noons, days = (fit.grid(step=0.2, every="1d", average=mean) for mean in (False, True))
    np.testing.assert_allclose(
        days[["mean", "sd"]].to_dataarray(), noons[["mean", "sd"]].to_dataarray()
    )
    np.testing.assert_allclose(fit.grid(step=0.2, average=True)["mean"], noons["mean"].mean("time"))
    series, noon = fit.average("0,1,0,1", every="1d"), fit.average("0,1,0,1", time="2020-01-02T12")
    assert series["sd"][1] == pytest.approx(noon["sd"].item())
    with pytest.warns(UserWarning, match="means over 24h"):
        fit.grid(step=0.5, average=True, start="2020-01-02", end="2020-01-02T06")
