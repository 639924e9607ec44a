"""The statistics that a validation reports: in all, by station, by range of value and by year."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.diagnostics.bootstrap import Sample
from nncgp.diagnostics.moments import Moments

MEANINGS = {
    "bias": "mean of the sensor minus the reference",
    "rmsd": "root mean square of that difference",
    "scatter_index": "standard deviation of that difference, over the reference's mean",
    "correlation": "Pearson's",
    "slope": "in reference = slope × sensor + offset, by the reduced major axis",
    "offset": "of that line",
}
READINGS = ("raw", "corrected")
# One match-up has no scatter, and any two lie on a line.
_FEWEST = {"scatter_index": 2, "correlation": 3, "slope": 3, "offset": 3}
# Ranges of value have round edges, and those at the ends are joined until they hold this many.
_MOST_RANGES, _FEWEST_IN_A_RANGE = 8, 10


def _statistics(moments: Moments, sensor: int) -> Floats:
    """Those of `MEANINGS`, for the variable `sensor` against variable 1."""
    (mean, reference), covariance = moments.mean[[sensor, 1]], moments.covariance
    own, other, both = covariance[sensor, sensor], covariance[1, 1], covariance[sensor, 1]
    # What rounding leaves of the variance of equal values is not a variance.
    own, other = (np.where(v > 1e-13 * (own + other), v, np.nan) for v in (own, other))
    scatter = np.maximum(covariance[sensor, sensor] + covariance[1, 1] - 2 * both, 0)
    slope, bias = np.sign(both) * np.sqrt(other / own), mean - reference
    return np.array(
        [
            bias,
            np.sqrt(scatter + bias**2),
            np.sqrt(scatter) / np.abs(reference),
            np.clip(both / np.sqrt(own * other), -1, 1),
            slope,
            reference - slope * mean,
        ]
    )


def _rows(sample: Sample, seed: int) -> Iterator[dict[str, Any]]:
    """The raw readings' statistics, and any corrected ones', from the same resamples."""
    sensors = [0, 2][: len(sample.values) - 1]

    def statistic(moments: Moments) -> Floats:
        each = [_statistics(moments, sensor) for sensor in sensors]
        return np.vstack([part for own in each for part in (own, own[1] - each[0][1])])

    values, errors = (own.reshape(len(sensors), -1) for own in sample.estimate(statistic, seed))
    for readings, value, error in zip(READINGS, values, errors, strict=False):
        row = {"readings": readings, "n": len(sample), "reference_mean": sample.values[1].mean()}
        names = [*MEANINGS, *["rmsd_change"] * (readings == "corrected")]
        for name, *figures in zip(names, value, error, strict=False):
            known = len(sample) >= _FEWEST.get(name, 1)
            row[name], row[f"{name}_sd"] = figures if known else (math.nan, math.nan)
        yield row


def _round_edges(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.01, 0.99])
    if not high > low:
        return np.zeros(0)
    power = 10.0 ** math.floor(math.log10(least := (high - low) / _MOST_RANGES))
    step = power * next(factor for factor in (1, 2, 5, 10) if power * factor >= least)
    edges = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    edges = np.array([float(f"{edge:.12g}") for edge in edges])
    below = np.searchsorted(np.sort(values), edges)
    return edges[np.minimum(below, len(values) - below) >= _FEWEST_IN_A_RANGE]


def _ranges(values: Floats, given: Sequence[float] | None) -> Iterator[tuple[str, Bools]]:
    edges = _round_edges(values) if given is None else np.array(given)
    which, words = np.searchsorted(edges, values, "right"), [f"{edge:.12g}" for edge in edges]
    labels = [f"{low} to {high}" for low, high in zip(words, words[1:], strict=False)]
    for number, label in enumerate(
        [f"below {words[0]}", *labels, f"{words[-1]} and above"] if words else []
    ):
        yield label, which == number
    yield "highest tenth", values >= np.quantile(values, 0.9)


def _members(labels: Any) -> Iterator[tuple[str, Ints]]:
    return ((str(k), rows) for k, rows in pd.Series(labels).groupby(labels).indices.items())


def summarize(
    sample: Sample, table: pd.DataFrame, ranges: Sequence[float] | None, seed: int
) -> pd.DataFrame:
    """For each group of the match-ups in `table`, a row for raw readings and one for corrected."""
    groups: list[tuple[str, str, Any]] = [("all", "all", np.arange(len(sample)))]
    if table["outlier"].any():
        groups += [("all", "without outliers", ~table["outlier"].to_numpy())]
    if sample.station is not None:
        groups += [("station", *group) for group in _members(table["station"].to_numpy())]
    groups += [("range", *group) for group in _ranges(sample.values[1], ranges)]
    if (time := table["time"].fillna(table["reference_time"])).notna().all():
        groups += [("year", *group) for group in _members(time.dt.year.to_numpy())]
    parts = ((by, group, sample.take(rows)) for by, group, rows in groups)
    return pd.DataFrame(
        {"by": by, "group": group, **row}
        for by, group, part in parts
        if len(part)
        for row in _rows(part, seed)
    )
