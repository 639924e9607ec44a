"""Means of the field over areas and periods, with the error of the mean itself.

Each is taken at nodes, whose number grows until the answer no longer depends on it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, shown
from nncgp.base.surface import on_surface
from nncgp.base.workers import Workers
from nncgp.graph.sequence import Sequencing
from nncgp.prediction.joint import Joint, by_fields, in_sequence
from nncgp.prediction.mixtures import Predictive, figures
from nncgp.prediction.periods import Period
from nncgp.prediction.points import PredictionPoints
from nncgp.prediction.prediction import INFORMED_SHARE, POINTS_A_JOB, Prediction
from nncgp.readers.areas import Area

# The fewest and the most nodes of an area, and the share of its variance that may be theirs.
_FEWEST_NODES, _MOST_NODES, _NODES_SHARE = 512, 65_536, 0.08
_MOST_TRIES = 2**20  # Places tried for them; an area that fills less of its box gets fewer.
# A period's nodes, as tried on so many cells. Twice as many may change their sds by this share,
# and their means by this share of an sd, which widens the true error by 3%.
_PERIOD_NODES, _TRIAL_CELLS = [2**k for k in range(1, 11)], 64
_SD_SETTLED, _MEAN_SETTLED = 0.04, 0.25


def area_nodes(area: Area, surface: str) -> tuple[PredictionPoints, Floats]:
    """Places, and shares of a period, that fill both evenly, as does any long run of them."""
    from scipy.stats import qmc  # Slow to import, and a fit does without it.

    sequence, found = qmc.Sobol(3, rng=0), np.empty((0, 3))
    while len(found) < _MOST_NODES and sequence.num_generated < _MOST_TRIES:
        x, y, rest = area.spread(sequence.random(max(sequence.num_generated, _MOST_NODES)))
        found = np.vstack([found, np.column_stack([x, y, rest])[on_surface(surface, x, y)]])
    if len(found) < _FEWEST_NODES:
        why = "is too thin" if surface == "all" else f"has next to no {surface}"
        raise InputError(f"The area {shown(area.name)} {why}. Give another, or use predict.")
    x, y, shares = found[:_MOST_NODES].T
    return PredictionPoints(x, y, None), shares


def _quarters(each: Predictive) -> float:
    """The error of the nodes' mean of the map, from the scatter of its four quarters."""
    return float(np.std([part.mean() for part in np.array_split(each.mean(), 4)], ddof=1)) / 2


def _share_of_nodes(joint: Joint) -> float:
    """How much of a mean's variance comes from taking it at nodes, before any transform."""
    each, size = Predictive(joint.each.means, joint.each.sds), len(joint.sd)
    shares = np.column_stack([np.ones(size), 4.0 * (np.arange(size) < size / 4)]) / size
    ((whole, quarter),) = joint.errors.variances(shares * (each.sd() / joint.sd)[:, None], 1)
    # What falls as one over their number is three times as much again in a quarter.
    missed, drawn = _quarters(each) ** 2, each.means.mean(1).var()
    return float((abs(quarter - whole) / 3 + missed) / (whole + missed + drawn))


def area_mean(
    prediction: Prediction,
    nodes: PredictionPoints,
    level: int,
    minus: int | None,
    above: float | None,
) -> Floats:
    """The `figures` of the mean over `area_nodes`, and the share of them that is informed."""
    count = _FEWEST_NODES
    while True:
        rows = prediction.rows(nodes.take(slice(count)), level, minus)
        joint = by_fields(prediction, rows, level, minus)
        if count >= len(nodes) or (share := _share_of_nodes(joint)) <= _NODES_SHARE:
            break
        count *= 2 ** math.ceil(math.log2(share / _NODES_SHARE))
    found = figures(joint.means().widened(_quarters(joint.each)), above)[0]
    return np.r_[found, np.mean(joint.explained >= INFORMED_SHARE)]


def period_means(
    prediction: Prediction,
    places: PredictionPoints,
    period: Period,
    count: int,
    level: int,
    minus: int | None,
    above: float | None,
) -> Floats:
    """As `Prediction.cells`, for each place's mean over `count` nodes of the period."""
    times = period.nodes(count)
    sequence = Sequencing.of(np.outer(np.arange(count), [0, 0, 0, 1.0]))
    within = replace(prediction, workers=Workers(1), tick=None)  # Each job has its own thread.

    def compute(part: slice) -> Floats:
        size = part.stop - part.start
        nodes = places.take(np.arange(part.start, part.stop).repeat(count))
        rows = within.rows(replace(nodes, time=np.tile(times, size)), level, minus)
        joint, _ = in_sequence(within, rows, level, minus, sequence.tiled(size))
        explained = joint.explained.reshape(size, count).mean(1)
        return np.column_stack([figures(joint.means(size), above), explained])

    return prediction.by_parts(len(places), 6, compute, max(POINTS_A_JOB // count, 1))


def nodes_needed(
    prediction: Prediction, places: PredictionPoints, period: Period, level: int, minus: int | None
) -> int:
    """How many nodes the means over a period take at these places."""
    if period.parts and period.parts <= _PERIOD_NODES[1]:
        return period.parts
    tried = places.take(np.random.default_rng(0).permutation(len(places))[:_TRIAL_CELLS])
    quiet = replace(prediction, tick=None)
    trials = (period_means(quiet, tried, period, n, level, minus, None) for n in _PERIOD_NODES)
    coarse = next(trials)
    for count, fine in zip(_PERIOD_NODES, trials, strict=False):
        changes = (coarse - fine)[:, :2] / np.maximum(fine[:, 1:2], 1e-300)
        if period.parts and count >= period.parts / 2:
            return period.parts
        if (np.sqrt(np.square(changes).mean(0)) <= (_MEAN_SETTLED, _SD_SETTLED)).all():
            return count
        coarse = fine
    raise InputError(
        f"The field changes too fast for a mean over so long a period: {_PERIOD_NODES[-2]} times "
        "in it are too few. Average over shorter spans."
    )
