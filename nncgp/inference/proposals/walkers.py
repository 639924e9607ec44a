"""Draws from the emulator, by hundreds of Metropolis walkers that move side by side.

A walker's place is offered once, and only when the walkers have forgotten where they last were. So
the offers are as good as independent draws of a known density. If they cannot forget, a mixture
fitted to them is drawn from instead, which is exact and slow.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import rankdata

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.learner import Independence
from nncgp.inference.proposals.mixture import fit_mixture, moments

COUNT = 512
_STEPS_A_STRIDE, _MOST_STRIDES = 16, 60
# No coordinate's rank correlation with its start may be larger. Chance alone gives about 0.1.
_FORGOTTEN, _MOST_WALKS_TO_SETTLE = 0.15, 8
_FREEDOM, _AIMED_ACCEPTANCE = 8.0, 0.3


def _memory(before: Floats, after: Floats) -> float:
    first, second = (rankdata(points, axis=0) / len(points) - 0.5 for points in (before, after))
    return float(12 * (first * second).mean(0).max())


class Walkers:
    """They start at the points `u`, and move in the straightened coordinates of `first`."""

    def __init__(
        self,
        emulator: Callable[[Floats], Floats],
        first: Independence,
        u: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._emulator = emulator
        self._coordinates, self._unbending = first.coordinates, first.unbending
        self._v, self._heights = first.unbending.straighten(u).copy(), emulator(u)
        self._covariance = first.mixture.roots[0] @ first.mixture.roots[0].T
        self._lengths = np.array([0.5, 2.0])
        self._instead: Independence | None = None
        self._walk(rng)

    def settle(self, rng: np.random.Generator) -> None:
        """One walk leaves a trace of how the starts were spread, which kept draws must not have.

        The tails fill last, so they walk until their mean height stops falling, and once more.
        """
        before, falling = self._heights.mean(), True
        for _ in range(_MOST_WALKS_TO_SETTLE):
            if self._instead is None:
                self._walk(rng)
            if not falling:
                return
            before, falling = self._heights.mean(), bool(self._heights.mean() < before)

    @property
    def places(self) -> Floats:
        return self._unbending.bend(self._v)

    def _try(self, rng: np.random.Generator, kind: int, v: Floats, bias: Floats | float) -> None:
        with np.errstate(all="ignore"):
            heights = self._emulator(self._unbending.bend(v))
            taken = heights - self._heights + bias > -rng.standard_exponential(len(v))
        self._v[taken], self._heights[taken] = v[taken], heights[taken]
        self._lengths[kind] *= np.exp(0.5 * (taken.mean() - _AIMED_ACCEPTANCE))
        self._lengths = np.minimum(self._lengths, 4)

    def _stride(self, rng: np.random.Generator) -> None:
        count, size = self._v.shape
        center, self._covariance = moments(self._v, np.ones(count), self._covariance)
        root = np.linalg.cholesky(self._covariance)
        whiten = np.linalg.inv(root).T
        along = self._covariance / np.sqrt(np.diag(self._covariance))[:, None]
        for _ in range(_STEPS_A_STRIDE // 2):
            whole, single = self._lengths[:, None, None] * rng.lognormal(0, 0.5, (2, count, 1))
            # A Crank-Nicolson step, which keeps a t distribution; at full length it is a new draw.
            white, whole = (self._v - center) @ whiten, np.minimum(whole, 1)
            radius = _FREEDOM + np.square(white).sum(1)
            scale = np.sqrt(radius / rng.chisquare(_FREEDOM + size, count))[:, None]
            white = np.sqrt(1 - whole**2) * white + whole * scale * rng.normal(size=white.shape)
            bias = (_FREEDOM + size) / 2 * np.log((_FREEDOM + np.square(white).sum(1)) / radius)
            self._try(rng, 0, center + white @ root.T, bias)
            # A step in one coordinate, which the others follow, for the long tails.
            step = along[rng.integers(size, size=count)] * single * rng.normal(size=(count, 1))
            self._try(rng, 1, self._v + step, 0.0)

    def _walk(self, rng: np.random.Generator) -> None:
        start, self._offered = np.column_stack([self._v, self._heights]), 0
        for _ in range(_MOST_STRIDES):
            self._stride(rng)
            if _memory(start, np.column_stack([self._v, self._heights])) < _FORGOTTEN:
                return
        mixture = fit_mixture(self._v, np.ones(len(self._v)), self._v.mean(0), self._covariance)
        self._instead = Independence(self._coordinates, self._unbending, mixture)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, d) offers, for at most `COUNT`. Ask for `log_density` after this."""
        if self._instead is None and self._offered + count > len(self._v):
            self._walk(rng)
        if self._instead is not None:
            return self._instead.draw(rng, count)
        self._offered += count
        return self._unbending.bend(self._v[self._offered - count : self._offered].copy())

    def log_density(self, u: Floats) -> Floats:
        """Of the offers, up to a constant."""
        return self._emulator(u) if self._instead is None else self._instead.log_density(u)
