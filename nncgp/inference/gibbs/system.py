"""The joint density of data and fields, as a sum of squares.

    -2 log p(z, w | parameters) = |A w - b|² - 2 log_scale + a constant

A has a row (w_i - B_i w_N(i)) / sqrt(F_i) for each node, level by level, and then a row
(sum_k A_tk(s) w_k(s) + mean(s) - z(s)) / tau_t for each observation. Every conditional is derived
from these rows, so none can leave a term out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.gibbs import sparse
from nncgp.inference.gibbs.levels import conditionals, correlation_of
from nncgp.inference.gibbs.nodes import Nodes
from nncgp.inference.gibbs.recursion import Recursion
from nncgp.likelihood.coordinates import Coordinates
from nncgp.model import relation
from nncgp.model.fields import VALUE, WEIGHTS, Fields
from nncgp.model.parameters import Parameters

Conditionals = tuple[Floats, Floats]  # One level's (n, M) B and (n,) F, at a variance of 1.

_NOTHING = np.zeros(0)


class State(NamedTuple):
    """Where a chain is."""

    u: Floats  # The gains, and the logs of the variances and ranges: see `Coordinates`.
    coefficients: Floats  # beta and a
    w: Floats  # (N,) the fields at the nodes


class Latent:
    """What no parameter changes: the nodes, the observations, and where A has entries."""

    def __init__(self, parameters: Parameters, nodes: Nodes) -> None:
        self.parameters, self.nodes = parameters, nodes
        self.coordinates = Coordinates(parameters)
        design = parameters.design
        level = (nodes.observed >= 0).sum(1) - 1
        # Observations go level by level, and within a level in the order of their nodes.
        rows = np.lexsort([nodes.observed[:, 0], level])
        self.columns = np.ascontiguousarray(design.table[rows].T)
        self.z, self.level = self.columns[VALUE], level[rows]
        self.under = np.ascontiguousarray(nodes.observed[rows].T)
        self.top = np.flatnonzero(rows >= design.starts[-2])
        self.basis = self.columns[WEIGHTS + design.levels :][: design.basis.size]
        self.recursion = Recursion(parameters, nodes.row, nodes.level)
        blocks = [
            np.column_stack([np.where(t.neighbors < 0, -1, t.nodes[t.neighbors]), t.nodes])
            for t in nodes.levels
        ]
        rising = np.argsort(self.under.T, axis=1)
        sorted_under = np.take_along_axis(self.under.T, rising, axis=1)
        # For each entry of the observations' rows, its place among the (T, n) loadings.
        self.entries = (rising * len(rows) + np.arange(len(rows))[:, None])[sorted_under >= 0]
        blocks.append(sorted_under)
        counts = np.concatenate([(block >= 0).sum(1) for block in blocks])
        column = np.concatenate([block[block >= 0] for block in blocks])
        self.pattern = sparse.pattern_of(counts, column, len(nodes))
        self.own_row = np.argsort(np.concatenate([t.nodes for t in nodes.levels]))
        self.counts = np.bincount(level)

    def fields(self, u: Floats) -> Fields:
        return self.parameters.fields(self.coordinates.values(np.atleast_2d(u)))

    def conditionals(self, fields: Fields, level: int) -> Conditionals:
        own = self.nodes.levels[level]
        b, f = conditionals(own.points, own.neighbors, own.points, correlation_of(fields, level))
        return b[0], f[0]

    def loadings(self, fields: Fields) -> Floats:
        """(T, n): A_tk(s) of each field k on each observation."""
        weights = self.columns[WEIGHTS : WEIGHTS + fields.gain.shape[1]]
        return relation.loadings(fields, weights, self.basis)[:, 0]

    def terms(self, fields: Fields, loadings: Floats) -> Floats:
        """(Q, n): what each coefficient multiplies in each observation's mean."""
        return np.array(
            [self.columns[c] * (loadings[k] if k >= 0 else 1) for k, c in fields.columns]
        )

    def fitted(self, fields: Fields, coefficients: Floats, w: Floats) -> Floats:
        """(n,) the mean of each observation, given the fields."""
        loadings = self.loadings(fields)
        return coefficients @ self.terms(fields, loadings) + (loadings * w[self.under]).sum(0)


class System:
    """The rows at one point `u` of the coordinates. `known` saves computing B and F again."""

    def __init__(self, latent: Latent, u: Floats, known: Sequence[Conditionals] = ()) -> None:
        self.latent, self.u = latent, u
        fields, pattern, size = latent.fields(u), latent.pattern, len(latent.nodes)
        self.values, self.prior_precision = np.empty(len(pattern.column)), np.empty(size)
        first = 0
        for t, level in enumerate(latent.nodes.levels):
            b, f = known[t] if known else latent.conditionals(fields, t)
            self.prior_precision[level.nodes] = precision = 1 / (f * fields.variance[0, t])
            sparse.fill_prior(pattern.start[first:], b, precision, self.values)
            first += len(f)
        weight = (fields.noise[0] ** -0.5)[latent.level]
        loadings = latent.loadings(fields)
        self.values[pattern.start[size] :] = (loadings * weight).ravel()[latent.entries]
        self.terms, self._z = latent.terms(fields, loadings) * weight, latent.z * weight
        self._log_scale = (
            np.log(self.prior_precision).sum() - latent.counts @ np.log(fields.noise[0])
        ) / 2

    def target(self, coefficients: Floats) -> Floats:
        """b."""
        return np.concatenate(
            [np.zeros(len(self.latent.nodes)), self._z - coefficients @ self.terms]
        )

    def times(self, w: Floats) -> Floats:
        """A w."""
        return sparse.times(self.latent.pattern, self.values, w)

    def gradient(self, w: Floats, b: Floats = _NOTHING) -> Floats:
        """A'(A w - b)."""
        return sparse.normal_times(self.latent.pattern, self.values, w, b)

    def log_density(self, coefficients: Floats, w: Floats) -> float:
        """Of the point, the coefficients, the fields and the data, up to a constant."""
        residual = self.times(w) - self.target(coefficients)
        prior = self.latent.coordinates.joint_prior(self.u, coefficients)
        return float(prior + self._log_scale - residual @ residual / 2)
