"""One calibration for a whole record, from those of its periods."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from nncgp.archive.hierarchy import Hierarchy, Posterior, Terms
from nncgp.base.arrays import Floats
from nncgp.calibration.stored import lines_of

DAYS_A_YEAR = 365.25
FEWEST_FOR_DRIFT = 4
# A yearly cycle needs two years, with a period at least every season.
_CYCLE_YEARS, _CYCLE_SPACING = 1.9, 0.26
_NAMES = ("slope", "bias")
_STEP_COLUMNS = ["time", "earliest", "latest", "slope", "slope_sd", "bias", "bias_sd"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pooled:
    """One calibration for a whole record: reference = slope × lower sensor + offset.

    It comes from `Record.pooled`. Offsets, biases and scenes are in the reference's units.

    Attributes
    ----------
    slope, offset, bias : float
        The common value: the average over the record's periods, free of chance. The bias is
        the lower sensor minus the reference, where the lower sensor reads `scene`.
    slope_sd, offset_sd, bias_sd : float
        Their standard errors; ±1.96 of them is a 95% interval.
    covariance : float
        Of slope and offset.
    scene : float
        The reading at which biases are stated.
    n : int
        How many periods were pooled.
    converged : bool
        Whether all of their fits converged.
    scatter : ndarray, shape (2, 2)
        The covariance of slope and bias between periods, beyond the periods' own errors and
        any drift, cycle and steps. It is 0 for one period, which cannot show any.
    drift : pandas.DataFrame or None
        For `slope` and `bias`, the change a year: `mean`, `sd`, `lower`, `upper`, and the
        `years` spanned. None with fewer than 4 periods.
    cycle : pandas.DataFrame or None
        For `slope` and `bias`, the yearly cycle's `amplitude`, its `sd`, and the `peak` as a day
        of the year. None unless the record has two years and shows one.
    steps : pandas.DataFrame
        A row for each step: the `time` of the first period after it, which lies from `earliest`
        to `latest` with 95% chance, and the jumps in `slope` and `bias`, each with `_sd`.
    fitted : pandas.DataFrame
        The calibration at each pooled period, with such drift, cycle and steps as were found:
        `slope`, `offset` and `bias`, each with `_sd`, and `covariance`.

    Examples
    --------
    >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
    >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
    >>> record = nncgp.batch(files, "record", **quick)
    >>> record.pooled().steps.empty
    True
    """

    slope: float
    slope_sd: float
    offset: float
    offset_sd: float
    covariance: float
    bias: float
    bias_sd: float
    scene: float
    n: int
    converged: bool
    scatter: Floats = field(repr=False)
    drift: pd.DataFrame | None = field(repr=False)
    cycle: pd.DataFrame | None = field(repr=False)
    steps: pd.DataFrame = field(repr=False)
    fitted: pd.DataFrame = field(repr=False)


def other_form(values: Floats, covariance: Floats, scene: float) -> tuple[Floats, Floats]:
    """(..., 2) slope and offset as slope and bias, or back, with their (..., 2, 2) covariance."""
    turn = np.array([[1, 0], [-scene, -1]])
    return values @ turn.T + [0, scene], turn @ covariance @ turn.T


def table_of(lines: Floats, covariances: Floats, scene: float) -> pd.DataFrame:
    """The reverse of `lines_of`, with the bias at `scene` added."""
    biases, spread = other_form(lines, covariances, scene)
    columns = {"slope": lines[:, 0], "slope_sd": covariances[:, 0, 0] ** 0.5}
    columns |= {"offset": lines[:, 1], "offset_sd": covariances[:, 1, 1] ** 0.5}
    columns |= {"covariance": covariances[:, 0, 1], "bias": biases[:, 1]}
    return pd.DataFrame(columns | {"bias_sd": spread[:, 1, 1].clip(0) ** 0.5})


def has_errors(table: pd.DataFrame) -> pd.Series:
    """Which rows have a line with a proper covariance. A fit of a draw or two has none."""
    return (table["slope_sd"] * table["offset_sd"]) ** 2 > table["covariance"] ** 2 * (1 + 1e-13)


def _drift(mean: Floats, covariance: Floats, years: float) -> pd.DataFrame:
    rate, sd = mean / years, np.sqrt(np.diag(covariance)) / years
    columns = {"mean": rate, "sd": sd, "lower": rate - 1.96 * sd, "upper": rate + 1.96 * sd}
    return pd.DataFrame(columns | {"years": years}, index=_NAMES)


def _cycle(mean: Floats, covariance: Floats, lag: float) -> pd.DataFrame:
    """From the cosine's and the sine's coefficients. A period's middle is `lag` years in."""
    rows = []
    for k in range(2):
        wave, spread = mean[k::2], covariance[k::2, k::2]
        amplitude, peak = math.hypot(*wave), math.atan2(wave[1], wave[0]) / (2 * np.pi) + lag
        unit = wave / (amplitude or 1)
        rows.append((amplitude, math.sqrt(unit @ spread @ unit), 1 + peak % 1 * DAYS_A_YEAR))
    return pd.DataFrame(rows, index=_NAMES, columns=["amplitude", "sd", "peak"])


