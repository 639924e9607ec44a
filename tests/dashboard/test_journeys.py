"""The analyst's journeys, in a real browser. They share one server, which is slow to warm up."""

import io
import json
import math
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

import nncgp
from dashboard import viewing
from dashboard.browsing import (
    PACED,
    UNWARMED,
    button,
    download,
    drag,
    draw_region,
    edges,
    enter,
    go,
    named,
    out_of_reach,
    pick,
    pick_by_key,
    picture,
    pixel,
    redrawn,
    settled,
    violations,
)
from dashboard.driving import QUICK
from nncgp.plot import Projection
from nncgp_dashboard.server.examples import EXAMPLES, SAMPLE_DATA
from nncgp_dashboard.views.lesson.steps import STEPS

pytestmark = pytest.mark.slow

MARKUP = "<img src=x> $$a$$ & :material/bolt:"
# Tries each of the page's corrections to Bokeh, once the maps of the data are hidden.
CORRECTIONS = f"""async () => {{
    const map = Bokeh.index.find_one({named("sensor-2")})
    const plot = Bokeh.index.find_one({named("lesson-transect")}), layout = plot.layout
    plot.layout = undefined  // as for one just added, which must not break a pass
    plot.measure_layout()
    plot.after_layout()
    plot.layout = layout

    const passes = new Map([[map, 0], [plot, 0]])
    for (const view of passes.keys())
        view._after_layout = () => passes.set(view, passes.get(view) + 1)
    for (const view of [plot, plot.parent, map]) view.invalidate_layout()
    await null
    for (const view of passes.keys()) delete view._after_layout

    const {{model}} = plot
    model.setv({{disabled: true}}, {{sync: false}})
    const repeats = await new Promise(told => {{
        model.properties.disabled.change.connect(() => told(true))
        setTimeout(told, 2000, false)
    }})
    return {{skips: passes.get(map) == 0, batches: passes.get(plot) == 1, repeats}}
}}"""
SLOPE = f"Slope of new on {viewing.MARKUP}"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    record = viewing.archive(tmp_path_factory.getbasetemp()) / "march"
    return shutil.copytree(record, tmp_path_factory.mktemp("journeys") / "data[1]" / "march").parent


@pytest.fixture(scope="module")
def server(serve, home, data):
    """It opens on two small sensors, whose first has markup for its name, and a record."""
    sensors = []
    for level, swath in enumerate(viewing.setup().swaths):
        table = pd.DataFrame({"lon": swath.x, "lat": swath.y, "value": swath.value})
        table.to_csv(path := home / f"{level}.csv", index=False)
        sensors.append(nncgp.Sensor(source=path, name=swath.name, units=swath.units))
    settings = nncgp.Settings(sensors=sensors, holdout=viewing.REGIONS, chains=2, draws=40, **QUICK)
    settings.save(home / "settings.toml")
    folders = {"NNCGP_CACHE": str(home / "cache"), "NNCGP_STORE": str(home / "store")}
    options = ("--settings", home / "settings.toml", "--data", data)
    return serve(None, *options, env=folders, setup=PACED)


@pytest.fixture
def own_files(tmp_path):
    """An old sensor in two files with a quality column, and a new one in one file."""
    old, new = (
        pd.read_csv(SAMPLE_DATA / "tables" / name, comment="#").sample(600, random_state=1)
        for name in ("sim-1-old.csv", "sim-2-new.csv")
    )
    old["quality"] = [5, 5, 1] * 200
    old[:300].to_csv(tmp_path / "old-1.csv", index=False)
    old[300:].to_csv(tmp_path / "old-2.csv", index=False)
    new.to_csv(tmp_path / "new.csv", index=False)
    return new


def scores(page):
    keys = ("rmspe", "nsme", "cvg95", "alci95", "crps")
    return {key: float(page.locator(f"#{key}").inner_text().replace("−", "-")) for key in keys}


def quicken(page, folder, **choices):
    """Load settings that fit in seconds, and by default sample until they are stopped."""
    nncgp.Settings(**{**QUICK, "chains": 2, "draws": 100_000, **choices}).save(
        folder / "quick.toml"
    )
    page.get_by_label("Load settings").set_input_files(folder / "quick.toml")
    expect(page.get_by_text("Applied quick.toml")).to_be_visible()


