import html

import numpy as np
import pytest

import nncgp
from dashboard import viewing
from dashboard.driving import QUICK, small
from dashboard.viewing import ESCAPED, MARKUP, SPIKES, plotted, show
from nncgp_dashboard.drawing.naming import as_controls
from nncgp_dashboard.report import checks as content
from nncgp_dashboard.server.setups import Setup


def test_every_warning_and_diagnostic_is_on_the_page(headless):
    fit = viewing.fit()
    tab = show(headless(), fit, "Trust")
    tab.says("Did the sampler settle?")
    assert any("Not converged" in warning for warning in fit.warnings)
    assert all(html.escape(as_controls(warning)) in tab.text() for warning in fit.warnings)
    for r_hat in fit.summary()["r_hat"]:
        assert (f'caution">{r_hat:.3f}<' if r_hat > 1.01 else f"<td>{r_hat:.3f}<") in tab.text()
    assert ESCAPED in tab.text() and not viewing.injected(tab)


def test_the_plots_are_of_the_sensor_that_is_chosen(headless):
    fit = viewing.fit()
    tab = show(headless(), fit, "Trust")
    assert plotted(tab, f"Q-Q plot of {MARKUP}", "Residuals")["y"].min() < -6
    tab.widget("Sensor").value = 2
    measured = plotted(tab, "Variogram of sim-2-new", "Measured")["y"]
    np.testing.assert_array_equal(measured, fit.checks.variograms.query("level == 2")["empirical"])


@pytest.mark.slow
def test_one_switch_refits_without_the_outliers_and_still_shows_them(headless):
    tab = show(headless(), viewing.fit(), "Trust")
    tab.says(f"{ESCAPED}</td><td>300</td><td>3</td><td>0</td><td>0</td>")
    tab.widget("Refit without outliers").value = True
    tab.says(f"{ESCAPED}</td><td>297</td><td>0</td><td>0</td><td>3</td>")
    assert tab.widget("Refit without outliers").value
    assert len(tab.session.workspace.entries) == 2
    for fit in (viewing.fit(), tab.session.fit):
        assert set(content.outlier_positions(fit, 1)["x"]) == set(fit.model.swaths[0].x[SPIKES])


@pytest.mark.slow
def test_a_lone_station_is_said_to_have_no_variogram(headless):
    time = np.datetime64("2022-02-01T00") + np.arange(60)
    buoy = nncgp.Swath([0] * 60, [0] * 60, np.sin(np.r_[:60] / 5), time=time, sphere=True)
    track = nncgp.Swath(np.r_[:60] / 60, [0] * 60, buoy.value + 1, time=time, sphere=True)
    fit = nncgp.Model([track, buoy], **{**QUICK, "time": True}, draws=5).sample()
    tab = show(headless(), fit, "Trust")
    tab.widget("Sensor").value = 2
    assert tab.says("too few readings at different places")


def test_the_pilot_is_credited_only_with_what_was_left_open():
    fixed = viewing.fit().model.replace(uneven_variance=False, anisotropy=False)
    assert "<td>The pilot fit" not in content.choices(fixed.approximate())
    left_open = fixed.replace(covariance="auto", scales=None)
    assert content.choices(left_open.approximate()).count("<td>The pilot fit") == 2


def test_a_provisional_fit_is_not_checked(headless):
    tab = show(headless(), viewing.fit().model.approximate(), "Trust")
    tab.says("The checks need a run that has ended with draws")
    assert "ESS" not in tab.text()


def test_a_check_that_fails_says_so_and_hides_the_earlier_runs(headless, monkeypatch):
    tab = show(headless(), viewing.fit(), "Trust")
    tab.says("Did the sampler settle?")
    other = viewing.fit(baseline="single")
    monkeypatch.setattr(nncgp.Fit, "warnings", property(lambda fit: 1 / 0))
    show(tab, other, "Trust").says("The checks could not be made")
    assert "Did the sampler settle?" not in tab.text()


@pytest.mark.slow
def test_the_baselines_can_be_checked(headless):
    tab = headless()
    for baseline in ("single", "combined"):
        show(tab, viewing.fit(baseline=baseline), "Trust").says("Variogram of")
        assert "gamma_1" not in tab.text()


@pytest.mark.slow
def test_a_run_with_default_settings_converges_and_lists_the_models_considered(headless):
    tab = headless()
    tab.session.adopt(Setup(small().swaths, nncgp.Settings()))
    fit = tab.run()
    assert fit.converged and fit.choices["own_error"] and fit.choices["time"]
    gain = fit.summary().loc["gamma_1"]
    assert abs(gain["mean"] - 0.96) < 3 * gain["sd"] < 0.3
    tab.session.go("Trust")
    tab.says(f"The {len(fit.candidates)} models considered")
