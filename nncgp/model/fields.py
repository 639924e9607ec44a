"""The model as kernels see it: a table of points, and a sum of independent fields.

A row of the table is one point, in standardized units:

    0-2       position (see `nncgp.model.covariance`)
    3         time in hours, or 0
    OBSERVED  1 for an observation, which has its sensor's noise and own error; 0 for the field
    VALUE     what was observed, or 0
    WEIGHTS   one weight for each level: the point is sum_t weight_t y_t, usually a single level
    then      the basis h(s), whose first entry is 1, and each sensor's covariates

The loading of the field w_k on a point is A_k = weight_k + zeta_k(s) A_{k+1}, and that of sensor
k's own error is weight_k times OBSERVED. Two points covary by the sum, over fields, of both
loadings times the field's covariance.
"""

from typing import NamedTuple

from nncgp.base.arrays import Floats, Ints

TIME, OBSERVED, VALUE, WEIGHTS = 3, 4, 5, 6

# How distance is measured.
SPACE, SPACE_TIME, PRODUCT = 0, 1, 2


class Fields(NamedTuple):
    """F fields over T levels, with their parameters in each of P parameter sets."""

    metric: int
    period: float  # Of the first axis under PRODUCT; infinite on the plane.
    level: Ints  # (F,) from 0
    own: Ints  # (F,) 1 for a sensor's own error, which does not pass upward
    polynomial: tuple[float, ...]  # See `Covariance`.
    variance: Floats  # (P, F)
    rate: Floats  # (P, F, 3) sqrt(2 nu) / range: in space, on PRODUCT's second axis, in time
    gain: Floats  # (P, T, G) zeta_t(s) is this times the first G basis functions; 0 at the top
    noise: Floats  # (P, T) tau2
    columns: Ints  # (Q, 2) the mean's terms: the field whose loading applies (or -1), table column
