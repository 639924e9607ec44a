"""Checks of single observations: outliers, their weights, and stated errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base import wording
from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.data.swath import Swath
from nncgp.diagnostics.findings import DOUBTFUL, SOUND, Finding, for_sensor
from nncgp.diagnostics.jackknife import blocks, critical, scatter, with_error
from nncgp.inference.constants import GROSS
from nncgp.inference.outcome import Outcome
from nncgp.model import noise
from nncgp.model.design import Design
from nncgp.model.samplers import SAMPLERS

# The share of the residuals' sum of squares from which outliers spoil a fit.
_SPOILING = 1 / 3
_TOO_MANY = 0.15  # Of a sensor's observations, to down-weight.
_FEWEST, _FALSE_ALARM = 90, 0.005
# The residuals' scatter in the third with the largest errors, over that with the smallest.
_UNEVEN, _VERY_UNEVEN = 1.4, 2.0


def on_outliers(outcome: Outcome, residuals: pd.DataFrame) -> Iterator[Finding]:
    """Gross outliers that are in the fit with their full weight."""
    settings = outcome.model.settings
    if settings.drop_outliers:
        return
    remedy: dict[str, Any] = {"noise": "robust"}
    words = 'set noise = "robust"'
    robust = outcome.parameters.design.misfit is not None
    if robust or not SAMPLERS[settings.sampler].additions:
        remedy, words = {"drop_outliers": True}, "refit with drop_outliers"
    for level, own in residuals.groupby("level"):
        swath = outcome.parameters.design.swaths[int(str(level)) - 1]
        gross = own["outlier"] & ~own["downweighted"]
        if not (count := int(gross.sum())):
            continue
        squares = own["residual"][~own["downweighted"]] ** 2
        share = float(squares[gross].sum() / squares.sum())
        grade = DOUBTFUL if share > _SPOILING else SOUND
        if robust and grade == SOUND:
            continue
        among = "" if len(own) == len(swath) else f" among {len(own):,} points checked"
        yield Finding(
            f"{swath.name} has {count:,} gross outlier{'s' * (count > 1)}{among} "
            f"({count / len(own):.2%}), over {GROSS:g} robust standard deviations from what "
            f"the neighbors predict. Outliers make {share:.0%} of its apparent noise. Filter on a "
            f"quality flag, or {words}.",
            gain=grade,
            map=grade,
            effect=share / 10,
            recommended=remedy if grade == DOUBTFUL else {},
        )


def on_downweighted(design: Design) -> Iterator[Finding]:
    """How many of each sensor's observations robust noise gave little weight."""
    parts = np.split(noise.downweighted(design), design.starts[1:-1])
    for swath, own in zip(design.swaths, parts, strict=True):
        if count := int(own.sum()):
            grade = DOUBTFUL if own.mean() > _TOO_MANY else SOUND
            text = (
                f"{count:,} observation{'s' * (count > 1)} of {swath.name} ({own.mean():.2%}) "
                f"stand{'s' * (count == 1)} far from what the others predict, and "
                f"{'were' if count > 1 else 'was'} down-weighted."
            )
            advice = " So many are more than stray errors: filter on a quality flag."
            yield Finding(text + advice * (grade != SOUND), None, grade, grade, float(own.mean()))


def on_stated_errors(outcome: Outcome) -> Iterator[Finding]:
    """By what factor each sensor's stated errors are too small or too large."""
    parameters, design = outcome.parameters, outcome.parameters.design
    if not design.typical_stated.any():
        return
    fields = parameters.fields(outcome.standardized.reshape(-1, len(parameters)))
    for level in np.flatnonzero(design.typical_stated).tolist():
        factor, floor = np.sqrt(fields.stated[:, level]), np.sqrt(fields.noise[:, level].mean())
        low, high = np.quantile(factor, [0.025, 0.975])
        size = 1 / factor if high < 1 else factor
        figure = wording.with_error(size.mean(), size.std())
        found = f"are {figure} times too {'large' if high < 1 else 'small'}"
        if low <= 1 <= high:
            found = f"need a factor of {figure}, so they may be right"
        more = wording.with_units(f"{floor * design.scale[level]:.2g}", design.units)
        yield Finding(
            f"The stated errors of {design.name(level)} {found}. The fit allows for that, and for "
            f"a noise of {more} beyond them.",
            effect=min(abs(np.log(factor.mean())) / 10, 0.1),
        )


def on_dropped(dropped: pd.DataFrame) -> Iterator[Finding]:
    """Outliers that were left out."""
    for (_, sensor), own in dropped.groupby(["level", "sensor"]):
        yield Finding(f"{len(own):,} gross outliers of {sensor} were left out, as asked.")


def _unevenness(error: Floats, residual: Floats, block: Ints, chance: float) -> float:
    """How many times more residuals scatter where `error` is large; 0 if that could be chance."""
    small, large = error <= np.quantile(error, 1 / 3), error >= np.quantile(error, 2 / 3)
    size = np.minimum(np.abs(residual), np.quantile(np.abs(residual), 0.98))

    def log_ratio(used: Bools) -> float:
        means = [size[part & used].sum() / np.sum(part & used) for part in (large, small)]
        return np.log(means[0] / means[1])

    ratio, sd = with_error(log_ratio, block)
    return float(np.exp(ratio)) if ratio > critical(chance) * sd else 0.0


def on_unused_errors(
    swath: Swath, index: int, count: int, rows: Ints, residual: Floats, at: Floats, change: Floats
) -> Iterator[Finding]:
    """A variable that says how far these rows' residuals scatter, as a stated error does.

    `change` holds differences between neighbors, with which an error must be commensurate.
    """
    if swath.error is not None:
        return
    found, block, step = {}, blocks(at), scatter(change)
    for name, column in swath.ancillary.items():
        known = np.isfinite(column[rows])
        error = column[rows][known].astype(float)
        if len(error) < max(_FEWEST, 0.9 * len(rows)) or error.min() < 0 or not np.ptp(error):
            continue
        plausible = 0.1 * step < np.quantile(error, 0.85) < 5 * step
        if plausible and np.corrcoef(error, swath.value[rows][known])[0, 1] < 0.9:
            chance = _FALSE_ALARM / len(swath.ancillary)
            found[name] = _unevenness(error, residual[known], block[known], chance)
    if found and (ratio := found[name := max(found, key=found.__getitem__)]) > _UNEVEN:
        yield Finding(
            f"{swath.name} scatters {ratio:.1f} times as much where its variable {name} is large "
            "as where it is small, but the fit gives all its observations one noise. Intervals "
            f"are then too wide in places and too narrow in others. If {name} is a standard "
            f'error, set error = "{name}" for {swath.name}.',
            map=DOUBTFUL if ratio > _VERY_UNEVEN else SOUND,
            effect=ratio / 20,
            recommended=for_sensor(index, count, error=name),
        )
