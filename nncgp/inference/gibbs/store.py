"""What is kept of the fields: their running mean, and a bounded, evenly thinned set of draws.

A fit and its run file (format 1) hold these arrays, for N nodes, D kept draws and d parameters.
Levels and rows count from 0, and values are standardized as in `Design`.

    node_row         (N,) a row of the training table at the node's site; a site's nodes share it
    node_level       (N,) within a level, nodes run from coarse to fine
    node_mean        (N,) the mean of y at the node, over all draws
    node_step        (N,) a kept draw of y is node_mean + node_step * node_draws
    node_draws       (D, N) 16-bit integers, shifted so that they average to zero
    node_parameters  (D, d) the parameters of each kept draw
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.gibbs.system import Latent, State
from nncgp.inference.protocol import Arrays

_LARGEST = np.iinfo(np.int16).max


class Draw(NamedTuple):
    """One state, as the store takes it."""

    values: Floats  # (d,) standardized
    y: np.ndarray  # (N,) in single precision
    error: np.ndarray  # What the fields leave of the highest sensor's values.

    @classmethod
    def of(cls, latent: Latent, state: State) -> "Draw":
        values = latent.coordinates.values(state.u, state.coefficients)
        y = latent.recursion.levels(values, state.w)
        covariates = latent.columns[len(latent.columns) - len(latent.parameters.where("a")) :]
        mean = np.einsum("j,jn->n", values[latent.parameters.where("a")], covariates[:, latent.top])
        error = latent.z[latent.top] - y[latent.under[-1, latent.top]] - mean
        return cls(values, y.astype(np.float32), error.astype(np.float32))


class Store:
    """Its memory does not grow with the draws: once full, it lets every other iteration go."""

    def __init__(self, latent: Latent, saved: Arrays | None = None) -> None:
        self._latent, self._noise = latent, latent.parameters.where("tau2")[-1]
        self._capacity = int(np.clip(2**24 // len(latent.nodes), 48, 128))
        sizes = len(latent.parameters), len(latent.nodes), len(latent.top), 1
        self._cuts = np.cumsum(sizes)
        # The sums of the values, y, the errors and the deviance; then of the draws themselves.
        self._sums = saved["sums"].copy() if saved else np.zeros(self._cuts[-1] + 1)
        self._iterations, self._spacing = map(int, saved["thinning"]) if saved else (0, 1)
        self._kept = list(zip(saved["kept_values"], saved["kept_y"], strict=True)) if saved else []

    def _deviance(self, values: Floats, error: Floats) -> float:
        noise = values[self._noise]
        return float(len(error) * np.log(noise) + np.square(error, dtype=float).sum() / noise)

    def add(self, draws: Sequence[Draw]) -> None:
        """Take one iteration of every chain."""
        for draw in draws:
            parts = *draw, self._deviance(draw.values, draw.error), 1
            for total, part in zip(np.split(self._sums, self._cuts), parts, strict=True):
                total += part
        if self._iterations % self._spacing == 0 and len(self._kept) + len(draws) > self._capacity:
            self._kept = [pair for i, pair in enumerate(self._kept) if i // len(draws) % 2 == 0]
            self._spacing *= 2
        if self._iterations % self._spacing == 0:
            self._kept += [(draw.values, draw.y) for draw in draws]
        self._iterations += 1

    def checkpoint(self) -> Arrays:
        return {
            "sums": self._sums.copy(),
            "thinning": np.array([self._iterations, self._spacing]),
            "kept_values": np.array([values for values, _ in self._kept]),
            "kept_y": np.array([y for _, y in self._kept]),
        }

    def arrays(self) -> Arrays:
        """The arrays above, and the deviance."""
        mean, y, error, deviance, _ = np.split(self._sums / self._sums[-1], self._cuts)
        # Centered on the mean of all draws, a few give predictions little Monte Carlo error.
        center = sum(kept.astype(float) for _, kept in self._kept) / len(self._kept)
        step = np.full(len(y), 1e-30)
        for _, kept in self._kept:
            step = np.maximum(step, np.abs(kept - center) / _LARGEST)
        values, covariates = (
            np.array([v for v, _ in self._kept]),
            self._latent.parameters.where("a"),
        )
        values[:, covariates] += (mean - values.mean(0))[covariates]
        return {
            "node_row": self._latent.nodes.row.astype(np.int32),
            "node_level": self._latent.nodes.level.astype(np.int8),
            "node_mean": y,
            "node_step": step,
            "node_draws": np.array(
                [np.rint((k - center) / step).astype(np.int16) for _, k in self._kept]
            ),
            "node_parameters": values,
            "deviance": np.r_[deviance, self._deviance(mean, error)],
        }
