"""Functions of the parameters in which the data's covariance matrix is nearly linear.

They are the noise variances, and each field's covariance between each pair of sensors: at lag zero
if its ranges are held, and else also as a variogram on a grid of lags.
"""

from itertools import combinations_with_replacement, product

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.likelihood.coordinates import Coordinates
from nncgp.model.fields import PRODUCT

_LAGS_AN_AXIS, _MOST_CROSSED = 5, 10
# In ranges at the mode, unless the data have shorter or no such long lags.
_SHORTEST_LAG, _LONGEST_LAG = 0.03, 3.0
_SHORTEST_HOURS = 0.3


class Features:
    """The grid of lags is laid out for the ranges at the point `u`, known to about `sds`."""

    def __init__(self, coordinates: Coordinates, u: Floats, sds: Floats) -> None:
        self._coordinates, self._u, parameters = coordinates, u, coordinates.parameters
        design, fields = parameters.design, parameters.fields(coordinates.values(u[None]))
        spacing, per_axis = float(design.shortest_lag[0].min()), _LAGS_AN_AXIS
        spans = [(spacing, design.extent)] * 2 + [(_SHORTEST_HOURS, design.duration)]
        if fields.metric == PRODUCT:
            per_axis -= 2

        def lags(rates: Floats) -> Floats:
            axes = [
                np.r_[
                    0,
                    np.geomspace(
                        min(first, _SHORTEST_LAG / rate), min(last, _LONGEST_LAG / rate), per_axis
                    ),
                ]
                if rate and last
                else [0]
                for rate, (first, last) in zip(rates, spans, strict=True)
            ]
            return np.array(list(product(*axes))[1:]).T

        # The products of the widest coordinates, along which the posterior bends most.
        wide = np.isin(np.arange(len(u)), np.argsort(-sds, kind="stable")[:_MOST_CROSSED])
        self._pairs = np.nonzero(np.triu(np.outer(wide, wide)) | np.eye(len(u), dtype=bool))
        sampled = {p.field for p in parameters.entries if p.kind == "phi"}
        self._lags = {f: lags(fields.rate[0, f]) for f in sampled}

    def __call__(self, u: Floats) -> Floats:
        """(P, k) at (P, d) points. The coordinates and their products are among them."""
        parameters = self._coordinates.parameters
        fields, one = parameters.fields(self._coordinates.values(u)), np.ones((len(u), 1))
        shapes = {}
        for f, lags in self._lags.items():
            rate = fields.rate[:, f]
            r = rate @ lags if fields.metric == PRODUCT else np.sqrt(rate**2 @ lags**2)
            a, b, c = fields.polynomial
            shapes[f] = np.hstack([one, 1 - (((c * r + b) * r + a) * r + 1) * np.exp(-r)])
        about, (i, j) = u - self._u, self._pairs
        columns = [about, about[:, i] * about[:, j], fields.noise, fields.stated]
        for f, level in enumerate(fields.level):
            above = slice(level, level if fields.own[f] else -1)
            loadings = np.hstack([one, fields.gain[:, above, 0] * fields.ratio[:, f, above]])
            shape = shapes.get(parameters.ranges_from(f), one) * fields.variance[:, [f]]
            pairs = combinations_with_replacement(loadings.cumprod(1).T, 2)
            columns += [shape * (first * second)[:, None] for first, second in pairs]
        return np.hstack(columns)
