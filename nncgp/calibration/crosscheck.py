"""The match-ups' line beside the model's, and whether they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from nncgp.base.wording import with_error, with_units
from nncgp.calibration.averages import discrepancy_covariance
from nncgp.calibration.coefficients import Correction, Pair, spread_rows
from nncgp.calibration.curves import STEPS
from nncgp.data.swath import Swath
from nncgp.diagnostics.matchups import FEWEST, Line, default_distance, match

WINDOW_HOURS = 1.0
# Each of two comparisons raises a false alarm at most this often.
FALSE_ALARM = 0.01


@dataclass(frozen=True, eq=False)
class Matchups:
    """Near-coincident observations of a lower sensor and the reference, and their line.

    `window` is in hours, and None without times. `line`, `curve` and `agrees` are None when the
    match-ups cannot give a line; `verdict` always says how things stand.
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


def _compare(line: Line, correction: Correction, pair: Pair, center: float) -> tuple[bool, str]:
    scene = np.array([center])
    ours, (bias, bias_sd) = correction.bias(scene), line.bias(scene)
    apart = max(
        abs(line.slope - pair.slope) / math.hypot(line.slope_sd, pair.slope_sd),
        abs(bias[0] - ours.mean()) / math.hypot(bias_sd[0], ours.std()),
    )
    figures = (
        f"give a slope of {with_error(line.slope, line.slope_sd)} and, at "
        f"{with_units(f'{center:.4g}', pair.units)}, a bias of "
        f"{with_units(with_error(bias[0], bias_sd[0], '+'), pair.units)}"
    )
    model = f"{pair.slope:.3f} and {with_units(f'{ours.mean():+.3g}', pair.units)}"
    if apart <= stats.t.isf(FALSE_ALARM / 2, line.dof):
        return True, f"{figures}. That agrees with the model's {model}."
    return False, (
        f"{figures}. That DISAGREES with the model's {model}, by {apart:.1f} standard errors. "
        "Before using either, look for outliers, a missing covariate, a response that is not "
        "linear, or match-ups that all lie in one region."
    )


def cross_check(
    lower: Correction, top: Correction, pair: Pair, distance: float | None, window: float | None
) -> Matchups:
    """Match the two sensors, once each is freed of its covariates' fitted effects."""
    ours, theirs = _without_covariates(lower), _without_covariates(top)
    distance = distance or default_distance(ours, theirs)
    window = None if ours.time is None or theirs.time is None else window or WINDOW_HOURS
    points, bins, line = match(ours, theirs, distance, window)
    found = f"{len(points):,} match-up{'s' * (len(points) != 1)} of {pair.sensor} within "
    found += f"{distance:g}{' km' * ours.sphere}" + (f" and {window:g} h" if window else "")
    agrees, wider = None, "distance or time window" if window else "distance"
    if len(points) < FEWEST:
        verdict = f"Too few for a cross-check at this reach: {found}. A line needs {FEWEST}. "
        verdict += f"Allow a wider {wider} for match-ups."
    elif line is None:
        verdict = f"No cross-check: the {found} span too little of the scene's range to give a "
        verdict += f"slope through their noise. Try another {wider}."
    else:
        line = _with_discrepancy(line, points, lower)
        agrees, words = _compare(line, lower, pair, points["lower"].mean())
        verdict = f"The {found} {words}"
    return Matchups(
        distance, window, points.drop(columns=["row", "block"]), bins, line, agrees, verdict
    )
