"""Real scenes: our map beside two simple methods, with a fifth of the reference withheld.

The splits and the simple methods are written out here, apart from the engine's own.
"""

import numpy as np
from data_sets import real_data
from scipy.cluster.vq import kmeans2
from scipy.spatial import cKDTree

import nncgp

# For the simple methods, the km that an hour counts as.
SCENES = {"hirs-5": 0, "hirs-8": 0, "ssmis": 0, "landsat-nir": 0.01, "lst": 0, "aod": 0}
SCENES |= {"radar": 100, "cmaq": 100, "jura": 0}
# Each of these is one instrument cut in two, with this slope imposed.
SLOPES = {"hirs-5": 0.96, "hirs-8": 0.96, "ssmis": 1.03, "ssmis-blurred": 1.03}
BLOCKS, SPLITS = 60, 5


def read(scene):
    folder = real_data() / "scenes" / scene
    files = {f"{scene} {half}": folder / f"{half}.csv.gz" for half in ("low", "high")}
    return [nncgp.read(file, value="value", name=name) for name, file in files.items()]


def positions(swath, speed=0):
    lon, lat = np.radians([swath.x, swath.y])
    ball = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    axes = list(6371 * np.array(ball)) if swath.sphere else [swath.x, swath.y]
    if speed:
        axes.append(speed * (swath.time - np.datetime64("2000")) / np.timedelta64(1, "h"))
    return np.column_stack(axes)


def groups(reference):
    """Each observation's station if there are stations, and otherwise its block."""
    places, station = np.unique(positions(reference), axis=0, return_inverse=True)
    if 2 * len(places) < len(reference):
        return station
    return kmeans2(positions(reference), BLOCKS, minit="++", seed=1)[1]


def nearest(known, asked, speed, count):
    distance, rows = cKDTree(positions(known, speed)).query(positions(asked, speed), count)
    return np.maximum(distance, 1e-6), known.value[rows]


def interpolated(known, asked, speed):
    distance, values = nearest(known, asked, speed, 8)
    return np.average(values, axis=1, weights=distance**-2)


def split(scene, number, fit):
    """Each method's error in one of five splits, which share no value; our coverage by third."""
    (low, high), speed = read(scene), SCENES[scene]
    group = groups(high)
    withheld = (np.random.default_rng(1).permutation(group.max() + 1) % SPLITS)[group] == number
    known, asked = high.take(~withheld), high.take(withheld)
    found = (model := fit([low, known])).predict(asked)
    line = np.polyfit(interpolated(low, known, speed), known.value, 1)
    means = {"ours": found["mean"], "idw": interpolated(known, asked, speed)}
    means["regression"] = np.polyval(line, interpolated(low, asked, speed))
    rank = nearest(low, asked, speed, 16)[1].std(1).argsort().argsort()
    covered = (found["lower"] <= asked.value) & (asked.value <= found["upper"])
    third = 3 * rank // len(rank)
    errors = {name: np.sqrt(np.mean((mean - asked.value) ** 2)) for name, mean in means.items()}
    return errors | {
        "scene": scene,
        "withheld": np.bincount(third, minlength=3),
        "covered": np.bincount(third[np.asarray(covered)], minlength=3),
        "sound": model.verdict.map == "sound",
        "converged": model.converged,
    }
