"""The fitted gain and bias against match-ups and matched distributions, which assume far less."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nncgp.base import wording
from nncgp.base.arrays import Bools
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Confirmation, Finding
from nncgp.diagnostics.jackknife import critical, ordinary, with_error
from nncgp.diagnostics.matchups import FEWEST, LEAST_RELIABILITY, Matches
from nncgp.diagnostics.pairs import SensorPair

_FALSE_ALARM = 0.01
# A slope this far off, as a share, or a bias as a share of the field's sd, is gross.
_GROSS = 0.2
_NEGLIGIBLE = 0.005
# How far the ratio of the sensors' spreads may be from the gain. A discrepancy raises it, but only
# simultaneous match-ups can tell a discrepancy from weather.
_TOLERANCE, _TOLERANCE_IF_SIMULTANEOUS = 0.05, 0.25
_ADVICE = "Look for outliers, a missing covariate, or match-ups that all lie in one region."


def _reach(found: Matches) -> str:
    window = f" and {found.window:g} h" if found.window else ""
    return f"within {found.distance:g}{' km' * found.lower.sphere}{window}"


def _agrees(pair: SensorPair) -> str:
    return f"the fitted {pair.gain:.3g} agrees within the errors."


def _fitted_errors(pair: SensorPair, found: Matches) -> tuple[float, float]:
    """The fit's standard errors over these match-ups: of the gain, as a share, and of the bias."""
    rows = found.rows[found.concordant][:: 1 + len(found) // 300]
    draws, central = pair.corrected(rows), pair.lower.value[rows] - pair.lower.value[rows].mean()
    return float((draws @ central).std() / (central @ central or 1)), float(draws.mean(1).std())


def _known(variance: float, total: float) -> float:
    """An error variance to take off a total; a poor estimate must not take most of it."""
    return min(np.nan_to_num(variance), (1 - LEAST_RELIABILITY) * total)


def _on_slope(pair: SensorPair, found: Matches) -> Finding | Confirmation:
    """The true slope lies between the regressions of each sensor on the other.

    It is the first if all that they do not share is the upper's, and the second if it is the
    lower's. Only each sensor's own noise and mismatch can be measured, and are taken off.
    """
    kept = found.concordant
    (x, y), block = (value[kept] for value in found.values), found.block[kept]
    error_x, error_y = _known(found.mismatch(), x.var()), _known(found.mismatch(True), y.var())

    def forward(used: Bools, share: float = 1.0) -> float:
        (variance, covariance), _ = np.cov(x[used], y[used])
        return covariance / (variance - share * error_x)

    def reverse(used: Bools, share: float = 1.0) -> float:
        (variance, covariance), _ = np.cov(y[used], x[used])
        return covariance / (variance - share * error_y)

    # The fit's slope is 1 here, so each regression should be at most 1, and above 0.
    everything, fitted_sd = np.ones(len(x), bool), _fitted_errors(pair, found)[0]
    slopes, excesses = [], []
    for regression in (forward, reverse):
        slope, sd = with_error(regression, block)
        doubt = slope - regression(everything, 0.7)  # The mismatch is known only roughly.
        slopes.append(slope)
        too_steep = slope - 1 > critical(_FALSE_ALARM) * math.hypot(sd, doubt, fitted_sd)
        wrong_sign = -slope > critical(_FALSE_ALARM) * sd
        excesses.append(abs(slope - 1) if too_steep or wrong_sign else 0)
    with np.errstate(all="ignore"):
        low, high = sorted(pair.gain * np.array([slopes[0], 1]) / [1, slopes[1]])
    span = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
    evidence = f"{len(found):,} match-ups of {pair.names} {_reach(found)} give a slope of {span}"
    if not (excess := max(excesses)) > _NEGLIGIBLE:
        return Confirmation(f"{evidence}; {_agrees(pair)}")
    return Finding(
        f"{evidence}, but the fit has {pair.gain:.3g}. {_ADVICE}",
        f"gamma_{pair.level + 1}",
        UNUSABLE if excess > _GROSS else DOUBTFUL,
        effect=min(excess, 0.9),
    )


def _on_bias(pair: SensorPair, found: Matches) -> Iterator[Finding]:
    kept = found.concordant
    left = np.subtract(*found.values)[kept]
    mean, sd = with_error(lambda used: left[used].mean(), found.block[kept])
    limit = critical(_FALSE_ALARM) * math.hypot(sd, _fitted_errors(pair, found)[1])
    if abs(mean) > max(limit, _NEGLIGIBLE):
        size = wording.with_error(abs(mean) * pair.unit, sd * pair.unit)
        yield Finding(
            f"Once corrected, {pair.lower.name} still reads {wording.with_units(size, pair.units)} "
            f"{'higher' if mean > 0 else 'lower'} than {pair.upper.name} in {len(found):,} "
            f"match-ups {_reach(found)}, so the fitted bias is in doubt. {_ADVICE}",
            f"beta_{pair.level + 2}",
            UNUSABLE if abs(mean) > _GROSS else DOUBTFUL,
            effect=min(abs(mean), 0.9),
        )


def _on_spreads(pair: SensorPair, found: Matches) -> Finding | Confirmation:
    """Sensors that sample one climate vary alike, however far apart in time they look."""
    x, y = found.values
    kept = found.concordant & ordinary(x - np.median(x)) & ordinary(y - np.median(y))
    x, y = x[kept], y[kept]
    noise_x = _known(found.mismatch(noise_only=True), x.var())
    noise_y = _known(found.mismatch(of_reference=True, noise_only=True), y.var())

    def log_ratio(used: Bools) -> float:
        return np.log((y[used].var() - noise_y) / (x[used].var() - noise_x)) / 2

    apart, sd = with_error(log_ratio, found.block[kept])
    error = math.hypot(sd, _fitted_errors(pair, found)[0])
    limit = max(critical(2 * _FALSE_ALARM) * error, math.log1p(_TOLERANCE))
    if pair.simultaneous:
        limit = math.log1p(_TOLERANCE_IF_SIMULTANEOUS) + error
    slope = pair.gain * np.exp(apart)
    evidence = (
        f"Matching the distributions of {pair.names} gives a slope of "
        f"{wording.with_error(slope, abs(slope) * sd)}"
    )
    if not abs(apart) > limit:
        return Confirmation(f"{evidence}; {_agrees(pair)}")
    cause = "The fit has a discrepancy too large for two instruments: probably weather that moved "
    cause += "between their looks, which flattens the gain."
    if apart < 0:
        cause = f"The fit takes much of what {pair.lower.name} sees for an error of its own."
    advice = "Use a period or region with more near-simultaneous observations."
    return Finding(
        f"{evidence}, but the fit has {pair.gain:.3g}. {cause} "
        + (advice if pair.timed else "If they looked at different times, give both their times."),
        f"gamma_{pair.level + 1}",
        DOUBTFUL,
        effect=min(abs(apart), 0.9) / 2,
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
    """Whether simple estimates bear the fitted gain and bias out."""
    if pair.close is None and (pair.one_after_the_other or len(pair.same_climate) < FEWEST):
        yield _on_overlap(pair)
        return
    results: list[Finding | Confirmation] = []
    if pair.close is not None:
        results = [_on_slope(pair, pair.close), *_on_bias(pair, pair.close)]
    spreads = _on_spreads(pair, pair.same_climate)
    # One contradiction is enough, and simultaneous match-ups are the better confirmation.
    if isinstance(spreads, Finding) or not pair.simultaneous:
        results.append(spreads)
    found = [result for result in results if isinstance(result, Finding)]
    if not found:
        yield from results
        return
    first = max(found, key=lambda finding: (finding.gain == UNUSABLE, finding.effect))
    if time_ignored:
        text = f"{first.text.partition('. ')[0]}. The fit ignores time, so it reads weather that "
        text += "moved between their looks as a difference between the sensors. Set time = true."
        first = replace(first, text=text, recommended={"time": True})
    yield first
