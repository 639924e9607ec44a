"""The bias, with its 95% band, against scene value, latitude and covariates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.calibration.averages import mean_bias, typical_fields
from nncgp.calibration.coefficients import Correction, Pair
from nncgp.data.expressions import Term
from nncgp.graph.neighbors import Search, speed_of

STEPS, BELTS, FEWEST_IN_A_BELT = 41, 12, 20


def _band(at: Floats, draws: Floats) -> pd.DataFrame:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return pd.DataFrame({"at": at, "mean": draws.mean(0), "lower": lower, "upper": upper})


def by_scene(correction: Correction, pair: Pair) -> pd.DataFrame:
    """The bias over the readings for which it holds."""
    at = np.linspace(pair.scene_min, pair.scene_max, STEPS)
    return _band(at, correction.bias(at))


def by_covariate(correction: Correction, pair: Pair, variable: str) -> pd.DataFrame:
    """The bias at the standard scene along one variable, with any others at their mean."""
    columns = correction.swath.covariates
    terms = [Term.parse(text) for text in columns]
    own = zip(terms, columns.values(), strict=True)
    power, column = min(
        ((t.power, c) for t, c in own if t.variable == variable), key=lambda o: o[0]
    )
    # Given only its square, a variable is known up to its sign, and the curve is symmetric.
    values = np.sign(column) * np.abs(column) ** (1 / power)
    at = np.linspace(values.min(), values.max(), STEPS)
    held = [
        at**term.power if term.variable == variable else np.full(STEPS, column.mean())
        for term, column in zip(terms, columns.values(), strict=True)
    ]
    return _band(at, correction.bias(np.full(STEPS, pair.scene), np.column_stack(held)))


def by_latitude(correction: Correction) -> pd.DataFrame:
    """The bias as it was on the day, averaged over belts with equal numbers of observations."""
    swath, design = correction.swath, correction.parameters.design
    count = min(BELTS, max(1, len(swath) // FEWEST_IN_A_BELT))
    search = Search(design, speed_of(typical_fields(correction)), Workers(1))
    belts = []
    for rows in np.array_split(np.argsort(swath.y, kind="stable"), count):
        (mean, sd), y = mean_bias(correction, search, rows), swath.y[rows]
        belts.append((y.mean(), mean, mean - 1.96 * sd, mean + 1.96 * sd, y.min(), y.max()))
    return pd.DataFrame(belts, columns=["at", "mean", "lower", "upper", "south", "north"])
