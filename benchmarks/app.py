"""How quickly the app answers, in a real browser: python benchmarks/app.py [--small] [PART...]

start      the first page, and the first map of the data
day        from Run to the first estimates and the first map of the simulated day; then, while it
           samples, clicks and zooms, each timed inside the browser from the event to the frame
           that shows its answer
tabs       four tabs at work, three times over; memory once their workspaces have been released
upload     a file of nearly 500 MB, from choosing it to its preview
sentinel3  hold-out RMSPE on the real pair, read off the page (needs NNCGP_TEST_DATA)

It needs Chromium or Chrome, and the extras `dev` and `bench`.
"""

import argparse
import os
import random
import re
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import psutil
from data_sets import REGIONS
from playwright.sync_api import expect, sync_playwright

import nncgp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dashboard"))
from browsing import Server, button, enter, go, launch, named, pixel, redrawn, settled, watch

# Resolves to the milliseconds from the next `event` to the frame after `probe` has changed.
STOPWATCH = """([event, probe]) => { window.lap = new Promise(resolve => {
    const read = new Function(`return ${probe}`), before = read()
    addEventListener(event, ({timeStamp}) => {
        const look = () => read() === before ? setTimeout(look, 2)
            : requestAnimationFrame(() => resolve(performance.now() - timeStamp))
        look()
    }, {once: true, capture: true})
}) }"""
PANES = "[...Bokeh.documents[0].all_models].map(m => m.text).filter(t => typeof t == 'string')"
POINT = f"{PANES}.find(text => text.includes('Leans on'))?.slice(0, 40)"
STATUS = f"{PANES}.some(text => text.includes('earlier settings'))"


def row(measure, value, target=""):
    print(f"| {measure} | {value} | {target} |", flush=True)


@contextmanager
def serving(browser, *options):
    """A server, and a function that opens a tab. Any error in either ends the benchmark."""
    problems, contexts = [], []
    with Server(None, *options) as server:

        def visit():
            contexts.append(
                watch(browser.new_context(viewport={"width": 1366, "height": 768}), problems)
            )
            contexts[-1].set_default_timeout(900_000)
            page = contexts[-1].new_page()
            page.began = time.perf_counter()
            page.goto(server.url)
            return page

        yield server, visit
        problems += server.problems()
        for context in contexts:
            context.close()
    if problems:
        sys.exit("\n".join(problems))


def warmed(page):
    redrawn(page, "sensor-2-image")
    page.get_by_text("Warming up").wait_for(state="hidden")
    return page


def lap(page, event, probe, act):
    page.evaluate(STOPWATCH, [event, probe])
    act()
    return page.evaluate("Promise.race([lap, new Promise(r => setTimeout(r, 30000, 30000))])")


def spread(laps):
    return f"{np.percentile(laps, 95):.0f} ms (median {np.median(laps):.0f}, n = {len(laps)})"


def start(browser, small):
    with serving(browser) as (_, visit):
        for label in ("A server just started", "A later visitor"):
            page = visit()
            page.get_by_text("1. Sensors").wait_for()
            row(f"{label}: first page", f"{time.perf_counter() - page.began:.1f} s", "3 s")
            redrawn(page, "sensor-2-image")
            row(f"{label}: the data on a map", f"{time.perf_counter() - page.began:.1f} s")
            warmed(page)
            row(f"{label}: warmed up", f"{time.perf_counter() - page.began:.1f} s")
            page.close()


def day(browser, small):
    repeats, chance = 8 if small else 40, random.Random(0)
    with serving(browser, "--example", "three" if small else "day") as (_, visit):
        page = warmed(visit())
        button(page, "More choices").click()
        enter(page, "Draws", "100000")  # so that it samples for as long as is measured
        page.wait_for_timeout(2000)
        began = time.perf_counter()
        button(page, "Run").click()
        redrawn(page, "mean-image")
        row("Run to the first provisional map", f"{time.perf_counter() - began:.1f} s", "5 s")
        page.locator("summary h2").wait_for()
        row("Run to the first estimates", f"{time.perf_counter() - began:.1f} s", "10 s")
        page.get_by_text("a chain").first.wait_for()
        row("Run to the first draws", f"{time.perf_counter() - began:.1f} s")

        def rest():
            page.wait_for_timeout(chance.uniform(400, 900))

        def zooms(figure):
            laps = []
            for n in range(repeats):
                settled(page, figure)
                page.mouse.move(*pixel(page, figure, -40, 35))
                rest()
                turn = 200 if n % 4 > 1 else -200
                probe = f"{named(f'{figure}-image')}.data.dw[0]"
                laps.append(lap(page, "wheel", probe, lambda turn=turn: page.mouse.wheel(0, turn)))
            return spread(laps)

        laps = []
        for n in range(repeats):
            spot = pixel(page, "mean", chance.uniform(-55, -25), 25 + 20 * (n % 2))
            page.mouse.move(*spot)
            rest()
            laps.append(lap(page, "pointerup", POINT, lambda spot=spot: page.mouse.click(*spot)))
        row("Sampling: a click on the map explained, 95th percentile", spread(laps), "150 ms")
        row("Sampling: the filled map redrawn after a zoom", zooms("mean"), "250 ms")

        laps = []
        for _ in range(repeats):
            move = page.get_by_role("button", name=re.compile("^Move .* up$")).last
            move.hover()
            rest()
            laps.append(lap(page, "click", STATUS, move.click))
        row("Sampling: a click in the sidebar answered", spread(laps), "150 ms")
        go(page, "Data")
        redrawn(page, "sensor-2-image")
        page.wait_for_timeout(2000)
        row("Sampling: the swaths redrawn after a zoom", zooms("sensor-2"), "250 ms")
        button(page, "Stop").click()


