"""The model as kernels see it: a table of points, and a sum of independent fields.

A row of the table is one point, in standardized units:

    0-2       position (see `nncgp.model.covariance`)
    3         time in hours, or 0
    OBSERVED  1 for an observation, which has its sensor's noise and own error; 0 for the field
    VALUE     what was observed, or 0
    STATED    the square of its stated error, or 0
    EXCESS    the variance added to down-weight it, or 0
    WEIGHTS   one weight for each level: the point is sum_t weight_t y_t, usually a single level
    then      the basis h(s), whose first entry is 1; each sensor's covariates; the remoteness from
              any stations; and, for a curved relation, the expected square of each lower level

The loading of a field of level k on a point is A_k = weight_k + zeta_k(s) A_{k+1}, and that of
sensor k's own error is weight_k times OBSERVED. Two points covary by the sum, over fields, of both
loadings times the field's covariance.
"""

from typing import NamedTuple

from nncgp.base.arrays import Floats, Ints

TIME, OBSERVED, VALUE, STATED, EXCESS, WEIGHTS = 3, 4, 5, 6, 7, 8

# How distance is measured.
SPACE, SPACE_TIME, PRODUCT = 0, 1, 2


class Fields(NamedTuple):
    """F fields over T levels, with their parameters in each of P parameter sets.

    The first T are the levels' own w, in order. Further scales and own errors follow.
    """

    metric: int
    period: float  # Of the first axis under PRODUCT; infinite on the plane.
    level: Ints  # (F,) from 0
    own: Ints  # (F,) 1 for a sensor's own error, which does not pass upward
    polynomial: tuple[float, ...]  # See `Covariance`.
    gaussians: Floats  # (G, 2) the correlation as a mixture, if any sensor averages; else G = 0
    footprint: Floats  # (T + 1,) variance along one axis: of each sensor's, then of the maps'
    span: Floats  # (T + 1,) hours over which each sensor's values are means, then the maps'
    variance: Floats  # (P, F)
    rate: Floats  # (P, F, 3) sqrt(2 nu) / range: in space, on PRODUCT's second axis, in time
    gain: Floats  # (P, T, G) zeta_t(s) is this times the first G basis functions; 0 at the top
    ratio: Floats  # (P, F, T) a scale of the field passes upward with this times the gain
    far: Floats  # (P,) the factor on the field's loadings where the remoteness is 1
    remoteness: int  # Its column; any column, if that factor is 1.
    noise: Floats  # (P, T) tau2
    stated: Floats  # (P, T) the factor on the stated variances
    columns: Ints  # (Q, 2) the mean's terms: the level whose loading applies (or -1), table column


def noise_share(fields: Fields) -> float:
    """The least noise variance over the fields' variance. Rounding errors grow as it falls."""
    return float((fields.noise.min(1) / fields.variance.sum(1)).min())
