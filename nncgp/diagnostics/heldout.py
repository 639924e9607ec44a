"""Checks of the map: predicting the reference across holes cut in it, and in the test regions."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from nncgp.base.arrays import Bools, Floats
from nncgp.base.workers import Workers, chunks
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Confirmation, Finding
from nncgp.diagnostics.jackknife import blocks, critical, with_error
from nncgp.diagnostics.matchups import FEWEST
from nncgp.inference.outcome import Outcome
from nncgp.model.design import Design
from nncgp.model.fields import VALUE
from nncgp.prediction.kriging import Kriging

_TRIALS, _MOST_FOR_BASELINE, _NEAREST = 400, 3000, 8
_WIDEST_HOLE = 0.04  # As a share of the reference's observations.
_FALSE_ALARM = 0.02
_POOR_COVERAGE, _GROSS_COVERAGE = 0.85, 0.6
# The model's error over that of inverse-distance weighting.
_WORSE, _MUCH_WORSE = 1.15, 2.0


def _interpolated(distance: Floats, values: Floats, holes: Floats) -> Floats:
    """Inverse-distance weighting of the nearest values outside each hole."""
    distance = np.where(distance <= holes[:, None], np.inf, distance)
    near = np.argpartition(distance, _NEAREST, axis=1)[:, :_NEAREST]
    weights = 1 / np.take_along_axis(distance, near, axis=1) + 1e-300
    return (weights * values[near]).sum(1) / weights.sum(1)


def on_blocks(
    design: Design, kriging: Kriging, trusted: Bools, workers: Workers
) -> Iterator[Finding | Confirmation]:
    """Hide the reference about some of its `trusted` rows, and predict those.

    The holes lie in space and time, and range from one observation to a region.
    """
    rng, name = np.random.default_rng(0), design.swaths[-1].name
    start = design.starts[-2]
    sample = start + rng.permutation(np.flatnonzero(trusted[start:]))[:_MOST_FOR_BASELINE]
    if len(sample) < FEWEST:
        return
    rows = sample[:_TRIALS]
    at = design.positions(design.table[sample], kriging.speed)
    distance, rank = cdist(at[: len(rows)], at), max(int(_WIDEST_HOLE * len(sample)), 1)
    holes = np.zeros((len(design.swaths), len(rows)))
    holes[-1] = np.partition(distance, rank, axis=1)[:, rank] * rng.random(len(rows))

    def predict(part: slice) -> Floats:
        means, variances = kriging.moments(design.table[rows[part]], rows[part], holes[:, part])
        return np.array([means.mean(0), np.sqrt(variances.mean(0) + means.var(0))])

    mean, sd = np.hstack(workers.map(predict, chunks(len(rows), 128)))
    truth, block = design.table[rows, VALUE], blocks(at[: len(rows)])
    error = np.abs(mean - truth)
    simple = np.abs(_interpolated(distance, design.table[sample, VALUE], holes[-1]) - truth)
    covered, covered_sd = with_error(lambda used: np.mean(error[used] < 1.96 * sd[used]), block)
    ratio, ratio_sd = with_error(lambda used: error[used].mean() / simple[used].mean(), block)
    limit, lead = critical(_FALSE_ALARM), f"With patches of {name} held out and predicted,"
    if ratio > max(_WORSE, 1 + limit * ratio_sd):
        yield Finding(
            f"{lead} the map's error is {ratio:.1f} times that of simply interpolating {name}. "
            "Look for outliers, try another covariance, or fit that sensor alone.",
            map=UNUSABLE if ratio > _MUCH_WORSE else DOUBTFUL,
            effect=min(ratio - 1, 0.9),
        )
    elif covered < min(_POOR_COVERAGE, 0.95 - limit * covered_sd):
        yield Finding(
            f"{lead} only {covered:.0%} of its values fall in their 95% intervals, so the map's "
            "uncertainty is too small. Try another covariance, or a smaller region.",
            map=UNUSABLE if covered < _GROSS_COVERAGE else DOUBTFUL,
            effect=0.95 - covered,
        )
    else:
        yield Confirmation(f"{lead} {covered:.0%} of its values fall in their 95% intervals.")


def on_inheritance(outcome: Outcome) -> Iterator[Finding]:
    """A stored run that took its model from one with other test regions, as format 2 allows."""
    if "inherited" in outcome.state:
        yield Finding(
            "To save time, this run took the form of its model and its neighbors from a run with "
            "other test regions, which may have seen values that are withheld here. A run from "
            "the settings file starts afresh, and differs a little: quote its scores instead."
        )


def on_test_regions(scores: dict[str, float] | None) -> Iterator[Finding]:
    """Intervals that miss too many of the withheld values."""
    if scores and scores["n"] >= 100 and scores["cvg95"] < _POOR_COVERAGE:
        yield Finding(
            f"Only {scores['cvg95']:.0%} of the withheld values fall in their 95% intervals. "
            "Errors within one region move together, so try other test regions; if it holds there "
            "too, the map's uncertainty is too small, and another covariance may fit better.",
            map=DOUBTFUL,
            effect=0.95 - scores["cvg95"],
        )