def sees(page, words):
    """Not `expect`, which describes the whole page each time that it looks in vain."""
    page.get_by_text(words).locator("visible=true").first.wait_for()


def curve(page, name):
    return page.evaluate(f"[...{named(name)}.data_source.data.mean]")


def slide(page, index, key):
    page.get_by_role("slider").nth(index).press(key)


def plotted(page, figure, series):
    """The heights of a named series, once the figure whose name starts so is on the page."""
    found = """([figure, series]) => {
        const plot = [...Bokeh.documents[0].all_models].find(m => m.name?.startsWith(figure))
        const y = plot?.renderers.find(r => r.name == series)?.data_source.data.y
        return y && [...y]
    }"""
    return page.wait_for_function(found, arg=[figure, series], polling=200).json_value()


def test_the_first_screen_holds_the_four_controls_and_each_step_of_the_lesson_answers(server, tab):
    page = tab(server.url)
    redrawn(page, "sensor-2-image")
    for label in ("Move sim-2-new up", "West edge of region 1", "Neighbors", "Sd"):
        expect(page.get_by_label(label, exact=True).first).to_be_in_viewport(ratio=0.95)
    expect(page.get_by_role("img", name="Prior of gamma_1")).to_be_in_viewport(ratio=0.95)
    assert not violations(page)

    pick_by_key(page, "Covariance", "matern32")
    expect(page.get_by_role("combobox", name="Covariance")).to_have_text("matern32")
    button(page, "More choices").press("Enter")
    expect(page.get_by_role("combobox", name="Baseline")).to_have_text("none")
    last, after = page.get_by_role("textbox", name="Seed"), page.get_by_text("Settings file")
    assert last.bounding_box()["y"] < after.bounding_box()["y"]
    assert not out_of_reach(page)

    button(page, "Learn how it works").click()
    sees(page, "Under 36 km of cloud")
    sees(page, "quick approximation")
    sees(page, "Simulated data")
    slide(page, 0, "End")
    sees(page, "Under 70 km of cloud")

    button(page, "Next").click()
    sees(page, "reads 3 °C too warm")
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

    button(page, "Next").click()
    expect(page.get_by_role("slider")).to_have_count(6)
    expect(button(page, "Next")).to_be_disabled()
    sees(page, "we simulated 1.39")
    assert not violations(page, ".views")
    truth = f"{named('truth')}.data_source.data.y[0]"
    before = page.evaluate(truth)
    button(page, "Another sea").click()
    page.wait_for_function(f"{truth} != {before}")

    page.get_by_text(STEPS[0].label, exact=True).click()
    sees(page, STEPS[0].title)
    assert page.evaluate(CORRECTIONS) == dict.fromkeys(("skips", "batches", "repeats"), True)


