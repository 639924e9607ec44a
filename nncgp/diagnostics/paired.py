"""The error of a difference between a fit and its match-ups, which share their data.

A storm that pulls one pulls the other, so the difference is often far surer than either. Each block
of the data is left out of both, and the spread of their difference is the jackknife's error. The
fit's change comes from its block scores, without fitting again.
"""

from collections.abc import Callable

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.diagnostics.jackknife import critical
from nncgp.diagnostics.matchups import Matches
from nncgp.diagnostics.moments import BlockSums, Moments, Statistic
from nncgp.diagnostics.pairs import SensorPair

# Errors are widened for having few blocks, so that this many are passed by chance one time in 20.
LIMIT, _CHANCE = 2.0, 0.05
# The fit's blocks serve if the match-ups fill as many as this, so that one can be left out.
_FEWEST_BLOCKS = 2.0
_MOST_ROWS = 300  # Enough to tell how a change in the parameters tilts and shifts the readings.


def _lines(found: Matches, corrected: Callable[[Ints], Floats]) -> tuple[Floats, Floats]:
    """For each of several corrections, its slope on the fitted one and its mean less that one's."""
    rows = found.rows[found.concordant][:: 1 + len(found) // _MOST_ROWS]
    others, fitted = corrected(rows), found.lower.value[rows]
    about = fitted - fitted.mean()
    return others @ about / (about @ about or 1), others.mean(1) - fitted.mean()


def fitted_errors(pair: SensorPair, found: Matches) -> tuple[float, float]:
    """The fit's standard errors over these match-ups: of the gain, as a share, and of the bias."""
    tilt, shift = _lines(found, pair.corrected)
    return float(tilt.std()), float(shift.std())


def _variance(samples: Floats) -> Floats:
    return samples.var(-1) * (samples.shape[-1] - 1)


def _widened(variance: Floats, blocks: float) -> Floats:
    return np.sqrt(variance) * critical(_CHANCE, blocks) / LIMIT


def alone(found: Matches, statistic: Statistic) -> tuple[Floats, Floats]:
    """(k,) statistics of the concordant match-ups, and their errors with the fit held fixed."""
    kept = found.concordant
    sums = BlockSums.of(np.array(found.values)[:, kept], found.block[kept])
    return statistic(sums.whole())[:, 0], np.sqrt(_variance(statistic(sums.without_each())))


def paired_errors(pair: SensorPair, found: Matches, statistic: Statistic, fitted: float) -> Floats:
    """(k,) errors of statistics of the corrected match-ups, as both they and the fit change.

    A fit that has no blocks gets the larger of the match-ups' own error and its `fitted` one. If
    either estimate uses all that the other knows, their difference is surer than that.
    """
    kept, variances, counts = found.concordant, [], []
    values = np.array(found.values)[:, kept]
    for block, corrected in pair.refits:
        tilt, shift = _lines(found, corrected)
        sums = BlockSums.of(values, block[found.others[kept]], len(tilt))
        if sums.effective < _FEWEST_BLOCKS:
            continue
        (x, y), covariance = sums.without_each()
        scale = np.array([tilt, np.ones(len(tilt))])
        mean = np.array([x + (tilt - 1) * (x - sums.center[0]) + shift, y])
        variances.append(_variance(statistic(Moments(mean, covariance * scale * scale[:, None]))))
        counts.append(sums.effective)
    if variances:
        return _widened(np.mean(variances, axis=0), float(np.mean(counts)))
    own = _widened(np.square(alone(found, statistic)[1]), len(np.unique(found.block[kept])))
    return np.maximum(own, fitted)
