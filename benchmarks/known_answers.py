"""The slopes of real pairs beside their known answers, with default settings on one thread."""

from functools import partial
from itertools import combinations

import data_sets
import numpy as np
import pandas as pd
import studies
from data_sets import overlap
from fitting import fitted

import nncgp
import scenes

QUANTILES = np.linspace(0.05, 0.95, 19)
# The slope of close match-ups, and the start of the period where it is not that of the overlap.
AT_THE_BUOY = {"ers-2": (1.06, "2002-06"), "envisat": (0.97, None), "topex": (1.04, None)}
DUST = 0.61  # By an errors-in-variables regression.


def calibrated(swaths, known, given):
    fit = fitted(swaths, given)
    calibration = nncgp.calibrate(fit)
    (pair,), line = calibration.pairs, calibration.matchups().line
    return {
        "points": sum(map(len, swaths)),
        "known": known,
        "slope": pair.slope,
        "sd": pair.slope_sd,
        "offset": pair.offset,
        "matchups": line and line.slope,
        "matchups_sd": line and line.slope_sd,
        "quantiles": np.polyfit(*(np.quantile(s.value, QUANTILES) for s in swaths), 1)[0],
        "gain": fit.verdict.gain,
        "map": fit.verdict.map,
        "converged": fit.converged,
    }


def missions(read, slopes, given):
    """The earlier mission raw, against the later one calibrated."""
    for first, second in list(combinations(slopes, 2))[: 2 if given.quick else None]:
        if swaths := overlap([read(first, False), read(second, True)], 1 if given.quick else None):
            yield f"{first} to {second}", partial(calibrated, swaths, slopes[first], given)


def oahu(given):
    return missions(data_sets.oahu, data_sets.OAHU, given)


def cantabria(given):
    return missions(data_sets.cantabria, data_sets.CANTABRIA, given)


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


def at_the_buoy(mission, averaged, given):
    """With the errors in the buoy's highest tenth, before and after the correction."""
    known, start = AT_THE_BUOY[mission]
    both = [data_sets.cantabria(mission, False), data_sets.bilbao()]
    track, buoy = overlap(both, 1 if given.quick else None, start)
    near = data_sets.near_bilbao(track)
    found = calibrated([by_pass(near) if averaged else track, buoy], known, given)
    raw, true = passes(near, buoy)
    errors = np.array([raw, found["slope"] * raw + found["offset"]]) - true
    before, after = np.sqrt(np.square(errors[:, true > np.quantile(true, 0.9)]).mean(1))
    return found | {"storms_raw": before, "storms_corrected": after}


def stations(given):
    for averaged in (False, True):
        for mission in list(AT_THE_BUOY)[: 1 if given.quick else None]:
            name = f"{mission} to the buoy" + ", passes averaged" * averaged
            yield name, partial(at_the_buoy, mission, averaged, given)
    yield "Low-cost to regulatory", lambda: calibrated(data_sets.dust(), DUST, given)


def halves(given):
    """Single instruments that were cut in two, with a line imposed on one half."""
    for scene, slope in list(scenes.SLOPES.items())[: 1 if given.quick else None]:
        yield scene, partial(calibrated, scenes.read(scene), slope, given)


if __name__ == "__main__":
    studies.main(__doc__, oahu, cantabria, stations, halves)