def test_the_map_has_the_window_and_its_layers_are_a_switch_away(server, tab, tmp_path):
    day = nncgp.simulate("day", points=600, seed=1)
    choices = {**QUICK, "time": True, "holdout": ["0,90,0,60"], "chains": 1, "draws": 20}
    nncgp.Model(day.swaths, **choices).sample().save(tmp_path / "run.nc")
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    go(page, "Keep")
    page.get_by_label("Open a run file").set_input_files(tmp_path / "run.nc")
    sees(page, "Gain: ")
    expect(page.locator("#crps")).to_be_in_viewport(ratio=1)

    def fills(figure, least):
        globe = picture(page, figure)
        assert globe["whole"] and globe["width"] >= least, globe
        assert globe["width"] / globe["height"] == pytest.approx(2.05, abs=0.15)
        scroller = page.locator(".main-scroll")
        assert (
            scroller.evaluate(
                "e => e.scrollHeight + e.scrollWidth - e.clientHeight - e.clientWidth"
            )
            == 0
        )
        return globe["width"]

    def resize(width):
        page.set_viewport_size({"width": width, "height": 768})
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    wide = fills("mean", 800)
    assert page.locator("summary").bounding_box()["height"] < 35
    resize(1024)
    fills("mean", 600)
    expect(page.locator("#crps")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("tab", name="Keep")).to_be_in_viewport(ratio=1)
    go(page, "Data")
    fills("sensor-2", 600)
    resize(1366)
    fills("sensor-2", 800)
    button(page, "1. sim-1-old").click()
    fills("sensor-1", 800)
    go(page, "Map")
    button(page, "Close drawer").click()
    page.wait_for_function(f"{named('mean')}.inner_width > 1300", polling=100)
    assert fills("mean", 800) > wide

    image = redrawn(page, "mean-image")
    for layer, title in (("Uncertainty", "uncertainty (sd)"), ("Difference", "− sim-1-old")):
        button(page, layer).press("Enter")
        expect(page.locator(".caption", has_text=title).first).to_be_visible()
        image = redrawn(page, "mean-image", image)
    button(page, "Mean").press("Enter")
    span = page.evaluate(across := f"{named('mean')}.x_range.span")
    for press, share in (("Zoom in", 0.5), ("Show everything", 1)):
        button(page, press).locator("visible=true").press("Enter")
        page.wait_for_function(f"Math.abs({across} - {share * span}) < 1", polling=100)
    expect(button(page, "Observations")).to_be_enabled()
    button(page, "Observations").press("Enter")
    redrawn(page, "dots-image")

    button(page, "Area").press("Enter")
    page.wait_for_function(f"{named('area')}.tags[0] && {named('mean')}.inner_height < 520")
    drag(page, "mean", (-40, -10), (-20, 10), Projection("equal-earth"))
    box = page.get_by_role("textbox", name="Edges")
    expect(page.locator("#area-mean")).to_contain_text("±")
    assert [*map(float, box.input_value().split(","))] == pytest.approx([-40, -20, -10, 10], abs=3)
    sees(page, "Area means of")
    assert len(pd.read_csv(download(page, "Area means (CSV)", tmp_path))) == 1 + 24 // 3

    button(page, "Options").press("Enter")
    sees(page, "Uncertainty beside it")
    page.get_by_label("Uncertainty beside it").press("Space")
    redrawn(page, "sd-image")
    page.locator("summary").press("Enter")
    sees(page, "Slope, 95%")
    assert not out_of_reach(page)
    assert not violations(page, ".views")


def test_a_run_is_read_checked_and_applied_in_views_that_all_can_use(server, home, tab, tmp_path):
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    go(page, "Differences")
    button(page, "Run").click()
    sees(page, "Bias against latitude")
    sees(page, f"{viewing.MARKUP} minus sim-2-new")
    assert not violations(page, ".views")
    assert len(pd.read_csv(download(page, "Corrected data (CSV)", tmp_path))) == 300
    with netCDF4.Dataset(download(page, "Correction (GSICS)", tmp_path)) as gsics:
        slope = gsics["slope"][:].item()
    page.get_by_label("Upload files to correct").set_input_files(home / "0.csv")
    copies = zipfile.ZipFile(download(page, "Corrected copies", tmp_path))
    before, after = (
        pd.read_csv(f, comment="#").value for f in (home / "0.csv", copies.open("0.csv"))
    )
    assert np.polyfit(after, before, 1)[0] == pytest.approx(slope, rel=0.02)

    go(page, "Trust")
    sees(page, "Variogram of")
    redrawn(page, "residual-image")
    assert not violations(page, ".views")
    assert page.locator("img[src=x]").count() == 0

    go(page, "Posterior")
    page.get_by_alt_text("Trace of gamma_1").wait_for()
    assert not violations(page, ".views")
    go(page, "Keep")
    sees(page, "Repeat it exactly")
    assert not violations(page, ".views")


def test_a_sweep_is_stopped_after_a_reload_and_models_are_compared(server, tab, tmp_path):
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    quicken(page, tmp_path, draws=300, holdout=viewing.REGIONS)
    go(page, "Compare")
    button(page, "Sweep neighbors").click()
    sees(page, "What neighbors buy")
    page.reload()
    sees(page, re.compile(r"Fit \d+ of 24"))
    button(page, "Stop").click()
    sees(page, "Stopped before every fit was done")
    sees(page, "What neighbors buy")

    quicken(page, tmp_path, draws=40, holdout=viewing.REGIONS)
    button(page, "Compare models").click()
    sees(page, "with an RMSPE of")
    sees(page, "Error: Pooled")
    assert not violations(page, ".views")
    button(page, "Test region 2").click()
    sees(page, "from 20.00°N 30.00°W")
    enter(page, "Neighbors", "6")
    expect(page.get_by_text("These results belong to earlier settings")).to_have_count(2)


