"""Simulated pairs that each have one fault, against their true slope and bias, on one thread."""

from functools import partial

import studies
from fitting import fitted
from series import SERIES
from worlds import WORLDS

import nncgp

WRONG = 3  # Standard errors, beyond which a sound verdict has misled.


def judged(make, seed, given, told):
    world = make(seed)
    if told:
        fit = fitted(world.told, given, **world.settings)
    elif world.told is not world.swaths or world.settings:
        fit = fitted(world.swaths, given)
    else:
        return []
    (pair,) = nncgp.calibrate(fit).pairs
    bias = pair.scene - world.curve(pair.scene)
    miss = max(abs(pair.slope - world.slope) / pair.slope_sd, abs(pair.bias - bias) / pair.bias_sd)
    return {
        "world": make.__name__,
        "slope_held": pair.slope_lower <= world.slope <= pair.slope_upper,
        "bias_held": pair.bias_lower <= bias <= pair.bias_upper,
        "converged": fit.converged,
        "sound": fit.verdict.sound,
        "misled": fit.verdict.sound and miss > WRONG,
        "error": pair.slope - world.slope,
        "sd": pair.slope_sd,
    }


def cases(given, told):
    makers = list(enumerate([*WORLDS, *SERIES]))
    for number in range(given.repeats):
        for index, make in makers[3::12] if given.quick else makers:
            # With shared seeds, every world would repeat the same weather's luck.
            seed = 1000 * index + number
            yield f"{make.__name__} {number}", partial(judged, make, seed, given, told)


@studies.repeated(10)
def told(given):
    """Each with the setting that it needs."""
    return cases(given, told=True)


@studies.repeated(5)
def untold(given):
    """Those that need a setting, without it."""
    return cases(given, told=False)


if __name__ == "__main__":
    studies.main(__doc__, told, untold)
