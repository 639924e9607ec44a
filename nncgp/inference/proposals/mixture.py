"""Mixtures of multivariate t distributions, fitted to weighted points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from nncgp.base.arrays import Floats

_FREEDOM = 7.0
# A wide copy of the whole keeps the tails covered wherever the fit is too narrow.
_GUARD_WEIGHT, _GUARD_SCALE = 0.04, 1.8
# Often one parameter alone has a long tail, as a noise variance does toward zero.
_TAIL_WEIGHT, _TAIL_SCALE = 0.2, 3.5


def effective_size(weights: Floats) -> float:
    """How many equally weighted points these weights are worth."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


@dataclass(frozen=True)
class Mixture:
    """K components with (K,) weights, (K, d) centers and (K, d, d) lower roots of their scales."""

    weights: Floats
    centers: Floats
    roots: Floats

    @classmethod
    def around(cls, center: Floats, covariance: Floats) -> Mixture:
        """One component and its guards."""
        roots = np.array([np.linalg.cholesky(covariance)])
        return cls(np.ones(1), center[None], roots).guarded(center, covariance)

    def guarded(self, center: Floats, covariance: Floats) -> Mixture:
        """This mixture with wide components added: one all round, and one along each coordinate."""
        size = len(center)
        along = covariance / np.sqrt(np.diag(covariance))[:, None]
        long = covariance + (_TAIL_SCALE**2 - 1) * along[:, :, None] * along[:, None, :]
        guards = np.linalg.cholesky(np.concatenate([_GUARD_SCALE**2 * covariance[None], long]))
        shares = np.r_[_GUARD_WEIGHT, np.full(size, _TAIL_WEIGHT / size)]
        return Mixture(
            np.r_[self.weights * (1 - shares.sum()), shares],
            np.vstack([self.centers, np.tile(center, (size + 1, 1))]),
            np.concatenate([self.roots, guards]),
        )

    def components(self, points: Floats) -> Floats:
        """(K, n) log of each component's weight times its density, up to one constant."""
        white = (points - self.centers[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        tails = (_FREEDOM + points.shape[1]) / 2 * np.log1p(np.square(white).sum(2) / _FREEDOM)
        volume = np.log(np.einsum("kii->ki", self.roots)).sum(1)
        return (np.log(self.weights) - volume)[:, None] - tails

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self.components(points), axis=0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        which = rng.choice(len(self.weights), count, p=self.weights)
        noise = rng.standard_normal((count, self.centers.shape[1]))
        noise /= np.sqrt(rng.chisquare(_FREEDOM, count) / _FREEDOM)[:, None]
        return self.centers[which] + np.einsum("nij,nj->ni", self.roots[which], noise)


def moments(points: Floats, weights: Floats, fallback: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and covariance, shrunk toward `fallback` where the points are few."""
    center = weights @ points / weights.sum()
    spread = (points - center).T @ ((points - center) * weights[:, None]) / weights.sum()
    trust = effective_size(weights) / (effective_size(weights) + 2 * points.shape[1])
    return center, trust * spread + (1 - trust) * fallback


def fit_mixture(points: Floats, weights: Floats, center: Floats, covariance: Floats) -> Mixture:
    """As many components as the weighted points support, by EM from slices of the widest axis."""
    count = int(np.clip(effective_size(weights) / (10 * points.shape[1]), 1, 6))
    if count == 1:
        return Mixture.around(center, covariance)
    order = np.argsort(points @ np.linalg.eigh(covariance)[1][:, -1])
    slices = np.empty(len(points), int)
    slices[order] = np.minimum(np.cumsum(weights[order]) / weights.sum() * count, count - 1)
    shares = (slices == np.arange(count)[:, None]) + 1e-6
    for _ in range(20):
        parts = [moments(points, weights * share + 1e-100, covariance) for share in shares]
        mass = shares @ weights + 0.01 * weights.sum()
        centers, covariances = map(np.array, zip(*parts, strict=True))
        mixture = Mixture(mass / mass.sum(), centers, np.linalg.cholesky(covariances))
        each = mixture.components(points)
        shares = np.exp(each - logsumexp(each, axis=0))
    return mixture.guarded(center, covariance)
