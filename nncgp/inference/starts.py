"""Where the search for the mode starts."""

from itertools import product

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.likelihood.coordinates import Coordinates
from nncgp.model.parameters import Parameters


def _guess(parameters: Parameters, reach: float, gain: float) -> Floats:
    design = parameters.design
    spacing, lag = design.shortest_lag
    values = np.zeros(len(parameters))
    for i, p in enumerate(parameters.entries):
        own = parameters.own_error and p.field >= design.levels - 1
        if p.kind == "gamma":
            values[i] = gain * (p.slot == 0)
        elif p.kind == "sigma2":
            values[i] = min(2 * lag[p.level], 0.3) if own else 0.1 if p.level else 1.0
        elif p.kind == "tau2":
            values[i] = lag[p.level] / 2
        elif p.kind == "phi" and p.slot == 2:
            values[i] = design.duration
        elif p.kind == "phi":
            longest = reach * design.extent
            values[i] = min(5 * spacing[p.level], longest / 4) if own else longest
    return values


def starts(parameters: Parameters) -> Floats:
    """(P, d) standardized values within the priors' bounds: several ranges, gains of each sign."""
    gains = (1, -1, 0.3) if parameters.design.levels > 1 else (1,)
    guesses = [_guess(parameters, *pair) for pair in product((1 / 8, 1 / 32, 1 / 128), gains)]
    coordinates = Coordinates(parameters)
    points = np.clip(coordinates.of(np.array(guesses)), coordinates.lower, coordinates.upper)
    return coordinates.values(points)
