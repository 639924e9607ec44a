"""The fitted gain and bias against match-ups and matched distributions, which assume far less.

Two sensors that sample one climate vary alike, so the ratio of their spreads is a slope. What they
do not share blurs it: with a correlation r, the true slope lies between that ratio times r and that
ratio over r. These are the regressions of each sensor on the other.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nncgp.base import wording
from nncgp.base.arrays import Floats
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Confirmation, Finding
from nncgp.diagnostics.matchups import FEWEST, LEAST_RELIABILITY, Matches
from nncgp.diagnostics.moments import Moments, Statistic
from nncgp.diagnostics.paired import LIMIT, alone, fitted_errors, paired_errors
from nncgp.diagnostics.pairs import SensorPair

# A slope this far off, as a share, or a bias as a share of the field's sd, is gross.
_GROSS, _NEGLIGIBLE = 0.2, 0.005
# Slopes further apart than this share are never said to agree, however uncertain they are.
_APART = 0.1
# Two instruments correlate at least this well; a lower figure is weather between their looks. Only
# simultaneous match-ups can show a large discrepancy to be real.
_CORRELATION, _CORRELATION_IF_SIMULTANEOUS = 0.95, 0.8
_WEATHER_MOVES = 1 / 3  # Hours. Between looks that are closer, it explains no difference.
_ROUNDING = 1e-12  # What sums leave of the variance of equal, standardized values.
_ADVICE = "Look for outliers, a missing covariate, or a response that is not linear."


@dataclass(frozen=True)
class Agreement:
    """What one set of pairs says of the fit. `agrees` is None if they cannot tell."""

    agrees: bool | None
    result: Finding | Confirmation


@dataclass(frozen=True)
class _Slopes:
    """The least and greatest slope that pairs allow, as logs of their ratio to the fit's."""

    found: Matches
    ends: Floats  # (2,)
    errors: Floats  # (2,) of the ends themselves
    paired: Floats  # (2,) of their difference from the fit
    likeliest: float
    correlation: float
    correlation_error: float


def _spreads(found: Matches, noise_only: bool) -> Statistic:
    """The log ratio of the sensors' spreads, and their correlation.

    Each sensor's noise is taken off its variance, and unless `noise_only` its change of scene too.
    """
    errors = np.nan_to_num([[found.mismatch(upper, noise_only)] for upper in (False, True)])

    def statistic(moments: Moments) -> Floats:
        variances = np.einsum("iim->im", moments.covariance)
        variances = np.where(variances > _ROUNDING, variances, np.nan)
        # A poor estimate of an error must not take most of the variance.
        lower, upper = np.maximum(variances - errors, LEAST_RELIABILITY * variances)
        return np.array(
            [np.log(upper / lower) / 2, moments.covariance[0, 1] / np.sqrt(lower * upper)]
        )

    return statistic


def _blur(correlation: Floats | float, least: float) -> Floats:
    """What to add to the log ratio of spreads for the least and the greatest slope.

    A correlation passes 1 if too much noise was taken off, which leaves the slope as open.
    """
    return np.abs(np.log(np.maximum(correlation, least))) * np.array([[-1], [1]])


def _slopes(pair: SensorPair, found: Matches) -> _Slopes:
    spreads, simultaneous = _spreads(found, noise_only=False), found.simultaneous

    def ends(moments: Moments) -> Floats:
        ratio, correlation = spreads(moments)
        least = _CORRELATION_IF_SIMULTANEOUS if simultaneous else _CORRELATION
        return ratio + _blur(correlation, least)

    (_, correlation), (_, correlation_error) = alone(found, spreads)
    limits, errors = alone(found, ends)
    paired = paired_errors(pair, found, ends, fitted_errors(pair, found)[0])
    # As in `Matches.line`: the regression on the lower sensor, if its errors could be measured.
    measured = simultaneous and math.isfinite(found.mismatch())
    likeliest = limits[int(correlation > 1)] if measured else limits.mean()
    return _Slopes(found, limits, errors, paired, likeliest, correlation, correlation_error)


