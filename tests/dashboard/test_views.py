"""The lesson and the result views, in the real app and a real browser."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import nncgp
from dashboard import viewing
from dashboard.browsing import button, download, enter, go, named, pixel, redrawn, violations
from dashboard.driving import QUICK
from dashboard.viewing import MARKUP
from nncgp_dashboard.views.lesson.steps import STEPS

SLOPE = f"Slope of new on {MARKUP}"


@pytest.fixture(scope="module")
def server(serve, tmp_path_factory):
    folder, sensors = tmp_path_factory.mktemp("views"), []
    for level, swath in enumerate(viewing.setup().swaths):
        path = folder / f"{level}.csv"
        pd.DataFrame({"lon": swath.x, "lat": swath.y, "value": swath.value}).to_csv(
            path, index=False
        )
        sensors.append(nncgp.Sensor(source=path, name=swath.name, units=swath.units))
    settings = nncgp.Settings(sensors=sensors, holdout=viewing.REGIONS, draws=40, **QUICK)
    settings.save(folder / "settings.toml")
    data = viewing.archive(tmp_path_factory.getbasetemp())
    return serve(None, "--settings", folder / "settings.toml", "--data", data)


def sees(page, words):
    expect(page.get_by_text(words).locator("visible=true").first).to_be_visible()


def curve(page, name):
    return page.evaluate(f"[...{named(name)}.data_source.data.mean]")


def slide(page, index, key):
    page.get_by_role("slider").nth(index).press(key)


def test_each_step_of_the_lesson_draws_and_answers_its_sliders(server, tab):
    page = tab(server.url)
    button(page, "Learn how it works").click()
    sees(page, "Under 36 km of cloud")
    sees(page, "quick approximation")
    sees(page, "Simulated data")
    slide(page, 0, "End")
    sees(page, "Under 70 km of cloud")

    button(page, "Next").click()
    sees(page, "reads 3 °C too warm")
    slide(page, 0, "Home")
    sees(page, "reads 5 °C too cold")

    button(page, "Next").click()
    sees(page, "worse than ignoring the poor sensor")

    button(page, "Next").click()
    sees(page, "below the better of the other two")
    ours, pooled = curve(page, "nncgp"), curve(page, "combined")
    slide(page, 0, "Home")
    page.wait_for_function(f"{named('combined')}.data_source.data.mean[40] < {pooled[40] - 4}")
    assert curve(page, "nncgp") == pytest.approx(ours, abs=0.02)

    button(page, "Next").click()
    sees(page, "With m = 1,")
    slide(page, 0, "End")
    sees(page, "With m = 20,")
    expect(page.get_by_role("row").filter(has_text=" ms")).to_have_count(2)
    assert page.evaluate(f"{named('rays')}.data_source.get_length()") >= 20

    button(page, "Next").click()
    sees(page, "The poor sensor does not help here")
    slide(page, 1, "End")
    sees(page, "below the better of the other two")

    button(page, "Next").click()
    expect(page.get_by_role("slider")).to_have_count(6)
    expect(button(page, "Next")).to_be_disabled()
    sees(page, "we simulated 1.39")
    assert not violations(page)
    truth = f"{named('truth')}.data_source.data.y[0]"
    before = page.evaluate(truth)
    button(page, "Another sea").click()
    page.wait_for_function(f"{truth} != {before}")

    page.get_by_text(STEPS[0].label, exact=True).click()
    sees(page, STEPS[0].title)


def test_a_run_is_read_and_checked_in_views_that_all_can_use(server, tab, tmp_path):
    page = tab(server.url)
    go(page, "Differences")
    button(page, "Run").click()
    sees(page, "Bias against latitude")
    sees(page, f"{MARKUP} minus sim-2-new")
    assert not violations(page)
    assert len(pd.read_csv(download(page, "Corrected data (CSV)", tmp_path))) == 300

    go(page, "Trust")
    sees(page, "Variogram of")
    redrawn(page, "residual-image")
    assert not violations(page)
    assert page.locator("img[src=x]").count() == 0

    go(page, "Map")
    redrawn(page, "mean-image")
    assert not violations(page)
    go(page, "Keep")
    sees(page, "Repeat it exactly")
    assert not violations(page)


def test_models_are_compared_and_a_sweep_is_stopped_after_a_reload(server, tab):
    page = tab(server.url)
    go(page, "Compare")
    button(page, "Compare models").click()
    sees(page, "with an RMSPE of")
    sees(page, "Error: Pooled")
    button(page, "Test region 2").click()
    sees(page, "from 20.00°N 30.00°W")

    button(page, "More choices").click()
    enter(page, "Draws", "200")
    sees(page, "These results belong to earlier settings")
    button(page, "Sweep neighbors").click()
    sees(page, "What neighbors buy")
    page.reload()
    sees(page, re.compile(r"Fit \d+ of 24"))
    button(page, "Stop").click()
    sees(page, "Stopped before every fit was done")
    sees(page, "What neighbors buy")


def test_the_first_screen_holds_the_four_controls_and_the_record_opens_a_day(server, tab):
    page = tab(server.url)
    redrawn(page, "sensor-2-image")
    for label in ("Move sim-2-new up", "West edge of region 1", "Neighbors", "Sd"):
        expect(page.get_by_label(label, exact=True).first).to_be_in_viewport(ratio=0.95)
    expect(page.get_by_role("img", name="Prior of gamma_1")).to_be_in_viewport(ratio=0.95)
    assert not violations(page)

    button(page, "More choices").click()
    expect(page.get_by_role("combobox", name="Baseline")).to_have_text("none")
    last, after = page.get_by_role("textbox", name="Seed"), page.get_by_text("Settings file")
    assert last.bounding_box()["y"] < after.bounding_box()["y"]

    page.set_viewport_size({"width": 1000, "height": 760})  # a notebook's
    right = f"Bokeh.index.find_one({named('sensor-2')}).el.getBoundingClientRect().right"
    page.wait_for_function(f"{right} <= 1000 - 250", polling=100)

    button(page, "Archive").click()
    sees(page, "1 day failed")

    def click(day):
        page.evaluate(
            f"Bokeh.index.find_one({named(SLOPE)}).el.scrollIntoView({{block: 'center'}})"
        )
        middle = page.evaluate(f"(y => (y.start + y.end) / 2)({named(SLOPE)}.y_range)")
        page.mouse.click(*pixel(page, SLOPE, pd.Timestamp(day).timestamp() * 1000, middle))

    page.wait_for_function(f"{named(SLOPE)}?.y_range.end > 0")
    click("2001-03-02")
    sees(page, "2001-03-02 has no run")
    click("2001-03-03")
    go(page, "Differences")
    sees(page, "between 2001-03-03")
