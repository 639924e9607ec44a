"""A change of coordinates for the ridge along which an own error trades with a discrepancy.

Data fix the sum of the two variances far better than the share of each. As the own error's share
goes from 0 to 1, the gain rises and the field's variance falls, both nearly in proportion. So we
take the log of the sum and the logit of the share, and remove that drift from all else. The
Jacobian is 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.unbending import Unbending
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.derivatives import NUDGE, nudged

# There is no such ridge unless the data fix the log of the sum to within this.
_WIDEST_SUM = 0.4
_LOGITS = np.linspace(-14, 14, 281)


@dataclass(frozen=True)
class Trading(Unbending):
    """`own` and `discrepancy` are the indices of the two log variances."""

    own: int
    discrepancy: int
    rate: float  # The log of the discrepancy that one unit of own error replaces.
    drift: Floats  # (d,) of the straight coordinates, for a share of 1
    logit: tuple[float, float] = (0.0, 1.0)  # Its mean and variance in the posterior, roughly.

    def straighten(self, u: Floats) -> Floats:
        a, b, v = u[:, self.own] + self.rate, u[:, self.discrepancy], u.copy()
        v[:, self.own], v[:, self.discrepancy] = a - b, np.logaddexp(a, b)
        return v - np.outer(expit(a - b), self.drift)

    def bend(self, v: Floats) -> Floats:
        logit = v[:, self.own]
        u = v + np.outer(expit(logit), self.drift)
        u[:, self.discrepancy] -= np.logaddexp(0, logit)
        u[:, self.own] = u[:, self.discrepancy] + logit - self.rate
        return u

    def gaussian(self, center: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The curvature at the mode does not show how far the ridge goes, so the logit is set."""
        middle, spread = self.to_first_order(center, covariance)
        spread = spread - np.outer(spread[self.own], spread[self.own]) / spread[self.own, self.own]
        middle[self.own], spread[self.own, self.own] = self.logit
        return middle, spread


def _trading(
    coordinates: Coordinates, u: Floats, data: Floats, score: Floats, own: int, other: int
) -> Trading | None:
    size = len(u)
    rest = np.delete(np.arange(size), own)
    prior = coordinates.prior_information(u)[:size, :size]
    parameters = coordinates.parameters
    level = parameters.entries[coordinates.free[own]].level
    gain = parameters.fields(coordinates.values(u[None])).gain[0, level, 0]
    rate = 2 * np.log(max(abs(gain), 1e-3))
    plain = Trading(own, other, rate, np.zeros(size))
    (v,), steps = plain.straighten(u[None]), plain.slopes(u)
    back = np.linalg.inv(steps)
    data, prior, score = back @ data @ back.T, back @ prior @ back.T, back @ score
    known, share = (data + prior)[np.ix_(rest, rest)], expit(v[own])
    if (data + prior)[other, other] < _WIDEST_SUM**-2:
        return None
    follow = np.ones(size)  # How the rest follow the logit, if its own prior is left aside.
    follow[rest] = -np.linalg.solve(known, data[rest, own])
    slope = share * (1 - share)
    trading = replace(plain, drift=np.where(np.arange(size) == own, 0, follow / slope))
    steps = (expit(_LOGITS) - share) / slope
    ridge = np.tile(trading.straighten(u[None]), (len(_LOGITS), 1))
    ridge[:, own] = _LOGITS
    points = u + (trading.bend(ridge) - u) * np.isin(np.arange(size), [own, other])
    heights = (
        coordinates.log_prior(points)
        + steps * score[own]
        - np.square(steps) * (data[own] @ follow) / 2
    )
    weights = np.exp(0.7 * (heights - heights.max()))
    mean = np.average(_LOGITS, weights=weights)
    return replace(
        trading, logit=(mean, np.average(np.square(_LOGITS - mean), weights=weights) + 0.01)
    )


def trading_for(
    coordinates: Coordinates, u: Floats, information: Floats, gradient: Floats
) -> list[Unbending]:
    """For each own error that has a discrepancy's ranges, given the derivatives at the mode `u`."""
    parameters, size = coordinates.parameters, len(u)
    entries = [parameters.entries[i] for i in coordinates.free]
    variances = {p.field: i for i, p in enumerate(entries) if p.kind == "sigma2"}
    data = information - coordinates.prior_information(u)[:size, :size]
    priors = coordinates.log_prior(nudged(u))
    score = gradient - (priors[1:] - priors[0]) / NUDGE
    pairs = [(i, variances[parameters.ranges_from(f)]) for f, i in variances.items()]
    found = [
        _trading(coordinates, u, data, score, own, other) for own, other in pairs if own != other
    ]
    return [trading for trading in found if trading is not None]
