"""The fitted gain and bias against match-ups and matched distributions, which assume far less.

Two sensors that sample one climate vary alike, so the ratio of their spreads is a slope. What they
do not share blurs it: with a correlation r, the true slope lies between that ratio times r and that
ratio over r. These are the regressions of each sensor on the other.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nncgp.base import wording
from nncgp.base.arrays import Bools, Floats
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Confirmation, Finding
from nncgp.diagnostics.jackknife import critical, jackknife, with_error
from nncgp.diagnostics.matchups import FEWEST, LEAST_RELIABILITY, Matches
from nncgp.diagnostics.pairs import SensorPair

# The fit and the check share their data, so they disagree by chance far less often than this.
_FALSE_ALARM, _FALSE_ALARM_OF_BIAS = 0.05, 0.01
# A slope this far off, as a share, or a bias as a share of the field's sd, is gross.
_GROSS, _NEGLIGIBLE = 0.2, 0.005
# Two instruments correlate at least this well; a lower figure is weather between their looks. Only
# simultaneous match-ups can show a large discrepancy to be real.
_CORRELATION, _CORRELATION_IF_SIMULTANEOUS = 0.95, 0.8
_ADVICE = "Look for outliers, a missing covariate, or too few near-simultaneous observations."


@dataclass(frozen=True)
class _Slopes:
    """The least and greatest slope that match-ups allow, as logs of their ratio to the fit's."""

    found: Matches
    ends: Floats  # (2,)
    errors: Floats  # (2,)


def _reach(found: Matches) -> str:
    window = f" and {found.window:g} h" if found.window else ""
    return f"within {found.distance:g}{' km' * found.lower.sphere}{window}"