def test_from_ones_own_files_to_an_exported_run_that_reopens_and_repeats(
    server, tab, own_files, tmp_path
):
    page = tab(server.url)
    redrawn(page, "sensor-2-image")
    pick(page, "Data", "The unit square")
    button(page, "Use your own files").click()
    page.get_by_label("Drop or choose").set_input_files(tmp_path / "new.csv")
    button(page, "Use this sensor").click()
    button(page, "Add a sensor").click()
    expect(page.get_by_text("No files yet")).to_be_visible()
    page.get_by_label("Drop or choose").set_input_files(sorted(tmp_path.glob("old-*.csv")))
    enter(page, "Filters", "quality >= 4")
    expect(page.get_by_role("row", name="quality >= 4")).to_contain_text("200")
    redrawn(page, "preview-image")
    assert not violations(page)
    button(page, "Use this sensor").click()

    button(page, "Move old up").press("Enter")
    expect(page.get_by_label("Name of sensor 1")).to_have_value("old")
    expect(button(page, "Move old up")).to_be_focused()
    enter(page, "Name of sensor 1", MARKUP)
    page.get_by_role("button", name="1. <img").click()
    expect(page.locator(".caption b", has_text=MARKUP)).to_be_visible()

    quicken(page, tmp_path)
    (west, east), (south, north) = (own_files[a].quantile([0.3, 0.6]) for a in ("lon", "lat"))
    draw_region(page, west, east, south, north)
    box = edges(page, 1)
    assert box == pytest.approx([west, east, south, north], abs=0.8)
    held = (own_files.lon.between(*box[:2]) & own_files.lat.between(*box[2:])).sum()
    expect(page.get_by_text(f"Holds {held} points of new")).to_be_visible()

    button(page, "Run").click()
    expect(page.get_by_role("status")).to_contain_text("draws a chain")
    expect(page.get_by_role("status")).to_contain_text("Provisional")
    button(page, "Pause").click()
    button(page, "Resume").wait_for()
    page.reload()
    button(page, "Resume").click()
    expect(button(page, "Pause")).to_be_visible()
    button(page, "Stop").click()
    expect(page.get_by_role("status")).to_contain_text("Stopped")
    expect(page.locator("#scores")).to_contain_text("Not converged")
    shown = scores(page)

    whole = redrawn(page, "mean-image")
    expect(page.locator(".caption .badge").first).to_be_in_viewport(ratio=0.9, timeout=30_000)
    page.mouse.move(*pixel(page, "mean", west, south))
    expect(page.locator("#map-value")).to_contain_text("°N")
    value, _, lat = re.match(r"(\S+) (\S+ )?at (\S+)°N", page.inner_text("#map-value")).groups()
    assert (
        abs(float(lat) - south) < 0.5
        and own_files.value.min() < float(value) < own_files.value.max()
    )
    page.mouse.click(*pixel(page, "mean", west, south))
    expect(page.get_by_role("cell", name=MARKUP).first).to_be_visible()
    page.mouse.wheel(0, -300)
    redrawn(page, "mean-image", whole)
    assert page.locator("img[src=x]").count() == 0

    go(page, "Keep")
    labels = ("Run file", "Map", "Tables", "Settings")
    run, grid, tables, _ = (download(page, label, tmp_path) for label in labels)
    with netCDF4.Dataset(grid) as cells:
        assert abs(cells["mean"][:].mean() - own_files["value"].mean()) < 3
    parameters = pd.read_csv(
        io.BytesIO(zipfile.ZipFile(tables).read("parameters.csv")), index_col=0
    )

    page.get_by_label("Open a run file").set_input_files(run)
    expect(page.get_by_role("status")).to_contain_text("run.nc")
    expect(page.locator("#rmspe")).to_be_visible()
    assert scores(page) == shown
    go(page, "Keep")

    program, *arguments = shlex.split(page.get_by_label("Command line").inner_text().split("\n")[0])
    command = [Path(sys.executable).with_name(program), *arguments, "--json"]
    run.unlink()
    again = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)
    means = {name: found["mean"] for name, found in again["parameters"].items()}
    assert means == pytest.approx(parameters["mean"].to_dict(), rel=1e-9)
    assert again["holdout"]["n"] == held
    assert {key: again["holdout"][key] for key in shown} == pytest.approx(shown, rel=0.006)


