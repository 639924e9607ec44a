"""Where another scale would help most: a score test at each point of a grid of ranges."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.mode import Estimate
from nncgp.inference.starts import carried, inside
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Likelihood
from nncgp.model.parameters import Parameters

_STEPS_IN_SPACE, _STEPS_IN_TIME, _STARTS = 7, 6, 3
_OPEN_RANGE = 0.35  # The sd of its log.
# Briefer patterns are those of one overpass, which no other sensor shares.
_BRIEFEST_HOURS = 3.0
_ABSENT, _TRACE, _PROBE = 1e-14, 1e-7, 0.1


class Candidate(NamedTuple):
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
    reaches = np.geomspace(shortest, design.extent * (4 if time else 0.5), _STEPS_IN_SPACE)
    lives = (
        np.geomspace(
            min(design.duration / 10, _BRIEFEST_HOURS), 2 * design.duration, _STEPS_IN_TIME
        )
        if time
        else [0]
    )
    grid = np.tile(values, (len(reaches) * len(lives), 1))
    for row, (reach, life) in zip(grid, product(reaches, lives), strict=True):
        row[space], row[time] = reach, life
    return np.unique(inside(richer, grid), axis=0)


def another(
    estimate: Estimate, part: str, likelihood_under: Callable[[Parameters, Floats], Likelihood]
) -> Candidate:
    """The model with one more of `part`, "scales" or "differences".

    `likelihood_under` chooses the neighbors under the values that it is given.
    """
    known = estimate.coordinates.parameters
    design, structure = known.design, known.structure
    richer = Parameters(
        design, known.settings, replace(structure, **{part: getattr(structure, part) + 1})
    )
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
        lasting = design.duration if entries[i].slot == 2 else design.extent / 10
        base[i] = lasting if i not in variances else _PROBE if design.duration else _ABSENT
    base = inside(richer, base[None])[0]
    likelihood = likelihood_under(richer, base)
    base[variances] = _ABSENT
    grid = _ranges(richer, base, new)
    trials = np.tile(grid, (len(variances), 1))
    trials[np.arange(len(trials)), np.repeat(variances, len(grid))] = _TRACE
    score, information = likelihood.score_test(
        coordinates.of(base), estimate.coefficients, coordinates.of(trials)
    )
    promise = np.square(np.maximum(score, 0)) / information / 2
    best = np.argsort(-promise, kind="stable")[:_STARTS]
    points = np.repeat(trials[best], 2, axis=0)
    sizes = np.clip(_TRACE * score[best] / information[best], 1e-5, 0.3)
    points[:, variances] = np.outer(sizes, [1, 0.3]).reshape(-1, 1)
    return Candidate(likelihood, coordinates.of(base), float(promise[best[0]]), points)


def largest_first(estimate: Estimate) -> Floats:
    """The estimate's values, with the field's scales in the order of falling variance.

    Those with a range that the data leave open come last, so that phi_1 says something.
    """
    parameters, values = estimate.coordinates.parameters, estimate.values
    entries = parameters.entries
    scales = np.array(
        [[i for i, p in enumerate(entries) if p.field == f] for f in parameters.scales]
    )
    sds = np.zeros(len(values))
    sds[estimate.coordinates.free] = np.sqrt(
        np.diag(np.linalg.inv(estimate.curvature.marginal_information))
    )
    order = np.lexsort([-values[scales[:, 0]], sds[scales[:, 1:]].max(1) > _OPEN_RANGE])
    values[scales] = values[scales[order]]
    for level in range(parameters.design.levels - 1):
        own = [i for i, p in enumerate(entries) if (p.kind, p.level) == ("ratio", level)]
        ratios = np.r_[1, values[own]][order]
        values[own] = ratios[1:] / ratios[0]
    return values
