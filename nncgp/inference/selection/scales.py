"""Where another scale would help most: a score test at each point of a grid of ranges."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.inference.selection.pilot import Pilot
from nncgp.inference.starts import carried, within_bounds
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Likelihood
from nncgp.model.parameters import Parameters


class ScoreTest(NamedTuple):
    """A richer model, the log likelihood that it promises to gain, and (P, d) starts for it."""

    likelihood: Likelihood
    without: Floats  # The point at which the new part is absent.
    promise: float
    starts: Floats


def _ranges(richer: Parameters, values: Floats, new: list[int]) -> Floats:
    """(C, d) values with the new ranges on a grid."""
    design, entries = richer.design, richer.entries
    space = [i for i in new if entries[i].kind == "phi" and entries[i].slot < 2]
    time = [i for i in new if entries[i].kind == "phi" and entries[i].slot == 2]
    shortest = max(float(design.shortest_lag[0].min()), design.extent / 1000)
    reaches = np.geomspace(
        shortest, design.extent * (4 if time or design.barrier else 0.5), constants.RANGES_IN_SPACE
    )
    briefest = min(design.duration / 10, constants.BRIEFEST_HOURS)
    lives = np.geomspace(briefest, 2 * design.duration, constants.RANGES_IN_TIME) if time else [0]
    grid = np.tile(values, (len(reaches) * len(lives), 1))
    for row, (reach, life) in zip(grid, product(reaches, lives), strict=True):
        row[space], row[time] = reach, life
    return np.unique(within_bounds(richer, grid), axis=0)


def one_more(pilot: Pilot, part: str) -> ScoreTest:
    """Test the model with one more of `part`: "scales" of the field, or "differences"."""
    estimate, known = pilot.estimate, pilot.parameters
    design, more = known.design, {part: getattr(known.structure, part) + 1}
    richer = replace(known, structure=replace(known.structure, **more))
    entries, coordinates = richer.entries, Coordinates(richer)
    new = [
        i
        for i, name in enumerate(richer.names)
        if name not in known.names and entries[i].field >= 0
    ]
    variances = [i for i in new if entries[i].kind == "sigma2"]
    base = carried(estimate, richer)
    # The neighbors must include the same place at other times, or a lasting pattern is never seen.
    for i in new:
        base[i] = design.duration if entries[i].slot == 2 else design.extent / 10
    base[variances] = constants.PROBE if design.duration else constants.ABSENT
    base = within_bounds(richer, base[None])[0]
    likelihood = pilot.sample.likelihood(richer, base)
    base[variances] = constants.ABSENT
    grid = _ranges(richer, base, new)
    trials = np.tile(grid, (len(variances), 1))
    trials[np.arange(len(trials)), np.repeat(variances, len(grid))] = constants.TRACE
    score, information = likelihood.score_test(
        coordinates.of(base), estimate.coefficients, coordinates.of(trials)
    )
    promise = np.square(np.maximum(score, 0)) / information / 2
    best = np.argsort(-promise, kind="stable")[: constants.SCALE_STARTS]
    points = np.repeat(trials[best], 2, axis=0)
    sizes = np.clip(constants.TRACE * score[best] / information[best], 1e-5, 0.3)
    points[:, variances] = np.outer(sizes, [1, 0.3]).reshape(-1, 1)
    return ScoreTest(likelihood, coordinates.of(base), float(promise[best[0]]), points)


def largest_first(estimate: Estimate) -> Floats:
    """The estimate's values, with the field's scales in the order of falling variance.

    Those with a range that the data leave open come last, so that phi_1 says something.
    """
    parameters, values = estimate.parameters, estimate.values
    entries = parameters.entries
    scales = np.array(
        [[i for i, p in enumerate(entries) if p.field == f] for f in parameters.scales]
    )
    sds = np.zeros(len(values))
    sds[estimate.coordinates.free] = np.sqrt(
        np.diag(np.linalg.inv(estimate.curvature.marginal_information))
    )
    order = np.lexsort([-values[scales[:, 0]], sds[scales[:, 1:]].max(1) > constants.OPEN_RANGE])
    values[scales] = values[scales[order]]
    for level in range(parameters.design.levels - 1):
        own = [
            i for i in parameters.where("ratio") if entries[i].level == level and entries[i].slot
        ]
        if own:
            ratios = np.r_[1, values[own]][order]
            values[own] = ratios[1:] / ratios[0]
    return values
