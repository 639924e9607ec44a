"""A few thousand weighted terms that stand in for the whole likelihood.

In dense data most terms say the same thing. Terms are drawn with chances that follow their
influence on the estimates, so the few that carry the gain and the long ranges are all kept. Their
weights start as the inverse chances. They are then adjusted, as little as it takes, to reproduce
the whole likelihood's score at the mode and its values wherever it has been evaluated. This is the
calibration estimator of survey sampling.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.lazy import cached_property
from nncgp.likelihood.density import Curvature, Likelihood, deviance
from nncgp.likelihood.terms import Terms

# Every term counts as having this share of the average influence more, lest it be never drawn.
_LEAST_CHANCE = 0.2
# How closely the weights must reproduce a log likelihood.
_TOLERANCE = 0.05


def chances(influence: Floats, whole: Likelihood, size: int) -> Floats:
    """Each term's chance to be in a sample of about `size`. A costly term must be worth more."""
    width = np.concatenate(
        [np.full(len(own.rows), own.neighbors.shape[1] + 1) for own in whole.terms]
    )
    shares = (influence / influence.sum() + _LEAST_CHANCE / len(influence)) / width
    factor = size / shares.sum()
    for _ in range(20):
        factor *= size / np.minimum(factor * shares, 1).sum()
    return np.minimum(factor * shares, 1)


def _log_likelihood(whole: Likelihood, u: Floats, coefficients: Floats, single: bool) -> Floats:
    return -deviance(whole.moments(u, single).sum(1), coefficients) / 2


@dataclass(frozen=True)
class Subsample:
    """Some terms of a whole likelihood, with the equations that their weights must satisfy.

    Each row asks that `features` times the weights give its entry of `targets`. Log likelihoods
    are taken relative to those at the mode. Some weights can come out negative.
    """

    terms: tuple[Terms, ...]
    chance: Floats  # (n,) of each term to be drawn
    at_mode: Floats  # (1, n) the terms' log densities
    whole_at_mode: Floats
    features: Floats
    targets: Floats
    evaluations: int = 0  # Of the whole likelihood, so far.

    @classmethod
    def draw(
        cls, whole: Likelihood, chance: Floats, u: Floats, coefficients: Floats, at: Curvature
    ) -> Subsample:
        """A sample with these chances that has the whole's score at the mode `u`."""
        # Systematic sampling: neighbors in the list are neighbors in space, so it covers evenly.
        chosen = (np.diff(np.floor(np.cumsum(np.r_[0.5, chance]))) > 0) | (chance >= 1)
        parts = zip(whole.terms, whole.split(chosen), strict=True)
        sample, mode = whole.with_terms([own.take(part) for own, part in parts]), u[None]
        sds = np.sqrt(np.diag(np.linalg.inv(at.information)))
        return cls(
            sample.terms,
            chance[chosen],
            sample.each_term(mode, coefficients[None]),
            _log_likelihood(whole, mode, coefficients[None], single=False),
            sds[:, None] * sample.each_derivative(u, coefficients, lambda d: d.scores),
            sds * at.score,
        )

    @cached_property
    def _weights(self) -> Floats:
        start = 1 / self.chance
        pulled = self.features * start * (start - 1)
        gram = pulled @ self.features.T
        gram += np.diag(_TOLERANCE**2 + 1e-12 * np.diag(gram))
        return start + np.linalg.solve(gram, self.targets - self.features @ start) @ pulled

    def likelihood(self, whole: Likelihood) -> Likelihood:
        """The weighted stand-in for `whole`, under its priors."""
        pairs = zip(self.terms, whole.with_terms(self.terms).split(self._weights), strict=True)
        return whole.with_terms([replace(own, weights=part) for own, part in pairs])

    def check(
        self, whole: Likelihood, u: Floats, single: bool, rng: np.random.Generator
    ) -> tuple[float, Subsample]:
        """The rms error in the log likelihood at new points, and a sample that has learned them."""
        coefficients = self.likelihood(whole).evaluate(u, single).coefficients(rng)
        features = whole.with_terms(self.terms).each_term(u, coefficients) - self.at_mode
        targets = _log_likelihood(whole, u, coefficients, single) - self.whole_at_mode
        error = np.sqrt(np.square(features @ self._weights - targets).mean())
        finite = np.isfinite(features).all(1) & np.isfinite(targets)
        return float(np.nan_to_num(error, nan=np.inf)), replace(
            self,
            features=np.vstack([self.features, features[finite]]),
            targets=np.r_[self.targets, targets[finite]],
            evaluations=self.evaluations + len(u),
        )
