"""Proposals for the Metropolis steps, which adapt in warm-up and are then frozen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Bools, Floats

_FREEDOM, _TRIES = 7.0, 16
_WANTED_JOINT, _WANTED_RANGES = 0.25, 0.35
# Every so often a step is shorter, which frees a chain from a corner that the t fits badly.
_SHORT_SHARE, _SHORT = 0.2, 0.4


class Offers(NamedTuple):
    """Independent draws from a density, each of which is used once."""

    points: list[Floats]
    log_density: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Proposal:
    """Steps that leave a t distribution invariant: u' = c + sqrt(1 - s²) (u - c) + s noise.

    With a short length s they are a random walk. At 1 they are independent draws from the t.
    A `share` of the steps are `learned` offers instead.
    """

    center: Floats
    covariance: Floats
    lengths: Floats  # s, and then that of each level's step in its ranges, in posterior sds
    learned: Offers | None = None
    share: float = 0.0

    def draw(
        self, rng: np.random.Generator, u: Floats, inside: Callable[[Floats], Bools]
    ) -> tuple[Floats, float]:
        """A new point, and the log of the proposal's density there over that at `u`."""
        if self.learned and rng.random() < self.share:
            pair = np.vstack([u, self.learned.points.pop()])
            return pair[1], float(np.diff(self.learned.log_density(pair))[0])
        root, power = np.linalg.cholesky(self.covariance), (_FREEDOM + len(u)) / 2
        s = self.lengths[0] * (_SHORT if rng.random() < _SHORT_SHARE else 1.0)
        old = np.linalg.solve(root, u - self.center)
        if s < 1:
            spread = np.sqrt((_FREEDOM + old @ old) / 2 / rng.gamma(power))
            new = np.sqrt(1 - s * s) * old + s * spread * rng.standard_normal(len(u))
        else:  # Only a draw that does not depend on `u` may be repeated until it is `inside`.
            spread = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (_TRIES, 1)))
            tries = spread * rng.standard_normal((_TRIES, len(u)))
            new = tries[inside(self.center + tries @ root.T).argmax()]
        bias = power * np.log((_FREEDOM + old @ old) / (_FREEDOM + new @ new))
        return self.center + root @ new, float(bias)

    def strides(self) -> list[Floats]:
        """For each level, a root of the covariance of a random-walk step."""
        return [length * np.linalg.cholesky(self.covariance) for length in self.lengths[1:]]

    def tuned(self, accepted: Floats, rate: float) -> Proposal:
        """With each length moved toward its wanted share of accepted steps."""
        wanted = np.r_[_WANTED_JOINT, np.full(len(accepted) - 1, _WANTED_RANGES)]
        lengths = self.lengths * np.exp(rate * (accepted - wanted))
        return replace(self, lengths=np.clip(lengths, 0.02, np.r_[1, np.full(len(wanted) - 1, 3)]))

    def refitted(self, points: Floats, start: Proposal) -> Proposal:
        """Fitted to (chains, k, d) draws, and shrunk toward `start` as far as they are few."""
        flat = points.reshape(-1, points.shape[2])
        mean, variance = flat.mean(0), flat.var(0) + 1e-4 * np.diag(start.covariance)
        # Each jump of two variances is worth about half an independent draw.
        worth = np.median(np.square(np.diff(points, axis=1)).sum((0, 1)) / variance) / 4 + 1
        # The start is worth a few draws a dimension, and less once the chains have left it behind.
        trust = 4 / max(1, np.max(np.square(mean - start.center) / variance) / 2)
        center = mean + (start.center - mean) * trust / (worth + trust)
        seen = (flat - center).T @ (flat - center) / len(flat)
        share = trust * len(mean) / (worth + trust * len(mean))
        return replace(self, center=center, covariance=seen + (start.covariance - seen) * share)
