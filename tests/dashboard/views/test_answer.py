import html
import re

import pytest

import nncgp
from dashboard import viewing
from dashboard.driving import small
from dashboard.viewing import show
from nncgp_dashboard.drawing.naming import as_controls
from nncgp_dashboard.report import differences
from nncgp_dashboard.server.examples import SAMPLE_DATA


def test_the_equation_names_the_sensors_and_reproduces_the_correction():
    pair = nncgp.calibrate(viewing.fit()).pairs[0]
    form = rf"sim-2-new = (\S+) × {re.escape(pair.sensor)} (. \S+) {re.escape(pair.units)}"
    terms = re.fullmatch(form, differences.equation(pair)).groups()
    slope, offset = (float(term.replace("−", "-").replace(" ", "")) for term in terms)
    assert pair.scene - (slope * pair.scene + offset) == pytest.approx(
        pair.bias, abs=pair.bias_sd / 3
    )


def test_the_verdict_and_its_reason_come_first_and_other_warnings_are_folded(headless):
    fit = viewing.fit()
    tab = show(headless(), fit, "Posterior")
    tab.says(f"Gain: {fit.verdict.gain}")
    tab.says("(not converged)</h2>")
    before, folded = tab.text().split("</summary>")
    assert f"Gain: {fit.verdict.gain}" in before
    assert html.escape(as_controls(fit.verdict.reason)) in folded
    others = [html.escape(as_controls(w)) for w in fit.warnings if w not in fit.verdict.reason]
    assert others and all(warning in folded and warning not in before for warning in others)


def test_a_provisional_fit_has_an_equation_and_no_verdict(headless):
    tab = show(headless(), viewing.fit().model.approximate(), "Posterior")
    tab.says("(provisional)</h2>")
    assert "Gain:" not in tab.text() and "has no verdict" in tab.text()


@pytest.mark.slow
def test_one_button_applies_the_recommendation_and_reruns(headless, monkeypatch):
    advice = {"neighbors": 3, "sensors": [{"covariates": ["scan_angle^2"]}, {}]}
    verdict = nncgp.Verdict("doubtful", "sound", "It darkens at the limb.", advice)
    monkeypatch.setattr(nncgp.Fit, "verdict", verdict)
    tab, names = headless(), ("sim-1-old.nc", "sim-3-new.nc")
    sensors = [{"source": SAMPLE_DATA / "three" / name, "thin": 150} for name in names]
    tab.session.adopt(tab.session.read(small(draws=2).settings.replace(sensors=sensors)))
    first = tab.run()
    tab.says("neighbors 3; sim-1-old: covariates scan_angle^2")
    tab.press("Apply and rerun")
    second = tab.until(lambda: tab.session.fit is not first and tab.session.fit)
    assert second.settings.neighbors == 3 and tab.widget("Neighbors").value == "3"
    assert [list(swath.covariates) for swath in second.model.swaths] == [["scan_angle^2"], []]
