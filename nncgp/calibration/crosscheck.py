"""The match-ups' line beside the model's, and whether they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nncgp.calibration.averages import discrepancy_covariance
from nncgp.calibration.coefficients import Correction, spread_rows
from nncgp.calibration.curves import STEPS
from nncgp.data.swath import Swath
from nncgp.diagnostics.agreement import agreement, counted
from nncgp.diagnostics.matchups import FEWEST, Line, Matches, points_and_bins
from nncgp.diagnostics.pairs import SensorPair


@dataclass(frozen=True, eq=False)
class Matchups:
    """Near-coincident observations of a lower sensor and the reference, and their line.

    `window` is in hours, and None without times. `line` and `curve` are None when the match-ups
    cannot give a line, and `agrees` when they cannot tell; `verdict` always says how things stand.
    """

    distance: float
    window: float | None
    points: pd.DataFrame
    bins: pd.DataFrame
    line: Line | None
    agrees: bool | None
    verdict: str

    @property
    def n(self) -> int:
        return len(self.points)

    @property
    def curve(self) -> pd.DataFrame | None:
        """The line's bias against scene value, with its 95% band."""
        if self.line is None:
            return None
        low, high = self.points["lower"].quantile([0.005, 0.995])
        return self.line.curve(np.linspace(low, high, STEPS))


def _without_covariates(correction: Correction) -> Swath:
    swath = correction.swath
    effects = zip(correction.effects.mean(0), swath.covariates.values(), strict=True)
    return replace(swath, value=swath.value - sum(a * column for a, column in effects))


def _with_discrepancy(line: Line, points: pd.DataFrame, correction: Correction) -> Line:
    """The line with errors no smaller than the discrepancy alone would cause.

    Match-ups often crowd into a few patches, where even whole blocks err together and the
    jackknife cannot see it.
    """
    sample = points.iloc[spread_rows(len(points), 1500)]
    scene, center = sample["lower"].to_numpy(), points["lower"].mean()
    about = scene - scene.mean()
    sums = np.array([about / (about @ about or 1), np.full(len(about), 1 / len(about))])
    shared = np.diag(discrepancy_covariance(correction, sample["row"].to_numpy(), sums))
    scatter = (points["reference"] - line.slope * points["lower"]).var()
    # A wrong gain inflates the fitted discrepancy, which must not excuse it: allow no more of it
    # than the match-ups' own scatter has room for.
    within = correction.discrepancy_variance - shared[1]
    shared = shared * (scatter / within if within > scatter else 1)
    least = shared + scatter / len(points) / np.array([points["lower"].var(), 1])
    # Slope and the value at the center are nearly independent, so each can be stretched alone.
    to_center = np.array([[1, 0], [center, 1]])
    own = [[line.slope_sd**2, line.covariance], [line.covariance, line.offset_sd**2]]
    spread = to_center @ own @ to_center.T
    spread += np.diag(np.maximum(least - np.diag(spread), 0))
    back = np.linalg.inv(to_center)
    (slope, both), (_, offset) = back @ spread @ back.T
    return replace(line, slope_sd=math.sqrt(slope), offset_sd=math.sqrt(offset), covariance=both)


def cross_check(
    lower: Correction,
    top: Correction,
    pair: SensorPair,
    distance: float | None,
    window: float | None,
) -> Matchups:
    """Match the two sensors, once each is freed of its covariates' fitted effects."""
    found = Matches.find(_without_covariates(lower), _without_covariates(top), distance, window)
    (points, bins), line = points_and_bins(found), found.line()
    if len(found) < FEWEST:
        agrees, wider = None, "distance or time window" if found.window else "distance"
        verdict = (
            f"Too few for a cross-check at this reach: {counted(pair, found)}. A line needs "
            f"{FEWEST}. Allow a wider {wider} for match-ups."
        )
    else:
        pair = pair.without_offsets
        tested = agreement(pair, replace(found, lower=pair.lower, reference=pair.upper))
        agrees = tested.agrees
        verdict = "The cross-check DISAGREES. " * (agrees is False) + tested.result.text
    line = line and _with_discrepancy(line, points, lower)
    points = points.drop(columns=["row", "block"])
    return Matchups(found.distance, found.window, points, bins, line, agrees, verdict)