def _by_distributions(pair: SensorPair, closest: _Slopes) -> _Slopes:
    """The sharpest limits on the slope.

    The closest pairs give the correlation. Where they are few, more distant ones give the ratio of
    spreads better: that is the matching of distributions.
    """
    best, correlation = closest, closest.correlation
    least = _CORRELATION_IF_SIMULTANEOUS if closest.found.simultaneous else _CORRELATION
    blur_error = closest.correlation_error / correlation if least < correlation < 1 else 0
    fitted = fitted_errors(pair, closest.found)[0]
    if closest.paired.max() <= min(2 * fitted, _APART / LIMIT):
        return best
    for found in pair.wider_than(closest.found):
        spreads = _spreads(found, noise_only=True)
        (ratio, _), (error, _) = alone(found, spreads)
        paired = math.hypot(paired_errors(pair, found, spreads, fitted)[0], blur_error)
        if math.isfinite(paired) and not paired > 0.8 * best.paired.mean():
            best = replace(
                closest,
                found=found,
                ends=ratio + _blur(correlation, least)[:, 0],
                errors=np.full(2, math.hypot(error, blur_error)),
                paired=np.full(2, paired),
                likeliest=ratio,
            )
    return best


def _unshared(pair: SensorPair, found: Matches) -> str:
    """Why two sensors may share so little, and what to do."""
    if (hours := found.delay) >= _WEATHER_MOVES:
        return (
            f"Their looks are {hours:.2g} h apart on average, so it may be weather that moved "
            "between them, which flattens the gain. Use data with more near-simultaneous looks."
        )
    return "Check that they measure the same thing, at the same resolution." + (
        " If they did not look at the same time, give both their times." * (not pair.timed)
    )


def _on_slope(pair: SensorPair, slopes: _Slopes, subject: str) -> Agreement:
    parameter, found = f"gamma_{pair.level + 1}", slopes.found

    def undecided(text: str) -> Agreement:
        return Agreement(None, Finding(text, parameter, DOUBTFUL, effect=0.3))

    if not np.isfinite([*slopes.ends, *slopes.errors, *slopes.paired]).all():
        return undecided(
            f"{subject} vary too little to give a slope, so the gain could not be checked. Add "
            "observations over a wider range of values."
        )
    opposed = -slopes.correlation > LIMIT * slopes.correlation_error
    allowed = pair.gain * np.exp(slopes.ends) * (-1 if opposed else 1)
    span = " to ".join(dict.fromkeys(f"{end:.3g}" for end in sorted(allowed)))
    evidence = f"{subject} give a slope of {span} (± {abs(allowed @ slopes.errors) / 2:.2g})"
    evidence += f" on the {pair.transform} scale" * (pair.transform != "none")
    end = int(np.argmax(outside := slopes.ends * [1, -1]))
    excess, error = (1.0 if opposed else max(float(outside[end]), 0.0)), float(slopes.paired[end])
    size = abs(allowed[end] - pair.gain)
    gap = wording.with_error(size, error * (size / excess if excess else abs(pair.gain)))
    differs = opposed or excess > max(LIMIT * error, _NEGLIGIBLE)
    unlike = abs(slopes.correlation) + slopes.correlation_error < _CORRELATION_IF_SIMULTANEOUS
    if unlike and found.simultaneous and not (differs and excess > _GROSS):
        return undecided(
            f"{subject} correlate by only {slopes.correlation:.2f}, noise apart, which is too "
            f"little to check the gain. {_unshared(pair, found)}"
        )
    if differs:
        flattened = end == 0 and 0 < slopes.correlation < _CORRELATION
        text = f"{evidence}, but the fit has {pair.gain:.3g}. "
        text += f"They differ by {gap}. " * (not opposed)
        text += _unshared(pair, found) if flattened else _ADVICE
        grade = UNUSABLE if excess > _GROSS else DOUBTFUL
        return Agreement(False, Finding(text, parameter, grade, effect=min(excess, 0.9)))
    if abs(slopes.likeliest) > _APART or LIMIT * error > _GROSS:
        blurred = np.ptp(slopes.ends) > 2 * LIMIT * error
        advice = "Add observations where and when both sensors look."
        return undecided(
            f"{evidence}, and the fit has {pair.gain:.3g}. That is too uncertain to confirm the "
            f"gain or to contradict it. {_unshared(pair, found) if blurred else advice}"
        )
    how = f"they differ by {gap}" if excess else "it lies within that range"
    how += ", too little to matter" * (excess > LIMIT * error)
    return Agreement(True, Confirmation(f"{evidence}. The fitted {pair.gain:.3g} agrees: {how}."))


