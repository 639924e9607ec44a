"""How quickly the lesson's curves follow its sliders.

Each move is timed inside a real browser, from the key to the frame that shows the new curve. It is
made on the last step, which draws all three methods, and always to a scene not fitted before.
"""

import argparse

from playwright.sync_api import sync_playwright

from app import button, lap, launch, named, row, serving, spread, warmed

# The sliders in the page's order, each with the key that has room to move it.
KEYS = {
    "Bias": "ArrowLeft",
    "Gain": "ArrowRight",
    "Noise": "ArrowRight",
    "Relatedness": "ArrowLeft",
    "Gap": "ArrowRight",
    "Neighbors": "ArrowRight",
}


def speed(small):
    repeats = 3 if small else 10
    print("| Slider | 95th percentile | Target |\n|---|---|---|")
    with sync_playwright() as playwright, serving(launch(playwright)) as (_, visit):
        page = warmed(visit())
        button(page, "Learn how it works").click()
        page.get_by_text("Your turn").click()
        page.get_by_text("NNCGP found").wait_for()
        page.wait_for_timeout(2000)
        curve = f"{named('nncgp')}.data_source.data.mean"
        for index, (label, key) in enumerate(KEYS.items()):
            page.get_by_role("slider").nth(index).focus()
            laps = []
            for _ in range(repeats):
                laps.append(lap(page, "keydown", curve, lambda key=key: page.keyboard.press(key)))
                page.wait_for_timeout(400)
            row(label, spread(laps), "300 ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="few repeats")
    speed(parser.parse_args().small)
