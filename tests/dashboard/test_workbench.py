"""The analyst's journeys, in a real browser."""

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
import pandas as pd
import pytest
from playwright.sync_api import expect

import nncgp
from dashboard.browsing import (
    button,
    download,
    drag,
    draw_region,
    edges,
    enter,
    go,
    named,
    pick,
    pixel,
    redrawn,
    settled,
)
from dashboard.driving import QUICK
from nncgp.plot import Projection
from nncgp_dashboard.server.examples import EXAMPLES, SAMPLE_DATA

MARKUP = "<img src=x> $$a$$ & :material/bolt:"


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def server(serve, cache):
    return serve(None, "--example", "three", env={"NNCGP_CACHE": str(cache)})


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


def test_from_ones_own_files_to_an_exported_run_that_reopens_and_repeats(
    server, tab, own_files, tmp_path
):
    page = tab(server.url)
    redrawn(page, "sensor-3-image")
    button(page, "Use your own files").click()
    page.get_by_label("Drop or choose").set_input_files(tmp_path / "new.csv")
    button(page, "Use this sensor").click()
    button(page, "Add a sensor").click()
    expect(page.get_by_text("No files yet")).to_be_visible()
    page.get_by_label("Drop or choose").set_input_files(sorted(tmp_path.glob("old-*.csv")))
    enter(page, "Filters", "quality >= 4")
    expect(page.get_by_role("row", name="quality >= 4")).to_contain_text("200")
    redrawn(page, "preview-image")
    button(page, "Use this sensor").click()

    button(page, "Move old up").press("Enter")
    expect(page.get_by_label("Name of sensor 1")).to_have_value("old")
    expect(button(page, "Move old up")).to_be_focused()
    enter(page, "Name of sensor 1", MARKUP)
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
    expect(page.locator("h3", has_text="Hold-out scores")).to_contain_text("Not converged")
    shown = scores(page)

    whole = redrawn(page, "mean-image")
    expect(page.locator(".caption .badge").last).to_be_in_viewport(ratio=0.9, timeout=30_000)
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
    server, cache, tab, real_data, tmp_path
):
    shutil.copytree(real_data / "sentinel3", cache / "sentinel3")  # as if it had been downloaded
    page = tab(server.url)
    pick(page, "Data", "Sentinel-3")
    expect(page.get_by_text("46,583 points")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("Copernicus")
    for done, name in enumerate(("Sentinel-3A", "Sentinel-3B"), 1):
        button(page, f"Files and filters of {name}").click()
        if done == 1:
            button(page, "More reading options").click()
        expect(page.locator(".caption", has_text=f"{name}, from 8 files")).to_be_visible()
        enter(page, "Thin", "1000")
        expect(page.get_by_role("row", name="Kept 1,000")).to_be_visible()
        button(page, "Use this sensor").click()
        expect(page.get_by_text("1,000 points")).to_have_count(done)

    quicken(page, tmp_path, time=True, holdout=EXAMPLES["sentinel3"].settings["holdout"])
    drag(page, "sensor-1", (75, -35), (175, -15), Projection("equal-earth"))  # by its middle
    expect(page.get_by_text("across the date line")).to_be_visible()
    assert edges(page, 2) == pytest.approx([150, -160, -30, 0], abs=2)
    before = page.get_by_label("West edge of region 3").input_value()
    drag(page, "sensor-1", (-50, 20), (-70, 10), Projection("equal-earth"))  # by a corner
    expect(page.get_by_label("West edge of region 3")).not_to_have_value(before)
    assert edges(page, 3) == pytest.approx([-70, -15, 10, 50], abs=2)

    button(page, "Run").click()
    redrawn(page, "mean-image", redrawn(page, "mean-image"))
    expect(page.get_by_role("combobox", name="Surface")).to_have_text("Sea only")
    go(page, "Posterior")
    trace = page.get_by_alt_text("Trace of gamma_1")
    expect(trace).not_to_have_attribute("src", trace.get_attribute("src"))
    expect(page.get_by_role("status")).to_contain_text("Provisional")
    expect(page.get_by_role("status")).not_to_contain_text("Simulated")
    button(page, "Stop").click()
    go(page, "Map")
    expect(page.locator("h3", has_text="Hold-out scores")).to_contain_text("Not converged")
    assert all(map(math.isfinite, scores(page).values()))
    assert scores(page)["nsme"] > 0

    pick(page, "Projection", "Globe")
    on_the_globe = "[...Bokeh.documents[0].all_models].some(m => m.tags.includes('globe'))"
    page.wait_for_function(on_the_globe, polling=100)
    settled(page, "mean")
    drag(page, "mean", (0, 0), (90 / math.pi, 0))  # by half its radius, which is 30°
    page.wait_for_function(
        f"Math.abs({named('mean')}.x_range.start + {named('mean')}.x_range.end) < 1"
    )
    button(page, "Explain the middle of the map").click()
    expect(page.locator("h3", has_text="At ")).to_contain_text(re.compile(r" (2[89]|3[01])\.\d+°W"))

    expect(page.get_by_text("transform sqrt", exact=True)).to_be_visible()
    button(page, "Apply and rerun").click()
    expect(page.get_by_role("status")).to_contain_text("Run 2: transform sqrt")
    button(page, "Stop").click()
    button(page, "Run").wait_for()


def test_bad_input_is_explained_and_the_app_then_runs_to_the_end(server, tab, tmp_path):
    page = tab(server.url)
    redrawn(page, "sensor-3-image")
    # A plot that has no layout yet, as one just added has not, must not break a pass of the page.
    page.evaluate(
        f"""() => {{
            const view = Bokeh.index.find_one({named("sensor-1")})
            const layout = view.layout
            view.layout = undefined
            view.root.measure_layout()
            view.layout = layout
            const handles = view.model.renderers.find(r => r.data_source?.name == "handles")
            if (!Bokeh.index.find_one(handles).needs_clip) throw Error("overlays spill")
        }}"""
    )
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
    button(page, "Workbench").click()
    expect(button(page, "Run")).to_be_in_viewport()


def test_after_a_restart_the_page_returns_and_its_run_resumes_and_has_a_link(server, tab, tmp_path):
    page = tab(server.url)
    button(page, "Remove sim-3-new").wait_for()
    sensor = {"source": "sample_data/three/sim-3-new.nc", "thin": 300}
    quicken(page, tmp_path, sensors=[sensor], holdout=["-45,-30,30,45"])
    button(page, "Run").click()
    expect(page.get_by_role("status")).to_contain_text("draws a chain")
    assert re.search(r"workspace=[\w-]{24}", page.url)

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
    go(page, "Keep")
    expect(page.get_by_label("Name of Run 1")).to_have_count(1)  # its own, by the cookie: no copy
    expect(page.get_by_role("status")).to_contain_text("Stopped")