def _on_bias(pair: SensorPair, found: Matches, subject: str) -> Agreement | None:
    def left(moments: Moments) -> Floats:
        return moments.mean[:1] - moments.mean[1:]

    (mean,), _ = alone(found, left)
    # The fitted bias is that of all places, and these are a few. No block can show by how much that
    # differs, so the error is at least the fit's own.
    fitted = fitted_errors(pair, found)[1]
    sd = max(float(paired_errors(pair, found, left, fitted)[0]), fitted)
    if not abs(mean) > max(LIMIT * sd, _NEGLIGIBLE):
        return None
    size = wording.with_units(wording.with_error(abs(mean) * pair.unit, sd * pair.unit), pair.units)
    finding = Finding(
        f"{subject} put the fitted bias in doubt: once corrected, {pair.lower.name} still reads "
        f"{size} {'higher' if mean > 0 else 'lower'}. {_ADVICE}",
        f"beta_{pair.level + 2}",
        UNUSABLE if abs(mean) - LIMIT * sd > _GROSS else DOUBTFUL,
        effect=min(abs(mean), 0.9),
    )
    return Agreement(False, finding)


def counted(pair: SensorPair, found: Matches) -> str:
    """How many match-ups there are, of what, and how close."""
    return f"{len(found):,} match-up{'s' * (len(found) != 1)} of {pair.names} {found.reach}"


def agreement(pair: SensorPair, found: Matches) -> Agreement:
    """Whether these match-ups, at least `FEWEST`, bear the fitted gain and bias out."""
    subject = f"The {counted(pair, found)}"
    with np.errstate(all="ignore"):
        slope = _on_slope(pair, _slopes(pair, found), subject)
        return (slope.agrees and _on_bias(pair, found, subject)) or slope


def _further_apart(pair: SensorPair) -> Agreement | None:
    """What pairs beyond the reach of a match-up say; None if they tell no more than those."""
    closest = pair.close or pair.same_climate
    slopes = _by_distributions(pair, _slopes(pair, closest))
    if slopes.found is pair.matchups:
        return None

    def subject(found: Matches) -> str:
        return f"Further apart, {len(found):,} pairs of {pair.names} {found.reach}"

    slope = _on_slope(pair, slopes, subject(slopes.found))
    if slope.agrees and pair.close is not None and len(pair.matchups) < FEWEST:
        return _on_bias(pair, closest, subject(closest)) or slope
    return slope


def _on_overlap(pair: SensorPair) -> Finding:
    """Why there is nothing to check the gain with."""
    found, smaller = pair.widest, min(pair.lower, pair.upper, key=len)
    text = f"{pair.names} barely overlap in "
    anytime = len(pair.within(4, math.inf))
    text += (
        "time" if anytime >= max(FEWEST, 2 * len(found)) or pair.one_after_the_other else "space"
    )
    text += f": only {len(found)} pairs of observations lie {found.reach}"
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


def _decide(pair: SensorPair) -> Agreement:
    """The match-ups decide, unless they cannot tell or pairs further apart contradict the fit."""
    found = pair.matchups
    direct = agreement(pair, found) if len(found) >= FEWEST else None
    # Far from a station the sensors may truly differ, and the question is how they compare at it.
    if direct and (direct.agrees is False or (direct.agrees and found.station is not None)):
        return direct
    further = _further_apart(pair)
    if direct and (further is None or further.agrees in (None, direct.agrees)):
        return direct
    assert further is not None
    lead = f"Match-ups alone cannot check the gain ({counted(pair, found)})."
    lead = direct.result.text if direct and direct.agrees else lead
    return Agreement(further.agrees, replace(further.result, text=f"{lead} {further.result.text}"))


def on_agreement(pair: SensorPair, time_ignored: bool) -> Iterator[Finding | Confirmation]:
    """Whether simple estimates bear the fitted gain and bias out. One contradiction is enough."""
    pair = pair.without_offsets
    if pair.close is None and (pair.one_after_the_other or len(pair.same_climate) < FEWEST):
        yield _on_overlap(pair)
        return
    result = _decide(pair).result
    if isinstance(result, Finding) and time_ignored:
        text = f"{result.text} The fit ignores time, so it takes what changed between observations "
        text += "for a difference between the sensors. Set time = true first."
        result = replace(result, text=text, recommended={"time": True})
    yield result
