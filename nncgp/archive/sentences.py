"""A pooled calibration in words."""

from __future__ import annotations

from collections.abc import Iterator

from nncgp.archive.pooling import DAYS_A_YEAR, FEWEST_FOR_DRIFT, Pooled
from nncgp.base.wording import with_error, with_units


def slope_and_bias(slope: float, slope_sd: float, bias: float, bias_sd: float, units: str) -> str:
    """A change in both."""
    change = with_units(with_error(bias, bias_sd, "+"), units)
    return f"the slope changes by {with_error(slope, slope_sd, '+')} and the bias by {change}"


def _changes(pooled: Pooled, units: str, period: str) -> Iterator[str]:
    if (drift := pooled.drift) is None or not pooled.converged:
        yield f"A drift needs {FEWEST_FOR_DRIFT} converged {period}s or more."
        return
    years = drift["years"].iloc[0]
    over, span = ("a year", 1) if years > 2 else (f"{years * DAYS_A_YEAR:.0f} days", years)
    (slope, slope_sd), (bias, bias_sd) = drift[["mean", "sd"]].to_numpy() * span
    clear = ((drift["lower"] > 0) | (drift["upper"] < 0)).any()
    change = slope_and_bias(slope, slope_sd, bias, bias_sd, units)
    yield f"{'It drifts' if clear else 'No drift is detected'}: in {over}, {change}."
    if pooled.cycle is not None:
        slope, bias = (with_error(a, sd) for a, sd in pooled.cycle[["amplitude", "sd"]].to_numpy())
        yield f"Slope and bias have a yearly cycle of {slope} and {with_units(bias, units)}."
    for step in pooled.steps.itertuples():
        change = slope_and_bias(step.slope, step.slope_sd, step.bias, step.bias_sd, units)
        doubt = f" ({step.earliest.date()} to {step.latest.date()})" * (step.earliest < step.latest)
        yield f"There is a step on {step.time.date()}{doubt}: {change}."


def describe(pooled: Pooled | None, units: str, period: str) -> str:
    """The common value, then whatever changes in time."""
    if pooled is None:
        return f"no {period} can be pooled."
    bias = with_units(with_error(pooled.bias, pooled.bias_sd, "+"), units)
    parts = [
        f"over {pooled.n:,} {period}(s), the slope is {with_error(pooled.slope, pooled.slope_sd)} "
        f"and the bias at {with_units(f'{pooled.scene:g}', units)} is {bias} "
        "(± one standard error)."
    ]
    if pooled.n >= FEWEST_FOR_DRIFT:
        slope, bias = (f"{sd:.2g}" for sd in pooled.scatter.diagonal() ** 0.5)
        parts.append(
            f"Beyond their own errors, {period}s scatter by about {slope} in slope and "
            f"{with_units(bias, units)} in bias."
        )
    return " ".join([*parts, *_changes(pooled, units, period)])
