"""Statistics of Markov chains and of importance weights, for all parameters at once.

R-hat and ESS are those of Vehtari et al. (2021), and Pareto k is that of Vehtari et al. (2024).
Tests hold them to ArviZ's values. Importing ArviZ would add half a second to every fit.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from nncgp.base.arrays import Floats

# The prior that steadies Pareto k: so many weights' worth, at this value.
_PRIOR_WEIGHTS, _PRIOR_K = 10, 0.5


def ranks(columns: Floats) -> Floats:
    """Ranks within each column, from 1. Ties share their mean."""
    return pd.DataFrame(columns).rank().to_numpy()


def _halves(draws: Floats) -> Floats:
    """Each chain as two, so that a drift shows as a disagreement."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    pooled = draws.reshape(-1, draws.shape[2])
    return ndtri((ranks(pooled) - 3 / 8) / (len(pooled) + 1 / 4)).reshape(draws.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the posterior's, which counts their disagreement too."""
    within = chains.var(1, ddof=1).mean(0)
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(1).var(0, ddof=1)


def r_hat(draws: Floats) -> Floats:
    """Rank-normalized split R-hat of (chains, draws, d): the larger of location's and scale's."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    variances = (_variances(_normal_scores(own)) for own in (halves, folded))
    return np.sqrt(np.fmax(*(whole / within for within, whole in variances)))


def bulk_ess(draws: Floats) -> Floats:
    """The effective size of (chains, draws, d), by Geyer's initial monotone sequence."""
    scores = _normal_scores(_halves(draws))
    chains, length, count = scores.shape
    within, whole = _variances(scores)
    power = np.abs(np.fft.rfft(scores - scores.mean(1, keepdims=True), 2 * length, axis=1)) ** 2
    rho = 1 - (within - np.fft.irfft(power.mean(0), axis=0)[:length] / length) / whole
    rho[0] = 1
    # Sums of two lags are positive in truth, so the series is cut at the first that is not.
    pairs = max((length - 1) // 2, 1)
    sums = rho[: 2 * pairs].reshape(pairs, 2, count).sum(1)
    kept = np.logical_and.accumulate(sums[:-1] > 0)
    cut, each = kept.sum(0), np.arange(count)
    last = np.where(sums[cut, each] < 0, np.maximum(rho[2 * cut, each], 0), rho[2 * cut, each])
    time = 2 * (np.minimum.accumulate(sums[:-1]) * kept).sum(0) - 1 + last
    size = chains * length
    found = np.where(whole == 0, size, size / np.maximum(time, 1 / np.log10(size)))
    return np.where(np.isnan(whole), np.nan, found)


def tail_shape(weights: Floats) -> float:
    """Pareto k of the largest of independent weights, by Zhang and Stephens's (2009) estimate."""
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess, points = largest[1:] - largest[0], 30 + int(np.sqrt(count))
    quartile = excess[int(count / 4 - 0.5)]
    rates = (np.sqrt(points / np.arange(0.5, points)) - 1) / (3 * quartile) - 1 / excess[-1]
    shapes = np.log1p(np.outer(rates, excess)).mean(1)
    rate = rates @ softmax(count * (np.log(rates / shapes) - shapes))
    total = np.log1p(rate * excess).sum() + _PRIOR_WEIGHTS * _PRIOR_K
    return float(total / (count + _PRIOR_WEIGHTS))
