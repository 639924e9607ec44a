"""A change of coordinates for a field of several scales, whose fine ones have well-known gains.

Gamma is the scales' mean gain, so the ratios that keep the fine scales' gains as they are follow a
curve in gamma and the variances. We take each ratio's departure from it. The Jacobian is 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.unbending import Unbending
from nncgp.likelihood.coordinates import Coordinates

# The first scale's gain is kept from falling below this share of its value at the mode.
_LEAST_SHARE = 0.2
# A first scale with little of the variance has no say in gamma. The curve would then bend a ridge
# that is straight, so it is not used if it multiplies every ratio's variance by this.
_HARMFUL = 4.0


@dataclass(frozen=True)
class Ratios(Unbending):
    """Indices of gamma, the scales' log variances and ratios; and their gains at the mode."""

    gain: int
    variances: list[int]
    ratios: list[int]
    gains: Floats

    def _shift(self, u: Floats) -> Floats:
        shares, relative = softmax(u[:, self.variances], axis=1), self.gains / self.gains[0]
        first = (u[:, self.gain] / self.gains[0] - shares[:, 1:] @ relative[1:]) / (
            shares[:, 0] + 1e-12
        )
        shift = np.zeros_like(u)
        shift[:, self.ratios] = np.outer(1 / np.maximum(first, _LEAST_SHARE) - 1, relative[1:])
        return shift

    def straighten(self, u: Floats) -> Floats:
        return u - self._shift(u)

    def bend(self, v: Floats) -> Floats:
        return v + self._shift(v)


def ratios_for(coordinates: Coordinates, u: Floats, covariance: Floats) -> Unbending:
    """For the two lowest levels, about the mode `u` of a posterior with about this covariance."""
    entries = list(enumerate(coordinates.parameters.entries[i] for i in coordinates.free))
    ratios = [i for i, p in entries if (p.kind, p.level) == ("ratio", 0)]
    if not ratios:
        return Unbending()
    gain = next(i for i, p in entries if p.kind == "gamma")
    variances = [
        i for i, p in entries if p.kind == "sigma2" and p.field in coordinates.parameters.scales
    ]
    relative = np.r_[1, u[ratios]]
    curve = Ratios(gain, variances, ratios, u[gain] * relative / (softmax(u[variances]) @ relative))
    growth = np.diag(curve.to_first_order(u, covariance)[1]) / np.diag(covariance)
    return curve if growth[ratios].min() < _HARMFUL else Unbending()
