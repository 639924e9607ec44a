import json
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats

import nncgp
from nncgp.prediction.cells import choose_cells
from nncgp.prediction.mixtures import Predictive
from nncgp.prediction.scores import score
from problems import draw

pytestmark = pytest.mark.brief_warm_up

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def fit():
    swaths = draw([150, 100], sphere=True, timed=True, phi_1_time=30, phi_2_time=300)
    swaths = [replace(s, name=f"<b>{s.name}</b>", units="K", simulated=True) for s in swaths]
    return nncgp.Model(swaths, holdout="160,-160,0,40").sample(draws=50)


def test_mixture_quantiles_and_crps_match_numerical_integration():
    means, sds = np.array([[0.0], [8.0], [1.0]]), np.array([[1.0], [0.1], [3.0]])
    mixture = Predictive(means, sds)

    def cdf(x):
        return stats.norm.cdf(x, means, sds).mean()

    _, sd, lower, upper = mixture.summary()[0]
    assert (cdf(lower), cdf(upper)) == pytest.approx((0.025, 0.975), abs=1e-6)
    assert sd**2 == pytest.approx((1 + 0.01 + 9 + 64 + 1) / 3 - 9)
    area = integrate.quad(lambda x: (cdf(x) - (x > 2)) ** 2, -30, 30, points=[2, 8])[0]
    assert mixture.crps(np.array([2.0]))[0] == pytest.approx(area)


def test_scores_follow_their_definitions():
    table = {"value": [0, 4], "mean": [1, 1], "lower": [-1, 0], "upper": [2, 2], "crps": [1, 2]}
    expected = {"n": 2, "rmspe": 5**0.5, "nsme": -0.25, "cvg95": 0.5, "alci95": 2.5, "crps": 1.5}
    assert score(pd.DataFrame(table)) == pytest.approx(expected)


@pytest.mark.slow
def test_withheld_values_do_not_reach_the_fit(fit):
    low, top = fit.model.swaths
    inside = (np.abs(top.x) >= 160) & (top.y >= 0) & (top.y <= 40)
    other = nncgp.Model([low, replace(top, value=top.value + 100 * inside)], fit.settings).sample()
    assert fit.scores["n"] == inside.sum() > 0
    np.testing.assert_array_equal(other.holdout["mean"], fit.holdout["mean"])


def test_worldwide_data_get_the_papers_grid():
    swath = nncgp.simulate("day", points=2000).swaths[0]
    cells = choose_cells(swath.x, swath.y, True, "", None, None, None, None)
    x, y = cells.template.x, cells.template.y
    np.testing.assert_allclose(x, np.arange(-179.375, 180, 1.25))
    np.testing.assert_allclose(y, np.arange(-69.5, 70))


def test_a_regional_grid_crosses_the_date_line_and_is_the_noise_free_field(fit):
    grid = fit.grid(step=10, time="2020-01-01T03:00Z")
    assert 120 < grid["lon"][0] < 180 < grid["lon"][-1] < 240
    cell = grid.isel(lon=-1, lat=2)
    point = {"lon": [cell["lon"].item() - 360], "lat": [cell["lat"].item()]}
    field = fit.predict(point, time="2020-01-01T04:00+01:00", noise=False).iloc[0]
    assert (cell["mean"].item(), cell["sd"].item()) == pytest.approx((field["mean"], field["sd"]))
    assert fit.predict(point, time="2020-01-01T03:00")["sd"][0] > field["sd"]
    assert "NOT CONVERGED" in grid.attrs["title"]
    assert "simulated" in grid.attrs["title"]


def test_cells_far_from_any_observation_are_flagged_and_masked(fit):
    grid = fit.grid(region="-180,180,-10,10", step=20, mask=True).squeeze()
    assert grid["informed"].sel(lon=[10, 170]).values.tolist() == [0, 1]
    assert grid["mean"].sel(lon=[10, 170]).isnull().values.tolist() == [True, False]


def test_a_point_leans_most_on_the_observation_there(fit):
    top = fit.model._training[-1]
    found = fit.explain(top.x[0], top.y[0], time=top.time[0])
    assert found.neighbors.loc[0, ["level", "value"]].tolist() == [2, top.value[0]]
    assert np.trapezoid(found.density["density"], found.density["value"]) == pytest.approx(1, 1e-2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict({"x": [0], "y": [0]}), "columns lon and lat"),
        (lambda fit: fit.predict({"lon": [0], "lat": [120]}), "swapped"),
        (lambda fit: fit.predict({"lon": [0, np.nan], "lat": [0, 0]}), "Point 2 has no lon"),
        (lambda fit: fit.predict({"lon": [0, 1], "lat": [0]}), "differ in length"),
        (lambda fit: fit.grid(level=3), "from 1 to 2"),
        (lambda fit: fit.grid(time="noonish"), "Cannot read the time"),
        (lambda fit: fit.grid(step=1e-4), "larger step"),
        (lambda fit: fit.grid(step=0), "above 0"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(fit, call, message):
    with pytest.raises(nncgp.InputError, match=message):
        call(fit)


def test_names_stay_text_in_a_notebook(fit):
    assert "<b>" not in fit._repr_html_()
    assert "&lt;b&gt;s1" in fit._repr_html_()
    assert "NOT CONVERGED" in repr(fit)


def test_a_run_file_gives_back_the_same_fit(fit, tmp_path):
    fit.save(tmp_path / "run.nc")
    again = nncgp.load(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    assert (again.scores, again.settings, again.choices) == (fit.scores, fit.settings, fit.choices)
    with xr.open_datatree(tmp_path / "run.nc") as tree:
        assert tree["posterior"]["gamma_1"].dims == ("chain", "draw")


def test_newer_cut_and_foreign_files_are_refused_by_name(fit, tmp_path):
    path = tmp_path / "run.nc"
    fit.save(path)
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 4
    with pytest.raises(nncgp.InputError, match=r"run\.nc is a run file of format 4.*Upgrade"):
        nncgp.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(nncgp.InputError, match="damaged"):
        nncgp.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(nncgp.InputError, match="not a run file"):
        nncgp.load(path)


@pytest.mark.parametrize("name", ["collapsed", "gibbs"])
def test_run_files_of_format_1_still_open(name):
    """These files are never regenerated: they stand for what users have stored."""
    fit, then = nncgp.load(STORED / f"{name}.nc"), json.loads((STORED / f"{name}.json").read_text())
    assert fit.choices == then["choices"]
    assert fit.summary()["mean"].to_dict() == pytest.approx(then["means"])
    assert fit.scores == pytest.approx(then["scores"], rel=1e-2)
