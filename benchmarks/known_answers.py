"""Default fits of every real pair and simulated world, beside the known answer.

python benchmarks/known_answers.py [PART...] [--quick]
"""

import argparse
from itertools import combinations

import data_sets
import numpy as np
import pandas as pd
from data_sets import overlap
from series import SERIES
from worlds import WORLDS

import nncgp
import scenes as real_scenes

# The published slopes are global, and some are two lines.
ALLOWANCE = 0.02
QUANTILES = np.linspace(0.05, 0.95, 19)


def heading(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def fitted(swaths, given, **settings):
    return nncgp.Model(swaths, **settings).sample(threads=given.threads, draws=given.draws)


def grades(fit):
    return f"{fit.verdict.gain}, {fit.verdict.map}" + " (not converged)" * (not fit.converged)


def real_pairs(title, pairs, given):
    """`pairs` has the swaths and the known slope of each."""
    heading(title, "Points", "Known", "Ours", "Match-ups", "Quantiles", "Verdict: gain, map", "s")
    found, lines = [], []
    for swaths, known in pairs:
        fit = fitted(swaths, given)
        calibration = nncgp.calibrate(fit)
        (pair,), line = calibration.pairs, calibration.matchups().line
        matched = np.polyfit(*(np.quantile(swath.value, QUANTILES) for swath in swaths), 1)[0]
        row(
            " to ".join(swath.name for swath in swaths),
            f"{sum(map(len, swaths)):,}",
            known,
            f"{pair.slope:.3f} ± {pair.slope_sd:.3f}",
            f"{line.slope:.2f} ± {line.slope_sd:.2f}" if line else "too few",
            f"{matched:.2f}",
            grades(fit),
            round(fit.seconds),
        )
        found.append((pair.slope - known, matched - known, pair.slope_sd))
        lines.append((pair.slope, pair.offset))
    ours, theirs, sds = np.transpose(found)
    held = np.abs(ours) <= 2 * sds + ALLOWANCE
    print(
        f"\nWithin 2 sd + {ALLOWANCE}: {held.sum()} of {len(sds)}. "
        f"Median sd {np.median(sds):.3f}. Mean error {ours.mean():+.3f}; "
        f"rms {np.sqrt(np.mean(ours**2)):.3f}, "
        f"and by matched quantiles {np.sqrt(np.mean(theirs**2)):.3f}."
    )
    return lines


def missions(read, slopes, given):
    """The earlier mission raw, against the later one calibrated."""
    pairs = [
        (swaths, slopes[first])
        for first, second in combinations(slopes, 2)
        if (swaths := overlap([read(first, False), read(second, True)], given.years))
    ]
    return pairs[:: given.every]


def oahu(given):
    real_pairs("Off Oahu", missions(data_sets.oahu, data_sets.OAHU, given), given)


def cantabria(given):
    real_pairs("Off Cantabria", missions(data_sets.cantabria, data_sets.CANTABRIA, given), given)


def buoy_pairs(given):
    known = {"ers-2": (1.06, "2002-06"), "envisat": (0.97, None), "topex": (1.04, None)}
    return [
        (
            overlap([data_sets.cantabria(mission, False), data_sets.bilbao()], given.years, start),
            slope,
        )
        for mission, (slope, start) in known.items()
    ]


def passes(track, buoy):
    """The median of each pass that has a reading of the buoy within 45 minutes, and the buoy's."""
    ours = pd.DataFrame({"time": track.time, "track": track.value}).sort_values("time")
    theirs = pd.DataFrame({"time": buoy.time, "buoy": buoy.value}).sort_values("time")
    reach = pd.Timedelta(minutes=45)
    both = pd.merge_asof(ours, theirs, on="time", direction="nearest", tolerance=reach).dropna()
    return both.groupby(both["time"].dt.round("h"))[["track", "buoy"]].median().to_numpy().T


def by_pass(track):
    """A track with each pass averaged, as users often give it."""
    table = pd.DataFrame({"lon": track.x, "lat": track.y, "time": track.time, "value": track.value})
    table = table.sort_values("time")
    number = (table["time"].diff() > pd.Timedelta(minutes=10)).cumsum()
    return nncgp.read(table.groupby(number).mean(), name=track.name, units=track.units)


def stations(given):
    pairs = buoy_pairs(given)
    both = [*pairs[:: given.every], (data_sets.dust(), 0.61)]
    lines = real_pairs("Against stations", both, given)
    heading("RMSD in the buoy's highest tenth, m", "Raw", "Corrected")
    for ((track, buoy), _), line in zip(both[:-1], lines[:-1], strict=True):
        raw, true = passes(data_sets.near_bilbao(track), buoy)
        errors = (np.array([raw, np.polyval(line, raw)]) - true)[:, true > np.quantile(true, 0.9)]
        row(track.name, *np.sqrt(np.square(errors).mean(1)).round(2))
    near = [([by_pass(data_sets.near_bilbao(track)), buoy], k) for (track, buoy), k in pairs]
    real_pairs("Each pass within 50 km averaged", near[:: given.every], given)
    scores = fitted(data_sets.dust(), given, holdout="118,123,22.9,24.3").scores
    print("Dust from 22.9°N to 24.3°N withheld: {n} stations, RMSPE {rmspe:.2f}".format(**scores))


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
    heading("Sentinel-3, ten regions", "Points", "RMSPE, m", "CVG95", "Gain", "Status", "s")
    for _ in range(2)[:: given.every]:
        regions = random_regions(swaths[1], 10, rng)
        for name, baseline in (("NNCGP", None), ("3B alone", "single"), ("Pooled", "combined")):
            fit = fitted(swaths, given, holdout=regions, baseline=baseline)
            scores = "{n:,} | {rmspe:.3f} | {cvg95:.3f}".format(**fit.scores)
            gain = (
                "" if baseline else "{mean:.3f} ± {sd:.3f}".format(**fit.summary().loc["gamma_1"])
            )
            row(name, scores, gain, fit.status, round(fit.seconds))


def scenes(given):
    """The map with a fifth of the reference withheld, five times over."""
    heading(
        "Scene", "`idw`", "`regression`", "Ours", "Over the better", "Covered by third", "Sound"
    )
    ratios, fits = [], []

    def fit(swaths):
        fits.append(fitted(swaths, given))
        return fits[-1]

    for scene in given.only or real_scenes.SCENES:
        fits.clear()
        splits = range(real_scenes.SPLITS)[:: given.every]
        table = pd.concat([real_scenes.split(scene, number, fit) for number in splits])
        errors, ratio, sd, covered = real_scenes.summary(table)
        sound = sum(own.verdict.map == "sound" for own in fits)
        row(
            scene,
            *(f"{error:.3g}" for error in errors),
            f"{ratio:.2f} ± {sd:.2f}",
            ", ".join(f"{share:.2f}" for share in covered),
            f"{sound} of {len(fits)}" + " (not converged)" * (not all(f.converged for f in fits)),
        )
        ratios.append(ratio)
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f}.")


