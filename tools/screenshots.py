"""Make the manual's screenshots in docs/images/: python tools/screenshots.py

It runs the simulated day to the end in Chromium, which takes a few minutes.
"""

import io
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from nncgp.plot import Projection

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dashboard"))
from browsing import Server, button, drag, enter, go, launch, redrawn


def save(page, name):
    page.mouse.move(1000, 20)
    page.wait_for_timeout(2500)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    (folder := Path(__file__).parents[1] / "docs" / "images").mkdir(exist_ok=True)
    picture.save(folder / f"app-{name}.webp", quality=85, method=6)


def main():
    with Server(None, "--example", "day") as server, sync_playwright() as playwright:
        page = launch(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(1_800_000)
        page.goto(server.url)
        redrawn(page, "sensor-2-image")
        page.get_by_text("Warming up").wait_for(state="hidden")
        save(page, "data")

        button(page, "Files and filters of sim-1-old").click()
        redrawn(page, "preview-image")
        enter(page, "Filters", "scan_angle > -40 and scan_angle < 40")
        page.get_by_text("Dropped: ").locator("visible=true").first.wait_for()
        save(page, "sensor")
        button(page, "Cancel").click()

        button(page, "Run").click()
        page.get_by_text("Converged", exact=True).wait_for()
        page.locator("#rmspe").wait_for()
        page.get_by_text("Gain: ").wait_for()
        expect(page.get_by_text("Provisional")).to_have_count(0)
        button(page, "Close drawer").click()
        save(page, "map")
        button(page, "Members").click()
        page.get_by_text("possible map 1 ").wait_for()
        button(page, "Area").click()
        page.wait_for_timeout(2000)
        drag(page, "mean", (-100, -20), (-60, 10), Projection("equal-earth"))
        page.get_by_text("Area means of").wait_for()
        save(page, "area")
        button(page, "Open drawer").click()
        go(page, "Differences")
        page.get_by_text("Bias against latitude").wait_for()
        save(page, "differences")
        go(page, "Posterior")
        page.get_by_alt_text("Trace of gamma_1").wait_for()
        save(page, "posterior")


if __name__ == "__main__":
    main()
