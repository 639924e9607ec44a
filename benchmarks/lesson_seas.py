"""Whether the lesson is right: its steps and exercises, each in many seas."""

from dataclasses import replace
from functools import partial

import numpy as np
import studies

from nncgp_dashboard.views.lesson.outcome import work_out
from nncgp_dashboard.views.lesson.scene import Scene
from nncgp_dashboard.views.lesson.steps import ALL, NAMES, STEPS

NOISY = STEPS[4].scene
SCENES = {
    "As the lesson opens": Scene(),
    "A gap of 70 km": Scene(gap=70),
    "Bias 0, gain 1": Scene(bias=0, gain=1),
    "Neighbors: m = 1": NOISY,
    "Neighbors: m = 20": replace(NOISY, neighbors=20),
    "Relatedness 0": STEPS[5].scene,
    "Relatedness 0, noise 2.1": Scene(relatedness=0, noise=2.1),
    "Gap 70, relatedness 0": Scene(gap=70, relatedness=0),
    "Gap 70, gain 5, noise 3": Scene(gap=70, gain=5, noise=3),
}


def tried(scene, seas):
    """For each method, the median miss and the mean share of the truth that its band holds."""
    found = [work_out(replace(scene, seed=seed), ALL).estimates for seed in range(seas)]
    slopes = [sea["nncgp"].curve.fit.summary().loc["gamma_1"] for sea in found]
    held = np.mean([own["lower"] <= scene.true_slope <= own["upper"] for own in slopes])
    return [
        {
            "method": NAMES[method],
            "miss": np.median([sea[method].miss for sea in found]),
            "inside": np.mean([sea[method].inside for sea in found]),
            "slope_held": held,
        }
        for method in ALL
    ]


@studies.repeated(40)
def truth(given):
    for label, scene in SCENES.items():
        yield label, partial(tried, scene, given.repeats)


if __name__ == "__main__":
    studies.main(__doc__, truth)
