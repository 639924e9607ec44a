"""Robust noise: find the observations that the others contradict, and down-weight them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers, chunks
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.inference.selection.pilot import Pilot
from nncgp.inference.selection.witnesses import real_features
from nncgp.kernels.conditioning import condition
from nncgp.model import noise
from nncgp.model.design import Design
from nncgp.model.fields import EXCESS, VALUE


def _residuals(
    search: Search, estimate: Estimate, sensor: int, rows: Ints, hole: float, workers: Workers
) -> tuple[Floats, Floats]:
    """The residuals of these rows of one sensor, and their variances without any excess."""
    table = search.design.table
    fields = estimate.parameters.fields(estimate.values[None])

    def run(part: slice) -> Floats:
        targets, holes = table[rows[part]], np.zeros((len(search.trees), len(rows[part])))
        targets[:, EXCESS], holes[sensor] = 0, hole
        found = search.around(
            targets, constants.JUDGING_NEIGHBORS, fields, rows[part], holes if hole else None
        )
        out = condition(table, found.rows, targets, fields)[0]
        return np.array([out[1] - estimate.coefficients @ out[2:], out[0]])

    residual, variance = np.hstack(workers.map(run, chunks(len(rows), 1024)))
    return residual, variance


def _scatter(scores: Floats, values: Floats) -> Floats:
    """The usual size of a standardized residual nearby or at that value, whichever is larger.

    Otherwise every storm would be an outlier. The order of `scores` keeps neighbors together.
    """
    sizes = np.abs(scores)
    nearby = ndimage.median_filter(sizes, min(constants.LOCAL_POINTS, len(sizes))) / ndtri(0.75)
    count = int(np.clip(len(sizes) // constants.POINTS_A_BIN, 1, constants.MOST_BINS))
    bins = np.array_split(np.argsort(values, kind="stable"), count)
    middles = [np.median(values[own]) for own in bins]
    usual = np.array([np.quantile(sizes[own], 0.7) for own in bins]) / ndtri(0.85)
    # Quantized values can make most residuals equal; a gross error is never small.
    return np.maximum(np.maximum(nearby, np.interp(values, middles, usual)), 0.05)


def _scores(
    search: Search, estimate: Estimate, sensor: int, rows: Ints, hole: float, workers: Workers
) -> tuple[Floats, Floats]:
    """Residuals in robust standard deviations, and the factor on the model's that gives those."""
    residual, variance = _residuals(search, estimate, sensor, rows, hole, workers)
    scores = residual / np.sqrt(variance)
    scatter = _scatter(scores, search.design.table[rows, VALUE] - residual)
    return scores / scatter, scatter


def has_gross_errors(pilot: Pilot) -> bool:
    """Judged on a sample of each sensor's rows, and on its most extreme values."""
    search, estimate, workers = pilot.sample.search, pilot.estimate, pilot.sample.workers
    for sensor, sampled in enumerate(pilot.sample.rows):
        rows = search.rows(sensor)
        if len(rows) >= constants.FEWEST_TO_JUDGE:
            extremes = rows[np.argsort(search.design.table[rows, VALUE])[np.r_[:10, -10:0]]]
            rows = rows[np.isin(rows, np.r_[sampled, extremes])]
            sizes = np.abs(_scores(search, estimate, sensor, rows, 0.0, workers)[0])
            if sizes.max() > constants.GROSS or (sizes > constants.LARGE).sum() >= 3:
                return True
    return False


def reweighted(pilot: Pilot) -> Design:
    """The design, with each observation down-weighted by how far it stands from the others.

    An outlier also spoils its neighbors' predictions. So suspects are set aside and tested again
    against the rest. One that fits those is restored, and the others are tested once more.
    """
    search, estimate, workers = pilot.search, pilot.estimate, pilot.sample.workers
    design, size = search.design, len(search.design.table)
    suspect, scatter = np.zeros(size, bool), np.ones(size)
    judged = [s for s, swath in enumerate(design.swaths) if len(swath) >= constants.FEWEST_TO_JUDGE]
    for sensor in judged:
        rows = search.rows(sensor)
        for hole in (constants.HOLE_SPACINGS * search.spacing(sensor), 0.0):
            scores, scatter[rows] = _scores(search, estimate, sensor, rows, hole, workers)
            suspect[rows] |= np.abs(scores) > noise.ONSET
    suspect &= ~real_features(search, estimate, suspect)
    rest, misfit = replace(design, misfit=None), np.zeros((size, 2))
    for _ in range(constants.MOST_RETESTS):
        rest.table[:, EXCESS], misfit[:] = constants.SET_ASIDE * suspect, 0
        for sensor in judged:
            rows = search.rows(sensor)
            if len(rows := rows[suspect[rows]]):
                residual, variance = _residuals(
                    search.on(rest), estimate, sensor, rows, 0.0, workers
                )
                variance *= np.square(scatter[rows])
                misfit[rows, 0] = residual / np.sqrt(variance)
                misfit[rows, 1] = noise.excess(misfit[rows, 0], variance)
        if (suspect == (misfit[:, 1] > 0)).all():
            break
        suspect = misfit[:, 1] > 0
    return replace(design, misfit=misfit)


def restandardized(design: Design) -> Design:
    """Centered and scaled by the trusted observations, since default priors follow that."""
    assert design.misfit is not None
    table, trusted = design.table, ~noise.downweighted(design)
    level = np.repeat(
        [design.level_of(s) for s in range(len(design.swaths))], np.diff(design.starts)
    )
    values = [table[trusted & (level == t), VALUE] for t in range(design.levels)]
    center, scale = np.array([(own.mean(), own.std() or 1.0) for own in values]).T
    misfit = design.misfit / np.column_stack([np.ones(len(level)), np.square(scale[level])])
    return replace(
        design,
        center=design.center + design.scale * center,
        scale=design.scale * scale,
        misfit=misfit,
    )
