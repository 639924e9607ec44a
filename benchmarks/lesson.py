"""Whether the lesson is right, and how quick: python benchmarks/lesson.py [--small] [PART...]

truth   every step and exercise, in many seas: each method's median miss, the mean share of the
        truth that its band holds, and the seas in which that share is under a half
speed   each move of a slider, timed inside a real browser from the key to the frame that shows the
        new curve. It is made on the last step, which draws all three methods, and always to a
        scene not fitted before
"""

import argparse
from dataclasses import replace

import numpy as np
from playwright.sync_api import sync_playwright

from app import button, lap, launch, named, row, serving, spread, warmed
from nncgp_dashboard.views.lesson.outcome import work_out
from nncgp_dashboard.views.lesson.scene import Scene
from nncgp_dashboard.views.lesson.steps import ALL, NAMES, STEPS

NOISY = STEPS[4].scene
CASES = {
    "Steps 1 to 4 and 7, as they open": Scene(),
    "1: a gap of 70 km": Scene(gap=70),
    "3, and exercise 1: bias 0, gain 1": Scene(bias=0, gain=1),
    "4: bias −5": Scene(bias=-5),
    "4: gain 5, noise 0.6": Scene(gain=5, noise=0.6),
    "4: gain 5, noise 3": Scene(gain=5, noise=3),
    "5: m = 1": NOISY,
    "5: m = 20": replace(NOISY, neighbors=20),
    "6: relatedness 0": STEPS[5].scene,
    "6: relatedness 0.7": Scene(relatedness=0.7),
    "6: relatedness 0, noise 2.1": Scene(relatedness=0, noise=2.1),
    "Exercise 2: gap 70, relatedness 0": Scene(gap=70, relatedness=0),
    "Exercise 2: gap 70, gain 5, noise 3": Scene(gap=70, gain=5, noise=3),
}
# The sliders in the page's order, each with the key that has room to move it.
KEYS = {
    "Bias": "ArrowLeft",
    "Gain": "ArrowRight",
    "Noise": "ArrowRight",
    "Relatedness": "ArrowLeft",
    "Gap": "ArrowRight",
    "Neighbors": "ArrowRight",
}


def truth(small):
    seas = 3 if small else 40
    print(f"| Scene, in {seas} seas | {' | '.join(NAMES.values())} | Slope inside its interval |")
    print("|---" * 5 + "|")
    for label, scene in CASES.items():
        found = [work_out(replace(scene, seed=seed), ALL).estimates for seed in range(seas)]
        cells = []
        for method in ALL:
            miss, inside = np.array([(sea[method].miss, sea[method].inside) for sea in found]).T
            cells.append(f"{np.median(miss):.2f} °C, {inside.mean():.0%}, {(inside < 0.5).sum()}")
        slopes = [sea["nncgp"].curve.fit.summary().loc["gamma_1"] for sea in found]
        held = np.mean([s["lower"] <= scene.true_slope <= s["upper"] for s in slopes])
        cells.append(f"{held:.0%}" + ", so it is not quoted" * scene.drowned)
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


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


def main():
    parts = {part.__name__: part for part in (truth, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=[*parts])
    parser.add_argument("--small", action="store_true", help="few seas and few repeats")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}; choose from {', '.join(parts)}")
    for name in options.parts:
        parts[name](options.small)


if __name__ == "__main__":
    main()
