"""A few thousand weighted terms that stand in for the whole likelihood.

In dense data most terms say the same thing. Terms are drawn with chances that follow their
influence on the estimates, so the few that carry the gain and the long ranges are all kept. Their
weights start as the inverse chances. They are then adjusted, as little as it takes, to reproduce
the whole likelihood's score at the mode and its values wherever it has been evaluated. This is the
calibration estimator of survey sampling.
"""

from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.likelihood.density import Likelihood, deviance
from nncgp.model.parameters import Parameters

# Every term has at least this share of the average chance, whatever its influence at the mode.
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


class Subsample:
    """`likelihood` is the stand-in for `whole`, anchored at the mode `u` with its coefficients."""

    def __init__(
        self,
        whole: Likelihood,
        chance: Floats,
        u: Floats,
        coefficients: Floats,
        score: Floats,
        sds: Floats,
    ) -> None:
        self._whole, self._mode = whole, (u[None], coefficients[None])
        # Systematic sampling: neighbors in the list are neighbors in space, so it covers evenly.
        chosen = (np.diff(np.floor(np.cumsum(np.r_[0.5, chance]))) > 0) | (chance >= 1)
        terms = [own.take(part) for own, part in zip(whole.terms, whole.split(chosen), strict=True)]
        self._plain = whole.with_terms(terms)
        self._start = 1 / chance[chosen]
        self._freedom = self._start * (self._start - 1)
        self._at_mode = self._plain.each_term(*self._mode)
        self._whole_at_mode = self._exact(*self._mode, single=False)
        # Each row asks that the weights times its features give its target.
        self._features = sds[:, None] * self._plain.each_derivative(
            u, coefficients, lambda d: d.scores
        )
        self._targets = sds * score
        self._adjust()

    def _exact(self, u: Floats, coefficients: Floats, single: bool) -> Floats:
        return -deviance(self._whole.moments(u, single).sum(1), coefficients) / 2

    def _adjust(self) -> None:
        pulled = self._features * self._freedom
        gram = pulled @ self._features.T
        gram += np.diag(_TOLERANCE**2 + 1e-12 * np.diag(gram))
        self._weights = (
            self._start
            + np.linalg.solve(gram, self._targets - self._features @ self._start) @ pulled
        )
        pairs = zip(self._plain.terms, self._plain.split(self._weights), strict=True)
        self.likelihood = self._plain.with_terms(
            [replace(own, weights=part) for own, part in pairs]
        )

    def use_priors(self, parameters: Parameters) -> None:
        self._plain, self.likelihood = (
            own.under(parameters) for own in (self._plain, self.likelihood)
        )

    def __len__(self) -> int:
        return len(self._start)

    def check(self, u: Floats, coefficients: Floats, single: bool) -> Floats:
        """The errors in the log likelihood at new points. `learn` then takes them in."""
        features = self._plain.each_term(u, coefficients) - self._at_mode
        targets = self._exact(u, coefficients, single) - self._whole_at_mode
        self._checked = features, targets
        return features @ self._weights - targets

    def learn(self) -> None:
        """Adjust the weights to the points that were last checked."""
        features, targets = self._checked
        sound = np.isfinite(features).all(1) & np.isfinite(targets)
        self._features = np.vstack([self._features, features[sound]])
        self._targets = np.r_[self._targets, targets[sound]]
        self._adjust()
