"""How far the posterior with the shortcut is from that without it, on one thread."""

from functools import partial

import studies
from workloads import load

DRAWS = 500  # A chain. Monte Carlo error then moves a mean by a few hundredths of its sd.


def differences(name, draws):
    """The largest, over all parameters."""
    model = load(name)
    fits = [model.sample(threads=1, draws=draws, shortcut=used) for used in (True, False)]
    short, whole = (fit.summary() for fit in fits)
    return {
        "mean": ((short["mean"] - whole["mean"]) / whole["sd"]).abs().max(),
        "sd": (short["sd"] / whole["sd"] - 1).abs().max(),
    }


def posterior(given):
    if given.quick:
        yield "day", partial(differences, "day 500", 50)
        return
    for name in ("day", "sentinel3", "buoy"):
        yield name, partial(differences, name, DRAWS)


if __name__ == "__main__":
    studies.main(__doc__, posterior)
