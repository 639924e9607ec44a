"""Derivatives of the likelihood's terms, from their values at points that are nudged apart."""

from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats

NUDGE = 1e-5


def nudged(u: Floats) -> Floats:
    """The point, and then the point with each coordinate nudged."""
    return u + np.vstack([np.zeros(len(u)), NUDGE * np.eye(len(u))])


class Derivatives(NamedTuple):
    """For n terms with residual r and variance F, over the point and then the coefficients."""

    residual: Floats  # (1, n) r / sqrt(F)
    moved: Floats  # (d, n) dr / sqrt(F)
    widened: Floats  # (d, n) d log F

    @classmethod
    def of(cls, out: Floats, coefficients: Floats) -> "Derivatives":
        """From the kernel's result at `nudged` points."""
        sd = np.sqrt(out[0, 0])
        residual = (out[:, 1] - coefficients @ out[:, 2:]) / sd
        moved = np.vstack([(residual[1:] - residual[0]) / NUDGE, -out[0, 2:] / sd])
        widened = np.zeros_like(moved)
        widened[: len(out) - 1] = (out[1:, 0] / out[0, 0] - 1) / NUDGE
        return cls(residual[:1], moved, widened)

    def astype(self, kind: type) -> "Derivatives":
        return Derivatives(*(part.astype(kind) for part in self))

    @property
    def scores(self) -> Floats:
        """(d, n) derivatives of the terms' log densities."""
        return self.widened * (np.square(self.residual) - 1) / 2 - self.moved * self.residual

    def sums(self) -> Floats:
        """The terms' score, above their expected information, which no outlier can distort."""
        information = self.moved @ self.moved.T + self.widened @ self.widened.T / 2
        return np.vstack([self.scores.sum(1), information])

    def along(self, directions: Floats) -> Floats:
        """(k, n): each term's information along (k, d) directions."""
        return np.square(directions @ self.moved) + np.square(directions @ self.widened) / 2
