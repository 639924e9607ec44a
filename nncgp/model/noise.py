"""The noise of an observation: the error that it shares with no other. Its variance is tau2."""

from collections.abc import Iterator

from nncgp.base.arrays import Floats
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, WEIGHTS, Fields
from nncgp.model.parameter import Parameter, squared
from nncgp.model.priors import InverseGamma


def parameters(design: Design, level: int) -> Iterator[Parameter]:
    """What is estimated of one level's noise."""
    text, units = f"Noise variance of {design.name(level)}", squared(design.swaths[-1].units)
    prior = InverseGamma(0.5, 0.02 * float(design.shortest_lag[1][level]))
    yield Parameter("tau2", level, "", text, units, float(design.scale[level]) ** 2, prior)


def variance(fields: Fields, rows: Floats) -> Floats:
    """(P, n) standardized noise variances at table rows; 0 where a row is the field itself."""
    return fields.noise @ rows[:, WEIGHTS : WEIGHTS + fields.noise.shape[1]].T * rows[:, OBSERVED]
