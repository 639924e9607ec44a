"""The covariances, each sigma2 times a correlation: a polynomial in r, times exp(-r).

The scaled distance r is sqrt(2 nu) sqrt((d/phi)² + (dt/phi_time)²), for a Matérn of smoothness nu.
In a product form it is |dx|/phi_x + |dy|/phi_y + |dt|/phi_time.

On the sphere d is the chord in km, which keeps every Matérn order valid. The product form takes
the wrapped difference in longitude and the difference in latitude, at 111.19 km a degree.
"""

import math
from dataclasses import dataclass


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


COVARIANCES = {
    "exponential": Covariance(0),
    "matern32": Covariance(1),
    "matern52": Covariance(2),
    "product-exponential": Covariance(0, product=True),
}


def first_choice(setting: str) -> str:
    """The covariance that a fit starts from."""
    return "exponential" if setting == "auto" else setting
