"""Functions of the parameters in which the data's covariance matrix is nearly linear.

A Gaussian log likelihood is nearly quadratic in the entries of its covariance matrix, so these are
the emulator's inputs. They are the noise variances, and each field's covariance between each pair
of sensors: at lag zero if its ranges are held, and else also as a variogram on a grid of lags.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.likelihood.coordinates import Coordinates
from nncgp.model.fields import PRODUCT


@dataclass(eq=False)
class Features:
    """The grid of lags is laid out for the ranges at the `mode`, known to about `sds`."""

    coordinates: Coordinates
    mode: Floats
    sds: Floats

    def __post_init__(self) -> None:
        parameters, design = self.coordinates.parameters, self.coordinates.parameters.design
        fields = parameters.fields(self.coordinates.values(self.mode[None]))
        in_space = float(design.shortest_lag[0].min()), design.extent
        spans = in_space, in_space, (constants.SHORTEST_HOURS, design.duration)
        count = constants.LAGS_AN_AXIS - 2 * (fields.metric == PRODUCT)  # It has one more axis.

        def lags(rate: float, span: tuple[float, float]) -> Floats:
            if not (rate and span[1]):
                return np.zeros(1)
            wanted = constants.SHORTEST_LAG / rate, constants.LONGEST_LAG / rate
            return np.r_[0, np.geomspace(min(span[0], wanted[0]), min(span[1], wanted[1]), count)]

        self._lags = {
            f: np.array(list(product(*map(lags, fields.rate[0, f], spans)))[1:])
            for f in {p.field for p in parameters.entries if p.kind == "phi"}
        }
        wide = np.argsort(np.argsort(-self.sds, kind="stable")) < constants.WIDE_COORDINATES
        self._pairs = np.nonzero(np.triu(np.outer(wide, wide)) | np.eye(len(wide), dtype=bool))

    def __call__(self, u: Floats) -> Floats:
        """(P, k) at (P, d) points. The coordinates and their products are among them."""
        parameters = self.coordinates.parameters
        fields, one = parameters.fields(self.coordinates.values(u)), np.ones((1, len(u)))
        shapes = {}  # Here a feature is a row, which makes joining them several times faster.
        for f, lags in self._lags.items():
            rate = fields.rate[:, f].T
            r = lags @ rate if fields.metric == PRODUCT else np.sqrt(lags**2 @ rate**2)
            a, b, c = fields.polynomial
            rho = np.exp(-r) * (((c * r + b) * r + a) * r + 1) if a else np.exp(-r)
            shapes[f] = np.vstack([one, 1 - rho])
        about, (i, j) = (u - self.mode).T.copy(), self._pairs
        rows = [about, about[i] * about[j], fields.noise.T, fields.stated.T]
        for f, level in enumerate(fields.level):
            above = slice(level, level if fields.own[f] else -1)
            loadings = np.vstack([one, (fields.gain[:, above, 0] * fields.ratio[:, f, above]).T])
            shape = shapes.get(parameters.ranges_from(f), one) * fields.variance[:, f]
            pairs = combinations_with_replacement(loadings.cumprod(0), 2)
            rows += [shape * (first * second) for first, second in pairs]
        return np.concatenate(rows).T
