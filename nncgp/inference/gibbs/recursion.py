"""Between the independent fields w_t and the levels y_t = zeta_{t-1} y_{t-1} + h'beta_t + w_t."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.model.fields import WEIGHTS
from nncgp.model.parameters import Parameters


class Recursion:
    """For nodes at these rows of the design's table, on these levels. A site's share one row."""

    def __init__(self, parameters: Parameters, row: Ints, level: Ints) -> None:
        design = parameters.design
        self._parameters = parameters
        self.nodes = [np.flatnonzero(level == t) for t in range(design.levels)]
        first = WEIGHTS + design.levels
        self._basis = [design.table[row[n], first : first + design.basis.size] for n in self.nodes]
        self._below, at_row = [], np.zeros(len(design.table), np.intp)
        for nodes in self.nodes:
            self._below.append(at_row[row[nodes]])
            at_row[row[nodes]] = nodes

    def _linear(self, kind: str, level: int, values: Floats, basis: Floats) -> Floats:
        entries = self._parameters.entries
        own = [i for i, p in enumerate(entries) if (p.kind, p.level) == (kind, level)]
        return np.einsum("nj,j->n", basis[:, : len(own)], values[own])

    def _inherited(self, t: int, values: Floats, y: Floats) -> Floats:
        mean = self._linear("beta", t, values, self._basis[t])
        if t:
            mean += self._linear("gamma", t - 1, values, self._basis[t]) * y[self._below[t]]
        return mean

    def levels(self, values: Floats, w: Floats) -> Floats:
        """y at each node, under one standardized parameter vector."""
        y = w.copy()
        for t, nodes in enumerate(self.nodes):
            y[nodes] += self._inherited(t, values, y)
        return y

    def fields(self, values: Floats, y: Floats) -> Floats:
        """The inverse of `levels`."""
        w = y.copy()
        for t, nodes in enumerate(self.nodes):
            w[nodes] -= self._inherited(t, values, y)
        return w
