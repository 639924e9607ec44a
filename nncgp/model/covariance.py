"""The four covariances, each sigma2 times a correlation in a scaled distance r.

    exponential          exp(-r)                      r = sqrt((d/phi)² + (dt/phi_time)²)
    matern32             (1 + r) exp(-r)              r = sqrt(3) times that
    matern52             (1 + r + r²/3) exp(-r)       r = sqrt(5) times that
    product-exponential  exp(-r)                      r = |dx|/phi_x + |dy|/phi_y + |dt|/phi_time

On the sphere d is the chord in km, which keeps every Matérn order valid. The product form takes
the wrapped difference in longitude and the difference in latitude, at 111.19 km a degree.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Covariance:
    """A Matérn correlation of smoothness `order` + 1/2, isotropic or a product over the axes."""

    order: int
    product: bool = False

    @property
    def stretch(self) -> float:
        """sqrt(2 nu), which multiplies distance over range."""
        return float(np.sqrt(2 * self.order + 1))


COVARIANCES = {
    "exponential": Covariance(0),
    "matern32": Covariance(1),
    "matern52": Covariance(2),
    "product-exponential": Covariance(0, product=True),
}
