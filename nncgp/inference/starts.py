"""Where the search for the mode starts."""

from itertools import product

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates
from nncgp.model.parameters import Parameters
from nncgp.model.structure import SHORT


def _guess(parameters: Parameters, reach: float, gain: float, life: float) -> Floats:
    design = parameters.design
    spacing, lag = design.shortest_lag
    values = np.zeros(len(parameters))
    for i, p in enumerate(parameters.entries):
        short = parameters.structure.own_error == SHORT and p.field >= design.levels - 1
        if p.kind == "gamma":
            values[i] = gain * (p.slot == 0)
        elif p.kind == "ratio":
            values[i] = 1
        elif p.kind == "sigma2":
            usual = 0.01 if parameters.components[p.field].own else 0.1 if p.level else 1.0
            values[i] = min(2 * lag[p.level], 0.3) if short else usual
        elif p.kind == "tau2":
            values[i] = 1 if p.slot else lag[p.level] / 2
        elif p.kind == "phi" and p.slot == 2:
            values[i] = design.duration * life
        elif p.kind == "phi":
            longest = reach * design.extent
            values[i] = min(5 * spacing[p.level], longest / 4) if short else longest
    return values


def within_bounds(parameters: Parameters, values: Floats) -> Floats:
    """(P, d) values, moved within the priors' bounds."""
    coordinates = Coordinates(parameters)
    return coordinates.values(np.clip(coordinates.of(values), coordinates.lower, coordinates.upper))


def starts(parameters: Parameters) -> Floats:
    """(P, d) standardized values: several ranges in space and time, and gains of each sign."""
    design = parameters.design
    gains = (1, -1, 0.3) if design.levels > 1 else (1,)
    # In a record of years, the field lives for a small part of it.
    lives = (1, 1 / 30, 1 / 1000) if design.duration > 72 else (1,)
    guesses = product((1 / 8, 1 / 2, 1 / 32, 1 / 128), gains, lives)
    return within_bounds(parameters, np.array([_guess(parameters, *guess) for guess in guesses]))


def carried(estimate: Estimate, parameters: Parameters) -> Floats:
    """(d,) the estimate's values for other parameters, by name; 1 for those that it lacks."""
    known = dict(zip(estimate.parameters.names, estimate.values, strict=True))
    return np.array([known.get(name, 1.0) for name in parameters.names])