def _steps(times: pd.Index, dates: list[Floats], mean: Floats, covariance: Floats) -> pd.DataFrame:
    sd, rows = np.sqrt(np.diag(covariance)), []
    for i, chances in enumerate(dates):
        at = [chances.argmax(), *np.searchsorted(chances.cumsum(), [0.025, 0.975])]
        rows.append([*times[at], mean[2 * i], sd[2 * i], mean[2 * i + 1], sd[2 * i + 1]])
    return pd.DataFrame(rows, columns=_STEP_COLUMNS)


def pool(table: pd.DataFrame, scene: float, converged: bool = True) -> Pooled:
    """Pool the lines of a table that is indexed by each period's start, in order."""
    values, stated = other_form(*lines_of(table), scene)
    years = ((table.index - pd.Timestamp(2000, 1, 1)).days / DAYS_A_YEAR).to_numpy()
    center = np.median(values, axis=0)
    unit = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(stated).mean(0)))
    inverse = np.linalg.inv(unit)
    model = Hierarchy(years, (values - center) @ inverse.T, inverse @ stated @ inverse.T)

    def estimate(terms: Terms) -> Posterior:
        found = model.posterior(terms)
        back = np.kron(np.eye(len(found.mean) // 2), unit)
        mean = back @ found.mean + np.pad(center, (0, len(back) - 2))
        return Posterior(mean, back @ found.covariance @ back.T, unit @ found.scatter @ unit.T)

    terms, found = Terms(), Posterior(values[0], stated[0], np.zeros((2, 2)))
    drift = cycle = None
    if len(table) > 1:
        spacing, may_drift = np.median(np.diff(years)), len(table) >= FEWEST_FOR_DRIFT
        may_cycle = np.ptp(years) > _CYCLE_YEARS and spacing < _CYCLE_SPACING and len(table) >= 8
        terms = model.choose(may_drift, bool(may_cycle))
        found = estimate(terms)
        if may_drift:
            rates = found if terms.drift else estimate(replace(terms, drift=True))
            drift = _drift(rates.mean[2:4], rates.covariance[2:4, 2:4], np.ptp(years))
        if terms.cycle:
            waves = slice(2 + 2 * terms.drift, 6 + 2 * terms.drift)
            cycle = _cycle(found.mean[waves], found.covariance[waves, waves], spacing / 2)
    jumps = slice(len(found.mean) - 2 * len(terms.steps), None)
    dates = model.step_dates(terms) if terms.steps else []
    # The first row gives the common value, and the others each period's.
    design = terms.design(years)
    rows = np.kron(np.vstack([np.eye(design.shape[1])[:1], design])[:, None], np.eye(2))
    lines = other_form(rows @ found.mean, rows @ found.covariance @ rows.mT, scene)
    fitted = table_of(*lines, scene)
    if "departure" in table:  # A curve's bias is not its line's.
        scatter = table["departure"].var(ddof=min(1, len(table) - 1))
        doubt = max(table["extra_variance"].mean(), scatter) / len(table)
        fitted["bias"] -= table["departure"].mean()
        fitted["bias_sd"] = np.sqrt(fitted["bias_sd"] ** 2 + doubt)
    return Pooled(
        **fitted.iloc[0].to_dict(),
        scene=scene,
        n=len(table),
        converged=converged,
        scatter=found.scatter,
        drift=drift,
        cycle=cycle,
        steps=_steps(table.index, dates, found.mean[jumps], found.covariance[jumps, jumps]),
        fitted=fitted[1:].set_axis(table.index),
    )
