"""Anisotropy: a linear map of the positions, under which the field is alike in all directions.

On the plane, or in a region of the sphere, it stretches along any one axis. Worldwide it stretches
along the Earth's axis, which gives features that are longer from east to west, or shorter.
"""

import numpy as np
from scipy.linalg import expm, logm, null_space
from scipy.optimize import minimize

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.selection.pilot import Pilot, log_scores
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.spread import Residuals
from nncgp.model.design import Design
from nncgp.model.fields import TIME


def _stretch_so_far(design: Design) -> Floats:
    return np.eye(3) if design.stretch is None else design.stretch


def is_worldwide(design: Design) -> bool:
    """Whether the observations are too widely spread to lie near one tangent plane."""
    positions = design.table[:, :TIME] @ np.linalg.inv(_stretch_so_far(design))
    return bool(design.sphere and np.linalg.norm(positions.std(0)) > constants.WORLDWIDE_KM)


def _generators(design: Design, positions: Floats) -> Floats:
    """(k, 3, 3) matrices, whose weighted sums are the logs of the maps that keep areas."""
    if is_worldwide(design):
        return np.diag([-1.0, -1.0, 1.0])[None]
    a, b = null_space(positions.mean(0)[None]).T if design.sphere else np.eye(3)[:2]
    return np.array([np.outer(a, a) - np.outer(b, b), np.outer(a, b) + np.outer(b, a)])


def best_stretch(pilot: Pilot) -> tuple[Floats, float]:
    """The map that scores best on the pilot's neighbors, and the log score that it gains.

    The ranges may grow or shrink together meanwhile, and the other parameters stay.
    """
    design, estimate, terms = pilot.parameters.design, pilot.estimate, pilot.likelihood.terms
    fields = pilot.parameters.fields(estimate.values[None])
    used = np.unique(np.concatenate([np.r_[own.rows, own.neighbors.ravel()] for own in terms]))
    used = used[used >= 0]
    renumbered = np.full(len(design.table) + 1, -1, np.int32)  # The last entry lets -1 stay -1.
    renumbered[used] = np.arange(len(used))
    table, known = design.table[used], _stretch_so_far(design)
    positions, start = table[:, :TIME] @ np.linalg.inv(known), logm(known).real
    generators = _generators(design, positions)
    factors = 1.0 if pilot.sample.factors is None else pilot.sample.factors

    def stretch(weights: Floats) -> Floats:
        logs, axes = np.linalg.eigh(start + np.tensordot(weights, generators, 1))
        half = np.log(constants.MOST_ELONGATION) / 2
        return expm(axes * np.clip(logs, -half, half) @ axes.T)

    def loss(x: Floats) -> float:
        table[:, :TIME] = positions @ stretch(x[1:]) * np.exp(x[0])
        each = [(renumbered[own.neighbors], table[renumbered[own.rows]]) for own in terms]
        out = np.hstack(pilot.sample.workers.map(lambda t: condition(table, *t, fields)[0], each))
        square = np.square(out[1] - estimate.coefficients @ out[2:]) / out[0]
        return -float(log_scores(Residuals(square, out[0], square), factors).mean())

    zero = np.zeros(1 + len(generators))
    found = minimize(loss, zero, bounds=[(-1, 1)] * len(zero), options={"eps": 1e-4, "ftol": 1e-5})
    before = min(loss(zero), loss(np.r_[found.x[0], zero[1:]]))
    return stretch(found.x[1:]), (before - found.fun) * len(pilot.scores)