def _fitted_errors(pair: SensorPair, found: Matches) -> tuple[float, float]:
    """The fit's standard errors over these match-ups: of the gain, as a share, and of the bias."""
    rows = found.rows[found.concordant][:: 1 + len(found) // 300]
    draws, central = pair.corrected(rows), pair.lower.value[rows] - pair.lower.value[rows].mean()
    return float((draws @ central).std() / (central @ central or 1)), float(draws.mean(1).std())


def _moments(found: Matches, noise_only: bool) -> Callable[[Bools], tuple[float, float]]:
    """For some concordant match-ups: the log ratio of the sensors' spreads, and their correlation.

    Each sensor's noise is taken off its variance, and unless `noise_only` its change of scene too.
    """
    x, y = (value[found.concordant] for value in found.values)
    # A poor estimate of an error must not take most of the variance.
    errors = [
        min(np.nan_to_num(found.mismatch(upper, noise_only)), (1 - LEAST_RELIABILITY) * own.var())
        for upper, own in ((False, x), (True, y))
    ]

    def moments(used: Bools) -> tuple[float, float]:
        matrix = np.cov(x[used], y[used])
        lower, upper = np.diag(matrix) - errors
        return np.log(upper / lower) / 2, matrix[0, 1] / np.sqrt(lower * upper)

    return moments


def _slopes(pair: SensorPair, fitted_error: float) -> tuple[_Slopes, float, float]:
    """The sharpest limits on the slope, and the sensors' correlation with its error.

    The closest match-ups give the correlation. Where they are few, more distant ones give the
    ratio of spreads better: that is the matching of distributions.
    """
    closest = pair.close or pair.same_climate
    moments, block = _moments(closest, noise_only=False), closest.block[closest.concordant]
    least = _CORRELATION_IF_SIMULTANEOUS if pair.simultaneous else _CORRELATION
    correlation, correlation_error = with_error(lambda used: moments(used)[1], block)

    def blur(r: float) -> Floats:
        return np.log(np.clip(r, least, 1)) * np.array([1, -1])

    ends, covariance = jackknife(lambda used: moments(used)[0] + blur(moments(used)[1]), block)
    best = _Slopes(closest, ends, np.sqrt(np.diag(covariance)))
    blur_error = correlation_error / correlation if least < correlation < 1 else 0
    for found in pair.wider_than(closest) if best.errors.max() > 2 * fitted_error else ():
        spreads = _moments(found, noise_only=True)
        ratio, covariance = jackknife(spreads, found.block[found.concordant])
        error = math.hypot(np.sqrt(covariance[0, 0]), blur_error)
        if error < 0.8 * best.errors.mean():
            best = _Slopes(found, ratio[0] + blur(correlation), np.full(2, error))
    return best, correlation, correlation_error


def _weather(pair: SensorPair) -> str:
    return (
        "Two instruments seldom differ so much: it is probably weather that moved between their "
        "looks, which flattens the gain. "
    ) + ("Use data with more near-simultaneous looks." if pair.timed else "Give both their times.")


def _on_slope(pair: SensorPair) -> Finding | Confirmation:
    fitted_error = _fitted_errors(pair, pair.close or pair.same_climate)[0]
    slopes, correlation, error = _slopes(pair, fitted_error)
    limit = critical(_FALSE_ALARM)
    opposed = -correlation > limit * error
    allowed = pair.gain * np.exp(slopes.ends) * (-1 if opposed else 1)
    span = " to ".join(dict.fromkeys(f"{end:.3g}" for end in sorted(allowed)))
    evidence = (
        f"{len(slopes.found):,} match-ups of {pair.names} {_reach(slopes.found)} give a slope of "
        f"{span} (± {abs(allowed @ slopes.errors) / 2:.2g})"
        + f" on the {pair.transform} scale"
        * (pair.transform != "none")
    )
    outside = slopes.ends * [1, -1]
    outside *= outside > limit * np.hypot(slopes.errors, fitted_error)
    excess = 1.0 if opposed else float(outside.max())
    unlike = pair.simultaneous and abs(correlation) + error < _CORRELATION_IF_SIMULTANEOUS
    if unlike and not excess > _GROSS:
        evidence = f"Beyond their noise, {pair.names} correlate by only {correlation:.2f}"
        return Finding(
            f"{evidence}. {_weather(pair)}", f"gamma_{pair.level + 1}", DOUBTFUL, effect=0.3
        )
    if not excess > _NEGLIGIBLE:
        return Confirmation(
            f"{evidence}, which within its error agrees with the fitted {pair.gain:.3g}."
        )
    advice = _weather(pair) if outside[0] and 0 < correlation < _CORRELATION else _ADVICE
    return Finding(
        f"{evidence}, but the fit has {pair.gain:.3g}. {advice}",
        f"gamma_{pair.level + 1}",
        UNUSABLE if excess > _GROSS else DOUBTFUL,
        effect=min(excess, 0.9),
    )


def _on_bias(pair: SensorPair, found: Matches) -> Iterator[Finding]:
    kept = found.concordant
    left = np.subtract(*found.values)[kept]
    mean, sd = with_error(lambda used: left[used].mean(), found.block[kept])
    limit = critical(_FALSE_ALARM_OF_BIAS) * math.hypot(sd, _fitted_errors(pair, found)[1])
    if abs(mean) > max(limit, _NEGLIGIBLE):
        size = wording.with_error(abs(mean) * pair.unit, sd * pair.unit)
        yield Finding(
            f"Once corrected, {pair.lower.name} still reads {wording.with_units(size, pair.units)} "
            f"{'higher' if mean > 0 else 'lower'} than {pair.upper.name} in {len(found):,} "
            f"match-ups {_reach(found)}, so the fitted bias is in doubt. {_ADVICE}",
            f"beta_{pair.level + 2}",
            UNUSABLE if abs(mean) - limit > _GROSS else DOUBTFUL,
            effect=min(abs(mean), 0.9),
        )


def _on_overlap(pair: SensorPair) -> Finding:
    """Why there is nothing to check the gain with."""
    found, smaller = pair.widest, min(pair.lower, pair.upper, key=len)
    text = f"{pair.names} barely overlap in "
    text += "time" if len(pair.within(4, 0)) >= max(FEWEST, 2 * len(found)) else "space"
    text += f": only {len(found)} pairs of observations lie {_reach(found)}"
    advice = "Choose a region and period that both sensors cover."
    if 2 * len(found) >= len(smaller):
        text = f"{smaller.name} has only {len(smaller)} observations, too few for a cross-check"
        advice = "Add observations."
    return Finding(
        f"{text}. So the gain rests on the model alone. {advice}",
        f"gamma_{pair.level + 1}",
        DOUBTFUL if len(pair.same_climate) else UNUSABLE,
        effect=0.6,
    )


def on_agreement(pair: SensorPair, time_ignored: bool) -> Iterator[Finding | Confirmation]:
    """Whether simple estimates bear the fitted gain and bias out. One contradiction is enough."""
    if pair.close is None and (pair.one_after_the_other or len(pair.same_climate) < FEWEST):
        yield _on_overlap(pair)
        return
    result = _on_slope(pair)
    if isinstance(result, Confirmation) and pair.close is not None:
        result = next(_on_bias(pair, pair.close), None) or result
    if isinstance(result, Finding) and time_ignored:
        text = f"{result.text.partition('. ')[0]}. The fit ignores time, so it reads weather that "
        text += "moved between their looks as a difference between the sensors. Set time = true."
        result = replace(result, text=text, recommended={"time": True})
    yield result
