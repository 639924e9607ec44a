"""Prediction from kept draws of the fields: w_t(s) ~ N(B w_t(N(s)), F), and then the recursion."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.gibbs.levels import Finder, bare, conditionals, correlation_of
from nncgp.inference.gibbs.recursion import Recursion
from nncgp.inference.protocol import Arrays
from nncgp.model import noise, relation
from nncgp.model.fields import WEIGHTS
from nncgp.model.parameters import Parameters

# A place in a gap leans on its far side too, so greedy selection takes more than a node's share.
_GREEDY_TIMES, _MOST_NEIGHBORS = 3, 100


class FieldDraws:
    """Gives one normal, with the mean and variance of the mixture over the draws.

    At an observed site F is zero, and the mixture itself would be a few dozen spikes.
    """

    def __init__(self, parameters: Parameters, state: Arrays) -> None:
        design, settings, values = parameters.design, parameters.settings, state["node_parameters"]
        self._fields = parameters.fields(values)
        self._coefficients = values[:, parameters.where("beta", "a")]
        recursion = Recursion(parameters, state["node_row"], state["node_level"])
        self._w = [np.empty((len(nodes), len(values))) for nodes in recursion.nodes]
        for d, draw in enumerate(state["node_draws"]):
            w = recursion.fields(values[d], state["node_mean"] + state["node_step"] * draw)
            for own, nodes in zip(self._w, recursion.nodes, strict=True):
                own[:, d] = w[nodes]
        self._points = [bare(design.table[state["node_row"][n]], True) for n in recursion.nodes]
        center = parameters.fields(np.median(values, axis=0)[None])
        finders = [Finder(design, p, correlation_of(center, t)) for t, p in enumerate(self._points)]
        m, greedy = settings.neighbors, settings.selection == "greedy"
        self._finds = [finder.greedy if greedy else finder.nearest for finder in finders]
        self._count = max(min(_GREEDY_TIMES * m, _MOST_NEIGHBORS), m) if greedy else m

    def moments(self, rows: Floats) -> tuple[Floats, Floats]:
        """(1, n) standardized means and variances at (n, W) table rows."""
        fields, levels, targets = self._fields, len(self._w), bare(rows, False)
        weights, basis = rows[:, WEIGHTS : WEIGHTS + levels].T, rows[:, WEIGHTS + levels :].T
        mean = np.zeros((len(self._coefficients), len(rows)))
        variance, loadings = noise.variance(fields, rows), relation.loadings(fields, weights, basis)
        for t in reversed(range(levels)):
            if loadings[t].any():
                points = self._points[t]
                near = self._finds[t](targets, min(self._count, len(points)), len(points))
                b, f = conditionals(points, near, targets, correlation_of(fields, t))
                mean += loadings[t] * np.einsum("dnm,nmd->dn", b, self._w[t][near])
                variance += np.square(loadings[t]) * fields.variance[:, t, None] * f
        for (t, column), coefficient in zip(fields.columns, self._coefficients.T, strict=True):
            mean += coefficient[:, None] * rows[:, column] * (loadings[t] if t >= 0 else 1)
        return mean.mean(0)[None], (variance.mean(0) + mean.var(0, ddof=1))[None]
