"""Standardized leave-one-out residuals, and the gross outliers among them."""

import numpy as np
from scipy.special import ndtri

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.workers import Workers, chunks
from nncgp.inference.constants import FEWEST_TO_JUDGE, GROSS
from nncgp.inference.protocol import finish
from nncgp.inference.selection.select import select
from nncgp.inference.spread import learn_spread
from nncgp.likelihood.spread import Spread
from nncgp.model.design import Design
from nncgp.model.fields import VALUE
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.kriging import Kriging


def _leave_out(kriging: Kriging, targets: Floats, skip: Ints, workers: Workers) -> Floats:
    def residual(part: slice) -> Floats:
        mean, variance = kriging.moments(targets[part], skip[part])
        return (targets[part, VALUE] - mean[0]) / np.sqrt(variance[0])

    return np.concatenate([np.zeros(0), *workers.map(residual, chunks(len(targets), 1024))])


def residuals(
    parameters: Parameters, values: Floats, rows: Ints, workers: Workers, spread: Spread | None
) -> tuple[Floats, Bools]:
    """Each of these table rows' standardized residuals, and whether it is a gross outlier.

    An outlier also spoils its neighbors' predictions. So suspects are set aside, and judged again
    against the other observations alone.
    """
    design = parameters.design
    sensor = np.searchsorted(design.starts, rows, side="right") - 1
    kriging = Kriging(parameters, values, workers, False, spread)
    found = _leave_out(kriging, design.table[rows], rows, workers)
    scatter = np.empty(len(rows))
    for own in (sensor == s for s in np.unique(sensor)):
        # Quantized values can make most residuals equal; a gross error is never small.
        robust = max(np.median(np.abs(found[own])) / ndtri(0.75), 0.05)
        scatter[own] = robust if own.sum() >= FEWEST_TO_JUDGE else np.inf
    suspect = np.abs(found) > GROSS * scatter
    if suspect.any():
        rest = design.without(rows[suspect])
        judged = parameters.on(rest)
        kriging = Kriging(judged, values, workers, False, spread and spread.without(rows[suspect]))
        nobody = np.full(suspect.sum(), -1)
        found[suspect] = _leave_out(kriging, design.table[rows[suspect]], nobody, workers)
    return found, np.abs(found) > GROSS * scatter


def screen(design: Design, settings: Settings, workers: Workers) -> Ints:
    """The rows that are gross outliers. They inflate the noise and hide others, so look again."""
    outliers = np.zeros(len(design.table), bool)
    for _ in range(3):
        rest = design.without(np.flatnonzero(outliers))
        chosen = finish(select(rest, settings.replace(noise="gaussian", anisotropy=False), workers))
        estimate, uneven = chosen.estimate, chosen.uneven_variance
        spread = learn_spread(chosen.search(workers), estimate, workers) if uneven else None
        rows = np.arange(len(rest.table))
        _, found = residuals(estimate.parameters, estimate.values, rows, workers, spread)
        enough = found.sum() <= outliers.sum() / 20
        outliers[np.flatnonzero(~outliers)[found]] = True
        if enough:
            break
    return np.flatnonzero(outliers)
