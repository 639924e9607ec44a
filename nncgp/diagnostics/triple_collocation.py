"""Each of three sensors' random error, with none of them taken for the truth.

If each reads a_i + b_i × truth + e_i, and the errors are independent of the truth and of each
other, then var(e_i) = C_ii − C_ij C_ik / C_jk in their covariances C (Stoffelen's method).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.data.swath import Swath
from nncgp.diagnostics.bootstrap import Sample
from nncgp.diagnostics.collocation import Collocation, Criteria
from nncgp.diagnostics.matchups import FEWEST, default_distance
from nncgp.diagnostics.moments import Moments
from nncgp.diagnostics.paired import LIMIT
from nncgp.model.stations import station_numbers

_OTHERS = np.array([[1, 2], [0, 2], [0, 1]]).T


def _precedence(swath: Swath) -> tuple[float, ...]:
    """Stations come first, the fewest places first, and then the sparser sensor."""
    station = station_numbers(swath)
    places = np.inf if station is None else int(station.max())
    return places, len(swath), swath.x.sum(), swath.y.sum(), swath.value.sum()


def _triplets(swaths: Sequence[Swath], criteria: Criteria) -> Sample:
    """Observations of one sensor that have a match-up with both others.

    The data decide which sensor that is, so that any order of the three gives these triplets.
    """
    order = sorted(range(3), key=lambda index: _precedence(swaths[index]))
    anchor, second, third = (swaths[index] for index in order)
    densest = sorted((anchor, second, third), key=len)
    criteria = replace(criteria, distance=criteria.distance or default_distance(*densest[:2]))
    if (
        station := station_numbers(anchor)
    ) is not None:  # So that a few of them are stations still.
        anchor = replace(anchor, site=station.astype(str))
    first = Collocation.of(second, anchor, criteria)
    sample = first.sample
    if not len(first):
        return sample
    last = Collocation.of(third, anchor.take(first.found.others), criteria)
    sample = sample.take(last.found.others)
    values = np.array([sample.values[1], sample.values[0], last.values[0]])
    return replace(sample, values=values[np.argsort(order)])


def _statistic(moments: Moments) -> Floats:
    """For each sensor: its error's variance on the last one's scale, its slope to that scale, its
    squared correlation with the truth, and the correlation of the other two."""
    covariance, own, (j, k) = moments.covariance, np.arange(3), _OTHERS
    total = covariance[own, own]
    signal = covariance[own, j] * covariance[own, k] / covariance[j, k]
    slope = covariance[j, k] / covariance[0, 1]
    between = covariance[j, k] / np.sqrt(total[j] * total[k])
    return np.vstack([(total - signal) * slope**2, slope, signal / total, between])


def triple_collocation(
    swaths: Sequence[Swath], criteria: Criteria, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each of three sensors, in their order, and what must be said of the figures."""
    sample, notes = _triplets(swaths, criteria), []
    values = errors = np.full((4, 3), np.nan)
    if len(sample) < FEWEST:
        notes.append(
            f"Triple collocation needs {FEWEST} places and times that all three sensors saw, and "
            f"there are {len(sample)}. Allow a wider distance or window."
        )
    else:
        found, spread = (own.reshape(4, 3) for own in sample.estimate(_statistic, seed))
        if found[3].prod() > 0 and (np.abs(found[3]) > LIMIT * spread[3]).all():
            values, errors = found, spread
        else:
            notes.append(
                "Triple collocation gives no errors: the three sensors do not clearly follow one "
                "signal. Check that they measure the same thing, or add match-ups."
            )
    (variance, slope, explained, _), variance_sd = values, errors[0]
    error = np.sqrt(np.where(variance >= 0, variance, np.nan))
    for swath, own, sd in zip(swaths, variance, variance_sd, strict=True):
        if own < 0:
            most = own + LIMIT * sd
            why = (
                f"It is too small to measure beside the others': below about {np.sqrt(most):.2g}."
                if most > 0
                else "That is beyond chance, so the errors are not independent, or a response is "
                "not linear. Quote none of the three."
            )
            notes.append(
                f"By triple collocation the error variance of {swath.name} is negative, so it has "
                f"no error to give. {why}"
            )
    # Half the span of one standard error of the variance, which stays finite near zero.
    low, high = (np.sqrt(np.maximum(variance + side * variance_sd, 0)) for side in (-1, 1))
    table = pd.DataFrame(
        {
            "name": [swath.name for swath in swaths],
            "n": len(sample),
            "error": error,
            "error_sd": (high - low) / 2 + 0 * error,
            "rank": pd.Series(variance).rank(method="min").astype("Int64"),
            "variance": variance,
            "variance_sd": variance_sd,
            "slope": slope,
            "slope_sd": errors[1],
            "correlation": np.sqrt(explained) + 0 * error,
        }
    )
    return table, notes