def tabs(browser, small):
    options = ("--example", "three" if small else "day", "--keep", "0.2")
    with serving(browser, *options) as (server, visit):
        process = psutil.Process(server.process.pid)
        for turn in range(1, 3 if small else 4):
            pages = [warmed(visit()) for _ in range(4)]
            for page in pages:
                button(page, "More choices").click()
                enter(page, "Draws", "100000")
                button(page, "Run").click()
            queued = sum(page.get_by_text("in the queue").count() for page in pages)
            peak = 0
            for page in pages:
                redrawn(page, "mean-image")
                page.mouse.click(*pixel(page, "mean", -40, 35))
                page.get_by_text("Leans on").wait_for()
                go(page, "Posterior")
                page.get_by_alt_text("Posterior of gamma_1").wait_for()
                peak = max(peak, process.memory_info().rss)
                page.close()  # with its run still going, for the server to release
            time.sleep(75)  # Bokeh ends a session up to 32 s after its page; then `--keep`
            busy = process.cpu_percent(3)
            rest = process.memory_info().rss
            left = f"{rest / 2**20:.0f} MB, {process.num_threads()} threads, {busy:.0f}% CPU"
            row(
                f"Four tabs, round {turn} ({queued} queued, {peak / 2**20:.0f} MB): once released",
                left,
                "no growth",
            )


def upload(browser, small):
    side = 800 if small else 8050
    with (
        tempfile.TemporaryDirectory() as scratch,
        serving(browser, "--example", "three") as (server, visit),
    ):
        with netCDF4.Dataset(path := Path(scratch, "large.nc"), "w") as file:
            for name, size, reach in (("lat", side, 89), ("lon", 2 * side, 179)):
                file.createDimension(name, size)
                file.createVariable(name, "f8", name)[:] = np.linspace(-reach, reach, size)
            value = file.createVariable("value", "f4", ("lat", "lon"))
            value[:: side // 10] = np.random.default_rng(0).random((10, 2 * side))
        page, process = warmed(visit()), psutil.Process(server.process.pid)
        button(page, "Use your own files").click()
        before, began = process.memory_info().rss, time.perf_counter()
        page.get_by_label("Drop or choose").set_input_files(path)
        redrawn(page, "preview-image")
        grown = (process.memory_info().rss - before) / 2**20
        row(
            f"Uploading {path.stat().st_size / 2**20:.0f} MB, until its preview",
            f"{time.perf_counter() - began:.0f} s; the server grew by {grown:.0f} MB",
        )


def sentinel3(browser, small):
    if not (folder := os.environ.get("NNCGP_TEST_DATA")):
        row("Sentinel-3", "skipped: set NNCGP_TEST_DATA")
        return
    thin = {"thin": 5000} if small else {}
    sensors = [
        {"source": Path(folder, "sentinel3", name), "value": "VAVH_UNFILTERED", **thin}
        for name in ("s3a", "s3b")
    ]
    with tempfile.TemporaryDirectory() as scratch:
        nncgp.Settings(sensors=sensors, holdout=REGIONS).save(settings := Path(scratch, "s.toml"))
        with serving(browser, "--settings", settings) as (_, visit):
            page = warmed(visit())
            button(page, "Run").click()
            button(page, "Stop").wait_for()
            button(page, "Run").wait_for()
            page.locator("#rmspe").wait_for()
            expect(page.locator("#scores")).not_to_contain_text("Provisional")
            status = " ".join(page.get_by_role("status").inner_text().split())
            row(
                f"Sentinel-3, hold-out RMSPE ({status})",
                f"{page.locator('#rmspe').inner_text()} m",
                "0.48 m",
            )


def main():
    parts = {part.__name__: part for part in (start, day, tabs, upload, sentinel3)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--small", action="store_true", help="small data and few repeats")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}; choose from {', '.join(parts)}")
    print("| Measure | Result | Target |\n|---|---|---|")
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for name in options.parts or parts:
            parts[name](browser, options.small)


if __name__ == "__main__":
    main()
