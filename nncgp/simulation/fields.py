"""Gaussian fields with covariance exp(-|p - q|), over positions already divided by their ranges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from nncgp.base.arrays import Floats
from nncgp.kernels.compiling import kernel

# Three axes of space and one of time. A slice through the field has the same covariance.
AXES = 4
# Wavenumbers, in radians per range, between which waves are spaced evenly in the logarithm.
SLOWEST, FASTEST = 0.1, 1e4


@partial(kernel, fastmath=True)
def _sum_waves(positions: Floats, cycles: Floats, phase: Floats, amplitude: Floats) -> Floats:
    """Σ_k amplitude_k cos 2π(cycles_k · p + phase_k). positions: (n, 4); cycles: (4, waves)."""
    total = np.empty(len(positions))
    for i in range(len(positions)):
        x, y, z, t = positions[i]
        value = 0.0
        for k in range(len(phase)):
            turns = cycles[0, k] * x + cycles[1, k] * y + cycles[2, k] * z + cycles[3, k] * t
            turns += phase[k]
            # A series for the sine, good to 4e-6, vectorizes where the library's cosine does not.
            u = 2 * np.pi * (0.25 - abs(turns - np.rint(turns)))
            v = u * u
            sine = u * (1 + v * (-1 / 6 + v * (1 / 120 + v * (-1 / 5040 + v * (1 / 362880)))))
            value += amplitude[k] * sine
        total[i] = value
    return total


@dataclass(frozen=True, eq=False)
class WaveField:
    """A sum of plane waves with random directions and phases, defined everywhere.

    The exponential's wavenumbers follow |ω|² / 4 ~ F(4, 1), whose tail is so heavy that a plain
    sample leaves the short lags to a handful of waves. So each wave stands for one narrow band of
    the spectrum and carries that band's share of the variance.
    """

    cycles: Floats
    phase: Floats
    amplitude: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, waves: int = 4096) -> WaveField:
        """One realization."""
        spectrum = stats.f(AXES, 1)
        edges = np.geomspace(SLOWEST, FASTEST, waves - 1)
        tail = np.concatenate([[1], spectrum.sf(edges**2 / AXES), [0]])
        wavenumber = np.sqrt(AXES * spectrum.isf((tail[:-1] + tail[1:]) / 2))
        direction = rng.standard_normal((AXES, waves))
        direction /= np.linalg.norm(direction, axis=0)
        cycles = direction * wavenumber / (2 * np.pi)
        return cls(cycles, rng.random(waves), np.sqrt(-2 * np.diff(tail)))

    def __call__(self, positions: Floats) -> Floats:
        """The field at (n, 4) positions."""
        return _sum_waves(np.ascontiguousarray(positions), self.cycles, self.phase, self.amplitude)


def _correlation(positions: Floats, sites: Floats) -> Floats:
    matrix = cdist(positions, sites)
    return np.exp(np.negative(matrix, out=matrix), out=matrix)


@dataclass(frozen=True, eq=False)
class ExactField:
    """A dense Cholesky draw at some sites, continued elsewhere by waves kriged to meet it."""

    waves: WaveField
    sites: Floats
    weights: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, sites: Floats) -> ExactField:
        """One realization, exactly Gaussian at the (n, 4) sites."""
        waves, sites = WaveField.draw(rng), np.unique(sites, axis=0)
        # The transpose is the same matrix in Fortran order, which LAPACK factors in place.
        factor = linalg.cholesky(_correlation(sites, sites).T, lower=True, overwrite_a=True)
        exact = factor @ rng.standard_normal(len(sites))
        return cls(waves, sites, linalg.cho_solve((factor, True), exact - waves(sites)))

    def __call__(self, positions: Floats) -> Floats:
        """The field at (n, 4) positions."""
        chunks = np.array_split(positions, 1 + len(positions) // 1000)
        kriged = [_correlation(chunk, self.sites) @ self.weights for chunk in chunks]
        return self.waves(positions) + np.concatenate(kriged)
