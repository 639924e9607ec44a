"""A change of coordinates that straightens the ridge left by a sparse sensor below a dense one.

The dense sensor fixes the roughness of its own field, which is a sum: gamma² sigma2 / phi^(2 nu)
of the level below, plus sigma2 / phi^(2 nu) of the discrepancy. The sparse one hardly tells the two
parts apart, so the posterior is a thin sheet that curves in the logs. With A and B the logs of the
parts, it is flat in log(exp A + exp B) and B - A. The same holds along time. The Jacobian is
constant, so densities carry over as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.likelihood.coordinates import Coordinates

_NUDGE = 1e-6
# The sum must be known this many times better than the lower level's roughness.
_SHARPER = 2.0
# The map is singular at a gain of zero, which must be this many standard deviations away.
_CLEAR_OF_ZERO = 5.0


class Unbending:
    """The identity, for a posterior that needs no straightening."""

    def straighten(self, u: Floats) -> Floats:
        return u

    def bend(self, v: Floats) -> Floats:
        """The inverse of `straighten`."""
        return v

    def gaussian(self, center: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The first proposal, in the straight coordinates."""
        return self.to_first_order(center, covariance)

    def slopes(self, u: Floats) -> Floats:
        """(d, d): row i is the change in the straight coordinates with coordinate i."""
        v = self.straighten(u + np.vstack([0 * u, _NUDGE * np.eye(len(u))]))
        return (v[1:] - v[0]) / _NUDGE

    def to_first_order(self, center: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        slopes = self.slopes(center)
        return self.straighten(center[None])[0].copy(), slopes.T @ covariance @ slopes


@dataclass(frozen=True)
class Chained(Unbending):
    """Several changes, one after another."""

    parts: Sequence[Unbending]

    def straighten(self, u: Floats) -> Floats:
        return reduce(lambda v, part: part.straighten(v), self.parts, u)

    def bend(self, v: Floats) -> Floats:
        return reduce(lambda u, part: part.bend(u), reversed(self.parts), v)

    def gaussian(self, center: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        return reduce(lambda both, part: part.gaussian(*both), self.parts, (center, covariance))


@dataclass(frozen=True)
class _Sum(Unbending):
    """`below` and `above` are the places of a field's variance, and then of its ranges."""

    gain: int
    below: list[int]
    above: list[int]
    power: int

    def _roughness(self, u: Floats, field: list[int]) -> Floats:
        return u[:, field[:1]] - self.power * u[:, field[1:]]

    def _loading(self, u: Floats) -> Floats:
        return 2 * np.log(np.abs(u[:, [self.gain]]))

    def straighten(self, u: Floats) -> Floats:
        a, b = self._roughness(u, self.below) + self._loading(u), self._roughness(u, self.above)
        v = u.copy()
        for field, new in ((self.below, np.logaddexp(a, b)), (self.above, b - a)):
            v[:, field[:1] + field[2:]] = new  # The first range stays as it is.
        return v

    def bend(self, v: Floats) -> Floats:
        total, ratio = (v[:, field[:1] + field[2:]] for field in (self.below, self.above))
        a, u = total - np.logaddexp(0, ratio), v.copy()
        for field, roughness in ((self.below, a - self._loading(v)), (self.above, a + ratio)):
            u[:, field[0]] = roughness[:, 0] + self.power * v[:, field[1]]
            u[:, field[2:]] = (u[:, field[:1]] - roughness[:, 1:]) / self.power
        return u

    def helps(self, center: Floats, covariance: Floats) -> bool:
        if abs(center[self.gain]) < _CLEAR_OF_ZERO * np.sqrt(covariance[self.gain, self.gain]):
            return False
        alone = self._roughness(np.eye(len(center)), self.below)[:, 0]
        summed = self.gaussian(center, covariance)[1][self.below[0], self.below[0]]
        return bool(_SHARPER**2 * summed < alone @ covariance @ alone)


def unbending_for(
    coordinates: Coordinates, center: Floats, covariance: Floats, others: Sequence[Unbending] = ()
) -> Unbending:
    """For the highest pair of levels that needs it, under this approximation; or else `others`."""
    parameters = coordinates.parameters
    entries = [parameters.entries[i] for i in coordinates.free]
    gains = [i for i, p in enumerate(entries) if p.kind == "gamma" and p.slot == 0]
    for level, gain in reversed(list(enumerate(gains))):
        below, above = (
            [i for i, p in enumerate(entries) if p.field == f] for f in (level, level + 1)
        )
        if len(below) == len(above) and (pair := _Sum(gain, below, above, coordinates.power)).helps(
            center, covariance
        ):
            return pair
    return Chained(others) if others else Unbending()
