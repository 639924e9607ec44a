import html

import pytest

import nncgp
from dashboard import viewing
from dashboard.driving import small
from nncgp_dashboard.report import comparison as content
from nncgp_dashboard.server.queues import QUEUE
from nncgp_dashboard.server.runs import Entry


@pytest.fixture
def tab(headless):
    opened = headless()
    opened.session.adopt(viewing.setup())
    opened.session.go("Compare")
    return opened


@pytest.fixture(scope="module")
def comparison():
    return nncgp.compare(viewing.fit().model)


@pytest.mark.slow
def test_the_page_gives_the_engines_verdict_and_marks_it(tab, comparison):
    tab.press("Compare models")
    tab.says(html.escape(comparison.verdict))
    assert all(f"<td>{cvg:.1%}</td>" in tab.text() for cvg in comparison.table["cvg95"])
    assert "Not converged" in tab.text() and "Simulated data" in tab.text()
    assert not viewing.injected(tab)

    tab.session.choose("neighbors", neighbors=6)
    tab.says("These results belong to earlier settings")
    for fit, kept in ((comparison.fits["nncgp"], ["comparison"]), (comparison.fits["single"], [])):
        tab.session.workspace.shown = Entry("Run", viewing.setup(), fit)
        tab.session.poll()
        assert list(tab.session.comparisons) == kept  # for its report, whatever the sidebar holds


@pytest.mark.slow
def test_the_sweep_streams_survives_a_reload_and_keeps_its_points_when_stopped(tab, headless):
    tab.press("Sweep neighbors")
    tab.until(lambda: len(viewing.plotted(tab, "What neighbors buy", "Pooled")["x"]))
    tab.page.close()

    again = headless(workspace=tab.session.workspace)
    again.press("Stop")
    again.says("Stopped before every fit was done")
    points = viewing.plotted(again, "What neighbors buy", "NNCGP")
    assert points["x"][0] == 1 and len(points["x"]) < len(content.NEIGHBORS)
    assert points["y"][0] == viewing.fit(neighbors=1).scores["rmspe"]


def test_a_comparison_waits_in_the_queue_and_can_leave_it(tab, monkeypatch):
    monkeypatch.setattr(QUEUE, "slots", 0)
    tab.press("Compare models")
    tab.says("in the queue")
    tab.press("Stop")
    tab.says("Stopped before every fit was done")
    assert "RMSPE" not in tab.text()


def test_a_failure_is_explained_and_the_next_try_works(tab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(nncgp.Model, "start", lambda model, **_: 1 / 0)
        tab.press("Compare models")
        tab.says("ZeroDivisionError")
    tab.press("Compare models")
    tab.says("Fit 1 of 3")
    assert "ZeroDivisionError" not in tab.text()


def test_what_is_missing_is_named_and_the_buttons_wait_for_it(tab):
    tab.session.adopt(small())
    tab.says("Add a test region first")
    assert tab.widget("Compare models").disabled and tab.widget("Sweep neighbors").disabled
    tab.session.arrange(small().swaths[1:])
    tab.says("Add a second sensor")


@pytest.mark.slow
def test_cross_validation_needs_no_test_region_and_shows_the_simple_methods(tab):
    tab.session.adopt(small(draws=5))
    tab.widget("Folds").value = 2
    tab.press("Cross-validate")
    tab.says("Scored on 300 withheld observations")
    assert "Interpolated reference" in tab.text() and "Line on the lower sensor" in tab.text()
