"""Consecutive days on which the lowest sensor drifts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.simulation.simulate import Simulation, simulate


def simulate_days(
    kind: str, days: int, slope_drift: float = 0.0, bias_drift: float = 0.0, **options: Any
) -> Iterator[Simulation]:
    """One simulation a day, each with weather of its own. `options` are those of `simulate`.

    Every day the slope in next sensor = slope × lowest sensor + offset changes by `slope_drift`,
    and the lowest sensor's bias against the next, at the field's mean, by `bias_drift`.
    """
    if not 1 <= days <= limits.MAX_SIMULATED_DAYS:
        raise InputError(f"Cannot simulate {days} days. Give 1 to {limits.MAX_SIMULATED_DAYS:,}.")
    first = simulate(kind, **options)
    time, known = first.swaths[0].time, first.parameters
    if time is None:
        raise InputError(f"The {kind} has no times, so it has no days. Choose day or three.")
    yield first
    seeds = np.random.default_rng(first.seed).integers(2**31, size=days)
    for day in range(1, days):
        today = {
            "seed": seeds[day],
            "date": time[0].astype("datetime64[D]") + np.timedelta64(day, "D"),
            "gamma_1": known["gamma_1"] + day * slope_drift,
            "beta_2": known["beta_2"] - day * (slope_drift * known["beta_1"] + bias_drift),
        }
        yield simulate(kind, **options | today)
