"""Holding the ranges of further scales at the mode, as part of the covariance's shape.

Scales trade against each other along many curved ridges, which chains take very long to cross and
on which the gain and the map hardly change. What the other parameters lose in variance by this is
given back with the sandwich adjustment.
"""

from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Curvature
from nncgp.model.parameters import Parameters


def with_ranges_held(mode: Estimate, values: Floats) -> tuple[Estimate, Ints]:
    """The mode without the ranges that are held at `values`, and where the other parameters were
    among its point and coefficients."""
    parameters, coordinates = mode.coordinates.parameters, mode.coordinates
    held = {
        p.name: float(value)
        for p, value in zip(parameters.entries, values, strict=True)
        if p.kind == "phi" and parameters.components[p.field].scale
    }
    kept = np.flatnonzero(
        [parameters.names[i] not in held for i in np.r_[coordinates.free, coordinates.linear]]
    )
    fewer = Parameters(
        parameters.design, parameters.settings, replace(parameters.structure, held=held)
    )
    point, (gradient, information, score) = kept[kept < len(mode.u)], vars(mode.curvature).values()
    curvature = Curvature(gradient[point], information[np.ix_(kept, kept)], score[kept])
    return Estimate(
        Coordinates(fewer), mode.u[point], mode.coefficients, mode.log_density, curvature
    ), kept