def halves(given):
    """Single instruments that were cut in two, with a line imposed on one half."""
    pairs = [(real_scenes.read(scene), slope) for scene, slope in real_scenes.SLOPES.items()]
    real_pairs("One instrument in two", pairs[:: given.every], given)


def judged(world, fit):
    (pair,) = nncgp.calibrate(fit).pairs
    bias = pair.scene - world.curve(pair.scene)
    wrong = max(abs(pair.slope - world.slope) / pair.slope_sd, abs(pair.bias - bias) / pair.bias_sd)
    sound = fit.verdict.sound
    return (
        pair.slope_lower <= world.slope <= pair.slope_upper,
        pair.bias_lower <= bias <= pair.bias_upper,
        fit.converged,
        sound,
        sound and wrong > 3,
        pair.slope - world.slope,
        pair.slope_sd,
        fit.seconds,
    )


def worlds(given, told=True):
    counted = "Slope held", "Bias held", "Converged", "Sound", "Sound, and 3 sd wrong"
    heading(f"Of {given.seeds} seeds", *counted, "Slope's mean error", "Its sd", "s")
    for index, make in enumerate([*WORLDS, *SERIES]):
        if given.only and make.__name__ not in given.only:
            continue
        found = []
        # With shared seeds, every world would repeat the same weather's luck.
        for world in map(make, range(1000 * index, 1000 * index + given.seeds)):
            if told or world.told is not world.swaths or world.settings:
                fit = (
                    fitted(world.told, given, **world.settings)
                    if told
                    else fitted(world.swaths, given)
                )
                found.append(judged(world, fit))
        if found:
            error, sd, seconds = np.mean(found, axis=0)[5:]
            counts = np.sum(found, axis=0)[:5].astype(int)
            row(
                make.__name__.replace("_", " "),
                *counts,
                f"{error:+.3f}",
                f"{sd:.3f}",
                round(seconds),
            )


def untold(given):
    """The worlds that need a setting, without it."""
    worlds(given, told=False)


PARTS = oahu, cantabria, stations, gaps, scenes, halves, worlds, untold
PARTS = {part.__name__: part for part in PARTS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--years", type=int, help="use only the first so many of each overlap")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", nargs="+", help="these worlds or scenes")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--quick", action="store_true", help="a year of a few pairs, and one seed")
    given = parser.parse_args()
    given.every, given.draws = 1, None
    if given.quick:
        given.every, given.draws, given.years, given.seeds = 6, 50, 1, 1
    for name in given.parts or PARTS:
        PARTS[name](given)
