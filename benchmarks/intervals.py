"""How often the default model's 95% intervals hold the truth, in data sets simulated exactly."""

import sys
from functools import partial
from pathlib import Path

import studies

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import repeated

POINTS = 1500  # A sensor. The dense model that draws them grows with the cube.
GEOMETRIES = {
    "The paper's square": repeated.square,
    "The same with a gain of 0": partial(repeated.square, gamma_1=0),
    "Swaths": repeated.swaths,
}


def judged(geometry, sets, seed):
    fit = sets.model(seed).sample(threads=1)
    gain = fit.summary().loc["gamma_1"]
    exact = studies.remembered(f"exact gain/{geometry} {len(sets.root)}", sets.exact_sd_of_gain)
    return {
        "geometry": geometry,
        "held": gain["lower"] <= sets.truth["gamma_1"] <= gain["upper"],
        "width": (gain["upper"] - gain["lower"]) / (2 * 1.96 * exact),
        "cvg95": fit.scores["cvg95"],
        "converged": fit.converged,
    }


@studies.repeated(100)
def coverage(given):
    for geometry, make in GEOMETRIES.items():
        sets = make(150 if given.quick else POINTS)
        for seed in range(given.repeats):
            yield f"{geometry} {seed}", partial(judged, geometry, sets, seed)


if __name__ == "__main__":
    studies.main(__doc__, coverage)
