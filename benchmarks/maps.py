"""The map's error where the reference was withheld, with default settings on one thread."""

from functools import partial

import data_sets
import numpy as np
import studies
from fitting import fitted

import nncgp
import scenes as real_scenes

BASELINES = {"Ours": None, "Sentinel-3B alone": "single", "Both pooled": "combined"}


def scenes(given):
    """A fifth of the reference is withheld, five times over."""
    for scene in ["jura"] if given.quick else real_scenes.SCENES:
        for number in range(2 if given.quick else real_scenes.SPLITS):
            fit = partial(fitted, given=given)
            yield f"{scene} {number}", partial(real_scenes.split, scene, number, fit)


def random_regions(swath, count, rng):
    """Boxes 20° to 50° wide that hold data and do not overlap."""
    boxes, taken = [], np.zeros(len(swath), bool)
    while len(boxes) < count:
        width, height, west, south = rng.uniform([20, 20, -180, -60], [50, 50, 130, 30])
        box = nncgp.Box(west, west + width, south, south + height)
        inside = box.contains(swath.x, swath.y, True)
        if inside.sum() >= 300 and not (inside & taken).any():
            boxes.append(box)
            taken |= inside
    return boxes


def gaps(given):
    """Sentinel-3B is withheld from 20 random regions, ten at a time."""
    swaths, rng = data_sets.sentinel3()[0], np.random.default_rng(0)

    def scores(method, regions):
        fit = fitted(swaths, given, holdout=regions, baseline=BASELINES[method])
        found = {name: fit.scores[name] for name in ("n", "rmspe", "cvg95")}
        return {"method": method, **found, "converged": fit.converged}

    for number in range(1 if given.quick else 2):
        regions = random_regions(swaths[1], 10, rng)
        for method in BASELINES:
            yield f"{method} {number}", partial(scores, method, regions)


if __name__ == "__main__":
    studies.main(__doc__, scenes, gaps)
