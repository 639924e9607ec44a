"""What is kept of a fit's calibration, and how the lesser figures of many fits are combined."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from nncgp.base.arrays import Floats
from nncgp.calibration.response import Response

# What the record keeps of each lower sensor's calibration.
PAIR_FIELDS = (
    *(f"{name}{part}" for name in ("slope", "offset") for part in ("", "_sd")),
    *("slope_lower", "slope_upper", "offset_lower", "offset_upper"),
    *("covariance", "scene", "discrepancy_sd", "n"),
)
# Of a response's table, a period keeps every so many rows.
_THINNING = 5


def figures_of(calibration: Any, level: int) -> dict[str, Any]:
    """A lower sensor's figures. A covariate's effect is on the sensor's own reading."""
    from nncgp.calibration.calibration import correction_of

    pair, correction = calibration.pairs[level - 1], correction_of(calibration, level)
    figures = {name: getattr(pair, name) for name in (*PAIR_FIELDS, "scene_min", "scene_max")}
    figures["noise_sd"] = math.sqrt(correction.noise_variance)
    for term, draws in zip(pair.covariates, correction.effects.T, strict=True):
        figures |= {f"effect {term}": draws.mean(), f"effect_sd {term}": draws.std()}
    figures = {name: float(value) for name, value in figures.items()}
    if (response := Response.of(correction)) is not None:
        table = response.table[::_THINNING].to_dict("list")
        figures["response"] = {"table": table, "transform": response.transform}
    return figures


def response_of(figures: Mapping[str, Any]) -> Response | None:
    if (kept := figures.get("response")) is None:
        return None
    return Response(pd.DataFrame(kept["table"]), kept["transform"])


def grades_notice(grades: Iterable[str], reasons: Iterable[str], fits: str) -> list[str]:
    """A notice if any gain is unusable or most are not sound: pooling cures no shared fault."""
    graded = [both for both in zip(grades, reasons, strict=True) if both[0]]
    counts = Counter(grade for grade, _ in graded)
    if not counts["unusable"] and 2 * counts["sound"] >= len(graded):
        return []
    worst = "unusable" if counts["unusable"] else "doubtful"
    return [
        f"Of {len(graded):,} {fits}, the gain is doubtful in {counts['doubtful']:,} and unusable "
        f"in {counts['unusable']:,}. Pooling averages out chance, but not a fault that they share. "
        f"For one: {next(reason for grade, reason in graded if grade == worst)}"
    ]


def typical(fits: pd.DataFrame, name: str) -> float:
    """The root mean square of a standard deviation, over the fits that have it."""
    return float((fits[name] ** 2).mean() ** 0.5) if name in fits else math.nan


def with_covariates(line: Floats, covariance: Floats, fits: pd.DataFrame) -> dict[str, Any]:
    """A correction's `terms`, `coefficients` and `covariance`: the line, and the fits' effects."""
    terms = tuple(name.removeprefix("effect ") for name in fits if name.startswith("effect "))
    means, variances = [], []
    for term in terms:
        effect, sd = fits[[f"effect {term}", f"effect_sd {term}"]].dropna().to_numpy().T
        mean = np.average(effect, weights=sd**-2)
        excess = max(1, (((effect - mean) / sd) ** 2).sum() / max(len(sd) - 1, 1))
        means.append(-line[0] * mean)
        variances.append(line[0] ** 2 * excess / (sd**-2).sum())
    return {
        "terms": terms,
        "coefficients": np.r_[line, means],
        "covariance": linalg.block_diag(covariance, np.diag(variances)),
    }