def test_the_real_sentinel3_pair_is_mapped_on_the_true_earth_streamed_and_scored(
    server, home, tab, real_data, tmp_path
):
    shutil.copytree(real_data / "sentinel3", home / "cache/sentinel3")  # as if downloaded
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    pick(page, "Data", "Sentinel-3")
    expect(page.get_by_text("46,583 points")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("Copernicus")
    chosen = EXAMPLES["sentinel3"].settings
    thinned = [{**s, "source": f"sentinel3/{s['source']}", "thin": 1000} for s in chosen["sensors"]]
    quicken(page, tmp_path, sensors=thinned, time=True, holdout=chosen["holdout"])
    expect(page.get_by_text("1,000 points")).to_have_count(2)
    drag(page, "sensor-2", (75, -35), (175, -15), Projection("equal-earth"))  # by its middle
    expect(page.get_by_text("across the date line")).to_be_visible()
    assert edges(page, 2) == pytest.approx([150, -160, -30, 0], abs=2)
    before = page.get_by_label("West edge of region 3").input_value()
    drag(page, "sensor-2", (-50, 20), (-70, 10), Projection("equal-earth"))  # by a corner
    expect(page.get_by_label("West edge of region 3")).not_to_have_value(before)
    assert edges(page, 3) == pytest.approx([-70, -15, 10, 50], abs=2)

    button(page, "Run").click()
    redrawn(page, "mean-image", redrawn(page, "mean-image"))
    button(page, "Options").click()
    expect(page.get_by_role("combobox", name="Surface")).to_have_text("Sea only")
    go(page, "Posterior")
    trace = page.get_by_alt_text("Trace of gamma_1")
    expect(trace).not_to_have_attribute("src", trace.get_attribute("src"))
    expect(page.get_by_role("status")).to_contain_text("Provisional")
    expect(page.get_by_role("status")).not_to_contain_text("Simulated")
    button(page, "Stop").click()
    go(page, "Map")
    expect(page.locator("#scores")).to_contain_text("Not converged")
    assert all(map(math.isfinite, scores(page).values()))
    assert scores(page)["nsme"] > 0

    equal_earth = Projection("equal-earth")
    page.mouse.click(*pixel(page, "mean", -30, -30, equal_earth))
    expect(leans := page.get_by_role("columnheader", name="Leans on")).to_be_visible()
    page.mouse.click(*pixel(page, "mean", -55, -10, equal_earth))  # Brazil, which is left empty
    expect(leans).to_have_count(0)

    pick(page, "Projection", "Globe")
    on_the_globe = "[...Bokeh.documents[0].all_models].some(m => m.tags.includes('globe'))"
    page.wait_for_function(on_the_globe, polling=100)
    settled(page, "mean")
    drag(page, "mean", (0, 0), (90 / math.pi, 0))  # by half its radius, which is 30°
    page.wait_for_function(
        f"Math.abs({named('mean')}.x_range.start + {named('mean')}.x_range.end) < 1"
    )
    pick(page, "Surface", "Both")
    button(page, "Explain the middle of the map").click()
    expect(page.locator("h3", has_text="At ")).to_contain_text(re.compile(r" (2[89]|3[01])\.\d+°W"))


def test_bad_input_is_explained_and_the_app_then_runs_to_the_end(server, tab, tmp_path):
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    pick(page, "Data", "Three sensors")
    alert = page.get_by_role("alert")
    (tmp_path / "cut.nc").write_bytes((SAMPLE_DATA / "three/sim-1-old.nc").read_bytes()[:900])
    button(page, "Use your own files").click()
    page.get_by_label("Drop or choose").set_input_files(tmp_path / "cut.nc")
    expect(alert).to_contain_text("cut.nc")
    expect(alert).not_to_contain_text("nncgp-uploads")
    button(page, "Cancel").click()

    settings = download(page, "Save settings", tmp_path)
    settings.write_text(settings.read_text().replace('value = "value"', 'value = "tb_ch5"'))
    page.get_by_label("Load settings").set_input_files(settings)
    expect(alert).to_contain_text("tb_ch5")

    enter(page, "North edge of region 1", "30.000001")
    expect(alert).to_contain_text("-45,-30,30,30.000001")
    expect(button(page, "Run")).to_be_disabled()
    enter(page, "North edge of region 1", "45")

    enter(page, "Sd", "0")
    expect(alert.last).to_contain_text("impossible")
    expect(button(page, "Run")).to_be_disabled()
    button(page, "Reset all").click()
    expect(alert).to_have_count(0)

    for name in ("sim-1-old", "sim-2-middle"):  # one sensor converges soonest
        button(page, f"Remove {name}").click()
        expect(button(page, f"Remove {name}")).to_have_count(0)
    pick(page, "Covariance", "exponential")
    enter(page, "Neighbors", "5")
    button(page, "Run").click()
    expect(page.get_by_role("status")).to_contain_text("Converged")
    assert scores(page)["rmspe"] > 0
    expect(page.get_by_text(re.compile("^Map: "))).to_be_visible()
    button(page, "Learn how it works").click()
    expect(button(page, "Run")).not_to_be_in_viewport()
    go(page, "Map")
    expect(button(page, "Run")).to_be_in_viewport()


def test_the_archive_fits_every_channel_harmonizes_missions_and_opens_a_day(
    server, data, home, tab, tmp_path
):
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    made, rng = nncgp.simulate("day", points=40, region="0,60,40,42"), np.random.default_rng(0)
    at, biases = made.swaths[0], [3.0, -2.0]
    for name, added in (("old", biases), ("new", [0, 0])):
        tb = made.truth[0][:, None] + added + rng.normal(0, 0.2, (40, 2))
        axes = {"lon": ("obs", at.x), "lat": ("obs", at.y), "channel": [4, 7]}
        sounder = xr.Dataset({"tb": (("obs", "channel"), tb, {"units": "K"})}, axes)
        sounder.to_netcdf(data / f"{name}.nc")
    old, new = (nncgp.Sensor(f"{name}.nc", select={"channel": 4}) for name in ("old", "new"))
    quicken(page, tmp_path, sensors=[old.replace(name=MARKUP), new], chains=1, draws=20)
    button(page, "Fit every channel").click()
    assert plotted(page, "Bias by channel", MARKUP) == pytest.approx(biases, abs=0.5)
    sees(page, "Not converged")
    expect(page.get_by_role("cell", name=MARKUP).first).to_be_visible()
    assert not violations(page, ".views")
    saved = download(page, "Correction (NetCDF)", tmp_path).read_bytes()
    assert b"old.nc" in saved and data.parent.name.encode() not in saved
    with netCDF4.Dataset(download(page, "Correction (GSICS)", tmp_path)) as gsics:
        np.testing.assert_allclose(gsics["std_scene_tb_bias"][0], biases, atol=0.5)

    expect(button(page, "Corrected copies")).to_be_disabled()
    pick_by_key(page, "Or pick from the data folder", "old.nc")
    page.keyboard.press("Escape")
    copy = zipfile.ZipFile(download(page, "Corrected copies", tmp_path)).extract("old.nc", tmp_path)
    assert abs(xr.load_dataset(copy)["tb"] - sounder["tb"]).mean() < 0.5
    sees(page, "Corrected 80 values in 1 file")
    sees(page, "About the correction")
    (tmp_path / "cut.nc").write_bytes(saved[:900])
    page.get_by_label("Upload files to correct").set_input_files(tmp_path / "cut.nc")
    sees(page, "1 file uploaded")
    button(page, "Corrected copies").click()
    expect(page.get_by_role("alert")).to_contain_text("cut.nc")
    expect(page.get_by_role("alert")).not_to_contain_text(home.parent.name)

    for date in ("1999-01-01", "2001-03-01"):
        made = nncgp.simulate("day", points=50, region="0,9,40,45", evolving=False, date=date)
        made.save(data / date)
    names = {
        "2001-03-01/sim-2-new": "new",
        "2001-03-01/sim-1-old": MARKUP,
        "1999-01-01/sim-1-old": "early",
    }
    sensors = [nncgp.Sensor(f"{path}.nc", name=name) for path, name in names.items()]
    quicken(page, tmp_path, sensors=sensors, chains=1, draws=200)
    pick(page, "Find", "Missions on one scale")
    pick(page, "Reference", "new")
    button(page, "Start").click()
    for words in ("Its 2 fits", "1 of 2 missions", "early is unlinked", "Not converged"):
        sees(page, words)
    result = nncgp.Harmonization.open(
        next(home.glob("store/*/batches/*/out/runs")).parent / "corrections.nc"
    )
    own = result.series.set_index("mission").loc[MARKUP]
    np.testing.assert_allclose(plotted(page, "As measured", MARKUP), own["before"])
    np.testing.assert_allclose(plotted(page, "On the reference", MARKUP), own["after"])
    link = plotted(page, "Slope of", "This link, with 95% band")
    np.testing.assert_allclose(link, result.links["slope"].item())
    assert page.locator("img[src=x]").count() == 0
    saved = download(page, "Correction (NetCDF)", tmp_path)
    assert data.parent.name.encode() not in saved.read_bytes()
    assert nncgp.Harmonization.open(saved).table.equals(result.table)

    pick(page, "In the data folder", "march/record.nc")
    sees(page, "1 day failed")

    def click(*days):
        page.evaluate(
            f"Bokeh.index.find_one({named(SLOPE)}).el.scrollIntoView({{block: 'center'}})"
        )
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        middle = page.evaluate(f"(y => (y.start + y.end) / 2)({named(SLOPE)}.y_range)")
        for at in [pixel(page, SLOPE, pd.Timestamp(d).timestamp() * 1000, middle) for d in days]:
            page.mouse.click(*at)

    page.wait_for_function(f"{named(SLOPE)}?.y_range.end > 0")
    click("2001-03-02")
    sees(page, "2001-03-02 has no run")
    page.wait_for_timeout(400)
    click("2001-03-02", "2001-03-03")  # Bokeh reports a click within 300 ms as a double one.
    expect(page.get_by_role("status")).to_contain_text("2001-03-03 of march")
    go(page, "Differences")
    sees(page, "between 2001-03-03")


def test_after_a_restart_the_page_returns_and_its_run_resumes_and_has_a_link(server, tab, tmp_path):
    """Last, so that no other test waits for the server to warm up again."""
    page = tab(server.url)
    button(page, "Remove sim-2-new").wait_for()
    sensor = {"source": "sample_data/three/sim-3-new.nc", "thin": 150, "covariates": ["scan_angle"]}
    quicken(page, tmp_path, sensors=[sensor], holdout=["-45,-30,30,45"])
    button(page, "Run").click()
    expect(page.get_by_role("status")).to_contain_text("draws a chain")
    assert re.search(r"workspace=[\w-]{24}", page.url)

    server.setup += UNWARMED
    with page.expect_event("load"):
        server.restart()
    button(page, "Resume Run 1").click()
    expect(page.get_by_role("status")).to_contain_text("draws a chain")
    expect(page.get_by_role("status")).to_contain_text("Provisional")
    button(page, "Stop").click()
    expect(page.get_by_role("status")).to_contain_text("Stopped")

    go(page, "Keep")
    page.get_by_role("link", name="Link to Run 1").click()
    expect(page.locator("#rmspe")).to_be_visible()

    axes = {"lon": np.linspace(-80, 0, 9), "lat": np.linspace(0, 80, 9)}
    grid = xr.Dataset({"scan_angle": (("lat", "lon"), np.full((9, 9), 40.0))}, axes)
    grid.to_netcdf(tmp_path / "angles.nc")
    at_zero = redrawn(page, "mean-image")
    button(page, "Options").click()
    page.get_by_label("Upload a grid of them").set_input_files(tmp_path / "angles.nc")
    expect(page.locator(".caption", has_text="the given scan_angle").first).to_be_visible()
    redrawn(page, "mean-image", at_zero)

    go(page, "Keep")
    expect(page.get_by_label("Name of Run 1")).to_have_count(1)  # its own, by the cookie: no copy
    expect(page.get_by_role("status")).to_contain_text("Stopped")
