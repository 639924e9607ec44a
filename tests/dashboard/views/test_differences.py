import html

import netCDF4
import numpy as np
import pandas as pd
import pytest

import nncgp
from dashboard import viewing
from dashboard.driving import QUICK
from dashboard.viewing import ESCAPED, plotted, show

BAND = "NNCGP, with 95% band"


@pytest.fixture
def tab(headless):
    return headless()


@pytest.mark.slow
def test_the_answer_comes_first_with_its_caveats_and_follows_the_scene_value(tab):
    calibration = nncgp.calibrate(viewing.fit())
    show(tab, viewing.fit(), "Differences").says("Cross-check by match-ups")
    said = tab.text()
    assert said.index(f" × {ESCAPED}") < said.index(html.escape(calibration.sentences[0]))
    assert "Simulated" in calibration.label and html.escape(calibration.label) in said
    assert html.escape(calibration.matchups(1).verdict) in said
    assert ESCAPED in said and not viewing.injected(tab)

    tab.widget("Scene value").value = "warm"
    tab.says("Cannot read &#x27;warm&#x27; as the scene")
    tab.widget("Scene value").value = "400"
    tab.says("never reads 400")
    assert "Cannot read" not in tab.text()


def test_a_provisional_answer_is_marked_and_cannot_be_downloaded(tab):
    show(tab, viewing.fit().model.approximate(), "Differences").says("slope × sensor")
    assert html.escape(nncgp.calibrate(tab.session.fit).label) in tab.text()
    assert not [p for p in tab.parts() if getattr(p, "label", "") == "Correction (NetCDF)"]


@pytest.mark.slow
def test_the_plotted_bias_is_what_the_downloaded_correction_removes_in_either_layout(tab, tmp_path):
    show(tab, viewing.fit(), "Differences")
    curve = plotted(tab, "Bias against scene value", BAND)
    tab.press("Correction (NetCDF)")
    with netCDF4.Dataset("correction.nc", memory=tab.download("correction.nc").read()) as saved:
        slope, offset = (saved[name][:].item() for name in ("slope", "offset"))
    np.testing.assert_allclose(curve["y"], curve["x"] - (slope * curve["x"] + offset), atol=1e-6)

    tab.press("Correction (GSICS)")
    nncgp.to_gsics(nncgp.calibrate(viewing.fit()), tmp_path / "own.nc")
    with (
        netCDF4.Dataset("gsics.nc", memory=tab.download("gsics.nc").read()) as saved,
        netCDF4.Dataset(tmp_path / "own.nc") as own,
    ):
        assert saved["slope"][:].item() == own["slope"][:].item()


@pytest.mark.slow
def test_each_lower_sensor_has_its_own_curves_and_corrected_file(tab):
    swaths = nncgp.simulate("three", points=(260, 200, 150), seed=1).swaths
    show(tab, nncgp.Model(swaths, draws=30, **QUICK).sample(), "Differences")
    tab.widget("Sensor").value = 2
    tab.says(f"{swaths[1].name} minus {swaths[2].name}")
    tab.press("Corrected data (CSV)")
    assert len(pd.read_csv(tab.download("corrected-2.csv"))) == 200


@pytest.mark.slow
def test_limb_darkening_shows_in_the_plot_against_scan_angle(tab):
    day = nncgp.simulate("day", points=400, region="-60,-20,20,50", limb_darkening=(8, 0), seed=1)
    show(tab, nncgp.Model(day.swaths, draws=30, **QUICK).sample(), "Differences")
    bias = plotted(tab, "Bias against scan_angle", BAND)["y"]
    assert bias[0] - bias[-1] == pytest.approx(8, abs=2.5)


@pytest.mark.slow
def test_wider_limits_find_enough_matchups_for_a_line(tab):
    day = nncgp.simulate("day", points=400, region="-60,-20,20,50", evolving=False, seed=1)
    fit = nncgp.Model(day.swaths, draws=30, **QUICK).sample()
    show(tab, fit, "Differences").says("Too few for a cross-check")
    tab.widget("Match within").value = "150"
    tab.widget("And within (hours)").value = "24"
    bins = plotted(tab, "Bias against scene value", "Binned match-ups")
    expected = nncgp.calibrate(fit, distance=150, window=24).matchups(1).bins
    np.testing.assert_array_equal(bins["y"], expected["mean"])


def test_a_baseline_has_no_calibration(tab):
    show(tab, viewing.fit(baseline="single"), "Differences").says("This run relates no sensors")
    assert "slope" not in tab.text()
