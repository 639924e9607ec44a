"""A multivariate t distribution: the first guess at the posterior, and the walkers' yardstick."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from nncgp.base.arrays import Floats
from nncgp.base.lazy import cached_property
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.likelihood.coordinates import Coordinates


@dataclass(frozen=True)
class Student:
    """A t distribution over the points of `coordinates`, with this center and scale matrix."""

    coordinates: Coordinates
    center: Floats
    covariance: Floats

    @classmethod
    def at_mode(cls, mode: Estimate) -> Student:
        """From the curvature. At a bound the density falls off at the rate of its gradient."""
        coordinates, curvature = mode.coordinates, mode.curvature
        at_bound = np.minimum(mode.u - coordinates.lower, coordinates.upper - mode.u) < 1e-6
        falling = np.diag(np.square(curvature.gradient * at_bound))
        covariance = np.linalg.inv(curvature.marginal_information + falling)
        return cls(coordinates, mode.u, covariance).within_bounds()

    def within_bounds(self) -> Student:
        """The nearest one that lies mostly inside the priors' bounds.

        Ranges that the data leave open have their mode on a bound. Centered there, the share of
        draws inside would halve with each of them.
        """
        lower, upper = self.coordinates.lower, self.coordinates.upper
        narrow = np.minimum(1, (upper - lower) / 4 / np.sqrt(np.diag(self.covariance)))
        covariance = self.covariance * np.outer(narrow, narrow)
        margin, whiten = np.sqrt(np.diag(covariance)), np.linalg.inv(np.linalg.cholesky(covariance))
        room = lower + margin - self.center, upper - margin - self.center
        shift = lsq_linear(whiten, np.zeros(len(lower)), room, method="bvls").x
        return Student(self.coordinates, self.center + shift, covariance)

    def fitted_to(self, u: Floats) -> Student:
        """Scaled by these points' covariance. A little of the old one keeps that regular."""
        share = len(u) / (len(u) + 2 * u.shape[1])
        covariance = share * np.cov(u.T, bias=True) + (1 - share) * self.covariance
        return Student(self.coordinates, u.mean(0), covariance)

    @cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.covariance).astype(float)

    @cached_property
    def _whiten(self) -> Floats:
        return np.linalg.inv(self.root).T.astype(float)

    def _radius(self, u: Floats) -> Floats:
        return constants.STUDENT_FREEDOM + np.square((u - self.center) @ self._whiten).sum(1)

    def log_density(self, u: Floats) -> Floats:
        """Up to a constant, and regardless of the bounds."""
        return -(constants.STUDENT_FREEDOM + u.shape[1]) / 2 * np.log(self._radius(u))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, d) draws inside the bounds."""
        u, freedom = np.empty((0, len(self.center))), constants.STUDENT_FREEDOM
        while len(u) < count:
            noise = rng.standard_normal((16 * count, len(self.center))) @ self.root.T
            new = self.center + noise / np.sqrt(rng.chisquare(freedom, (len(noise), 1)) / freedom)
            u = np.vstack([u, new[self.coordinates.inside(new)]])
        return u[:count]

    def near(self, mode: Floats, rng: np.random.Generator, count: int) -> Floats:
        """Draws pulled toward the mode, since full-length ones overshoot a ridge that bends."""
        return mode + (self.draw(rng, count) - mode) * rng.uniform(0.3, 1, (count, 1))

    def crank_nicolson(self, u: Floats, length: Floats, rng: np.random.Generator) -> Floats:
        """A step from each point that is reversible under this distribution.

        A short `length` gives a random walk, and a length of 1 nearly an independent draw.
        """
        freedom = constants.STUDENT_FREEDOM + u.shape[1]
        scale = np.sqrt(self._radius(u) / rng.chisquare(freedom, len(u)))[:, None]
        noise = scale * rng.standard_normal(u.shape) @ self.root.T
        return self.center + np.sqrt(1 - length**2) * (u - self.center) + length * noise
