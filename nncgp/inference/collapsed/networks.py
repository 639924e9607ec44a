"""What a network's few offsets do to the mean, which the composite likelihood gets wrong.

Each reading is given only a few others of its station, so a little of the offset is left in every
term. That counts one offset many times over, and some stations far more than others. Under the
exact likelihood the fitted offsets average to 0, and K of them leave the mean the variance
sigma2_site / K. Both are restored here.
"""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.collapsed.adjustment import student_factor
from nncgp.inference.mode import Estimate
from nncgp.model.stations import SITE
from nncgp.prediction.offsets import station_offsets


def _networks(mode: Estimate) -> Iterator[tuple[int, Floats]]:
    """Each level with offsets, and how the parameters move if its mean alone rises by 1."""
    names = mode.parameters.names
    for level in mode.parameters.networks:
        step = np.zeros(len(names))
        step[names.index(f"beta_{level + 1}")] = 1
        if (gain := f"gamma_{level + 1}") in names:
            step[names.index(f"beta_{level + 2}")] = -mode.values[names.index(gain)]
        yield level, step


def recentering(mode: Estimate) -> Floats:
    """What to add to standardized parameters, for each network's offsets to average to 0."""
    shift = np.zeros(len(mode.parameters))
    for level, step in _networks(mode):
        shift += step * station_offsets(mode.parameters, mode.values, level).mean()
    return shift


def with_networks(variances: Floats, mode: Estimate) -> Floats:
    """The sandwich's variances, with those of networks' means and of the offsets' log variances."""
    coordinates, names = mode.coordinates, mode.parameters.names
    order, variances = np.r_[coordinates.free, coordinates.linear], variances.copy()
    for level, step in _networks(mode):
        count, name = mode.parameters.design.stations[level], f"sigma2_{level + 1}{SITE}"
        # The offsets' size is itself known only from so many, with the prior worth one more.
        student = student_factor(count)
        least = np.square(student * step[order]) * mode.values[names.index(name)] / count
        variances = np.maximum(variances, least)
        variances[coordinates.names.index(name)] = 2 / count
    return variances
