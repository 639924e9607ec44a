"""The uncertainty of averages over many places, whose errors are far from independent."""

from __future__ import annotations

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.calibration.coefficients import Correction, spread_rows
from nncgp.graph.neighbors import Search
from nncgp.kernels.conditioning import condition
from nncgp.kernels.covariances import covariance_of_sums
from nncgp.model.fields import WEIGHTS, Fields
from nncgp.prediction.squares import with_squares

PLACES, NEIGHBORS, DRAWS = 250, 16, 100


def _contrast(correction: Correction, rows: Ints, lower: float, reference: float) -> Floats:
    """Table rows for a mix of the two sensors' standardized fields, at the lower's observations."""
    design, swath = correction.parameters.design, correction.swath
    time = None if swath.time is None else swath.time[rows]
    table = design.rows(swath.x[rows], swath.y[rows], time, correction.level)
    table[:, WEIGHTS + correction.level], table[:, WEIGHTS + design.levels - 1] = lower, reference
    return table


def typical_fields(correction: Correction) -> Fields:
    """The covariance at the posterior median."""
    return correction.parameters.fields(np.median(correction.draws, axis=0)[None])


def discrepancy_covariance(correction: Correction, rows: Ints, sums: Floats) -> Floats:
    """Of sums of the reference's departure from the line, at these rows of the lower sensor."""
    scale = correction.parameters.design.scale
    gains = correction.parameters.fields(correction.draws).gain[:, correction.level : -1, 0]
    slope = gains.prod(1).mean() * scale[-1] / scale[correction.level]
    table = _contrast(correction, rows, -slope * scale[correction.level], scale[-1])
    return covariance_of_sums(typical_fields(correction), table, sums) * correction.unit**2


def mean_bias(correction: Correction, search: Search, rows: Ints) -> tuple[float, float]:
    """The mean and sd of lower minus reference field, averaged over these rows of the lower sensor.

    The fields are kriged at a sample of the rows. The variance adds that of the kriging errors'
    average, which is one long sum of targets and observations; that of the parameters; and that
    of the sampling.
    """
    parameters, design = correction.parameters, correction.parameters.design
    sample = rows[spread_rows(len(rows), PLACES)]
    targets = _contrast(correction, sample, design.scale[correction.level], -design.scale[-1])
    typical = typical_fields(correction)
    with_squares(
        search, typical, np.median(correction.draws, axis=0)[parameters.where("beta", "a")], targets
    )
    neighbors = search.around(targets, NEIGHBORS, typical, precise=True).rows

    weights = np.zeros((1, *neighbors.shape))
    condition(design.table, neighbors, targets, typical, weights)
    used, place = np.unique(neighbors[neighbors >= 0], return_inverse=True)
    error = np.r_[np.ones(len(sample)), -np.bincount(place, weights[0][neighbors >= 0])]
    points = np.vstack([targets, design.table[used]])
    kriging = covariance_of_sums(typical, points, error[None] / len(sample)).item()

    draws = correction.draws[spread_rows(len(correction.draws), DRAWS)]
    out = condition(design.table, neighbors, targets, parameters.fields(draws))
    linear = draws[:, parameters.where("beta", "a")]
    # A target's value is 0 in the table, so its residual is minus its prediction.
    local = np.einsum("pq,pqn->pn", linear, out[:, 2:]) - out[:, 1]
    sampling = local.mean(0).var() * (1 / len(sample) - 1 / len(rows))
    mean = local.mean() + design.center[correction.level] - design.center[-1]
    unit = 1 / design.transform.slope(correction.swath.value[rows].mean(keepdims=True))[0]
    return float(unit * mean), float(unit * np.sqrt(kriging + local.mean(1).var() + sampling))
