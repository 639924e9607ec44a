"""The covariances, each sigma2 times a correlation: a polynomial in r, times exp(-r).

The scaled distance r is sqrt(2 nu) sqrt((d/phi)² + (dt/phi_time)²), for a Matérn of smoothness nu.
In a product form it is |dx|/phi_x + |dy|/phi_y + |dt|/phi_time.

On the sphere d is the chord in km, which keeps every Matérn order valid. The product form takes
the wrapped difference in longitude and the difference in latitude, at 111.19 km a degree.
"""

import math
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats

# The widest Gaussian's variance, the ratio of each to the next, and the weight left to the last.
_WIDEST, _RATIO, _LAST_WEIGHT = 16.0, 3.0, 0.002


@dataclass(frozen=True)
class Covariance:
    """A Matérn correlation of smoothness `order` + 1/2, isotropic or a product over the axes."""

    order: int  # From 0 to 3.
    product: bool = False

    @property
    def stretch(self) -> float:
        """sqrt(2 nu), which multiplies distance over range."""
        return math.sqrt(2 * self.order + 1)

    @property
    def polynomial(self) -> tuple[float, ...]:
        """The coefficients of r, r² and r³. The constant is 1."""
        p = self.order
        return tuple(2**k * math.comb(p, k) / (math.perm(2 * p, k) or 1) for k in (1, 2, 3))

    @property
    def gaussians(self) -> Floats:
        """(G, 2) weights w and variances v, such that the correlation is sum w exp(-r² / 2v).

        A Matérn is a gamma mixture of Gaussians, here taken by the trapezoid rule in log v. A
        Gaussian footprint widens each by its own variance, so averages have a closed form. So has
        a mean over a period, whose even weights are written as a sum of Gaussians too.
        """
        nu, variance = self.order + 0.5, _WIDEST / _RATIO ** np.arange(40)
        weight = (variance / 2) ** nu * np.exp(-variance / 2)
        left = np.cumsum(weight[::-1])[::-1] / weight.sum()
        count = int((left > _LAST_WEIGHT).sum())
        return np.column_stack([-np.diff(left[:count], append=0), variance[:count]])


COVARIANCES = {
    "exponential": Covariance(0),
    "matern32": Covariance(1),
    "matern52": Covariance(2),
    "product-exponential": Covariance(0, product=True),
}


def kept_by_mean(span: Floats, variance: Floats) -> Floats:
    """The share of its variance that a mean keeps, under the correlation exp(-t²/2 `variance`)."""
    from scipy.special import erf  # The command line's help reads this file, and must not wait.

    ratio = np.maximum(span / np.sqrt(2 * variance), 1e-100)
    kept = math.sqrt(math.pi) * erf(ratio) / ratio + np.expm1(-(ratio**2)) / ratio**2
    return np.where(span > 0, kept, 1.0)


def first_choice(setting: str) -> str:
    """The covariance that a fit starts from."""
    return "exponential" if setting == "auto" else setting
