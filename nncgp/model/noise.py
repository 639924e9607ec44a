"""The noise of an observation: the error that it shares with no other.

    variance = tau2 + tau2_stated × (its stated error)² + excess

The excess is 0, except under robust noise for observations that stand far from what the others
predict. It grows with the fourth power of that distance, so that a gross error has no pull at all.
"""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.model.design import Design
from nncgp.model.fields import EXCESS, OBSERVED, STATED, WEIGHTS, Fields
from nncgp.model.parameter import Parameter, squared
from nncgp.model.priors import InverseGamma

# Down-weighting sets in this many standard deviations from the prediction.
ONSET = 3.5
# It is reported from here on, where an observation keeps 60% of its weight.
_REPORTED = 4.0


def parameters(design: Design, level: int) -> Iterator[Parameter]:
    """What is estimated of one level's noise."""
    who, square = design.name(level), float(design.scale[level]) ** 2
    prior = InverseGamma(0.5, 0.02 * float(design.shortest_lag[1][level]))
    stated = design.typical_stated[level] > 0
    text = f"Noise variance of {who}" + ", beyond its stated errors" * bool(stated)
    yield Parameter("tau2", level, "", text, squared(design.units), square, prior)
    if stated:
        text = f"Factor on the stated error variances of {who}"
        yield Parameter("tau2", level, "_stated", text, "", 1, InverseGamma(1, 0.3), slot=1)


def variance(fields: Fields, rows: Floats) -> Floats:
    """(P, n) standardized noise variances at table rows; 0 where a row is the field itself."""
    weights = rows[:, WEIGHTS : WEIGHTS + fields.noise.shape[1]].T
    own = fields.noise @ weights + fields.stated @ weights * rows[:, STATED]
    return (own + rows[:, EXCESS]) * rows[:, OBSERVED]


def excess(scores: Floats, variances: Floats) -> Floats:
    """What to add to observations that are `scores` standard deviations from their predictions."""
    return (
        variances
        * np.maximum((np.minimum(np.abs(scores), 100) / ONSET) ** 4 - 1, 0)
        * np.maximum(np.abs(scores) / 100, 1) ** 2
    )


def downweighted(design: Design) -> Bools:
    """Which rows of the design's table robust noise gave little weight."""
    return (
        np.zeros(len(design.table), bool)
        if design.misfit is None
        else np.abs(design.misfit[:, 0]) > _REPORTED
    )
