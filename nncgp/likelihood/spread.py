"""Uneven variance: a field that varies more where it is high, as waves and rain do.

Left out, it makes intervals too wide in calm positions and too narrow in rough ones, and a sensor
that happened to cross more storms seems to have a larger gain. So each conditional variance of the
likelihood is multiplied by a factor that depends on the value of the lowest level's field, as
the neighbors predict it. As that depends on the neighbors alone, the product is still a density.

For prediction, the factor is learned by filling trial gaps in the training data. It also depends
on the conditional variance, which tells how wide a gap is, on the region, and on the roughness of
the scene: how large the residuals of the best neighbors are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.conditioning import condition
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, WEIGHTS, Fields

_VALUE_QUANTILES = (0.02, 0.2, 0.5, 0.8, 0.98)
# Roughness is taken from so many neighbors: few enough to be local, and to a fifth in sd.
_ROUGHNESS_NEIGHBORS = 16
_VARIANCE_KNOTS, _REGIONS = 5, 300
# A region counts as having this many more trials of the usual size.
_REGION_PRIOR = 10
# A width's 95% quantile leans on this many trials of all widths, of which five lie beyond it.
_TAIL_PRIOR = 100
# Adjacent knots may differ by a factor e only on the evidence of this many trials.
_TIE = 20
# A gross outlier counts as this squared standardized residual, and no more.
_LARGEST_SQUARE = 36.0
# The fields of `Spread`, as run files name them.
_STORED = ["height", "log_variance", "by_height", "centers", "by_region"]
_STORED += ["sizes", "roughness", "by_roughness"]


class Residuals(NamedTuple):
    """For each term of a likelihood, under even variance."""

    value: Floats
    variance: Floats
    square: Floats  # Of the standardized residual.


def field_values(
    table: Floats, neighbors: Ints, targets: Floats, fields: Fields, coefficients: Floats
) -> Floats:
    """The lowest level's field at each target, given its neighbors, under one parameter set."""
    levels = fields.noise.shape[1]
    lowest = targets.copy()
    lowest[:, OBSERVED : WEIGHTS + levels] = 0
    lowest[:, WEIGHTS] = 1
    lowest[:, fields.columns[fields.columns[:, 0] < 0, 1]] = 0
    out = condition(table, neighbors, lowest, fields)[0]
    return coefficients @ out[2:] - out[1]


def _hats(knots: Floats, values: Floats) -> Floats:
    """(K, n) weights of linear interpolation between knots, level beyond the ends."""
    return np.array([np.interp(values, knots, one) for one in np.eye(len(knots))])


def _regress(hats: Floats, squares: Floats, repeats: float = 1.0) -> Floats:
    """(A, B) log variances at a table of knots, from (A, B, n) weights, by penalized likelihood."""
    shape, hats = hats.shape[:2], hats.reshape(-1, len(squares))
    squares = np.minimum(squares, _LARGEST_SQUARE)
    # Adjacent knots are tied, so that a cell with few terms follows those beside it.
    knots = np.eye(len(hats)).reshape(*shape, -1)
    ties = np.vstack([np.diff(knots, axis=axis).reshape(-1, len(hats)) for axis in (0, 1)])
    # A steady trend along the first axis is free, or the ties would narrow the roughest intervals.
    trend = ties @ np.repeat(np.arange(shape[0]), shape[1])
    ties -= np.outer(trend, trend @ ties) / max(float(trend @ trend), 1.0)
    penalty = _TIE * repeats * ties.T @ ties

    def loss(c: Floats) -> tuple[float, Floats]:
        log_factor = c @ hats
        scaled = squares * np.exp(-log_factor)
        total = float((log_factor + scaled).sum() + c @ penalty @ c)
        return total, hats @ (1 - scaled) + 2 * penalty @ c

    found = minimize(loss, np.zeros(len(hats)), jac=True, bounds=[(-7, 7)] * len(hats))
    return found.x.reshape(shape)


def term_factors(terms: Residuals) -> Floats:
    """The factor for each term's variance. Their mean is 1, so sigma2 and tau2 stay averages."""
    value, square = (part[:: 1 + len(part) // 100_000] for part in (terms.value, terms.square))
    knots = np.unique(np.quantile(value, _VALUE_QUANTILES))
    log_factor = _regress(_hats(knots, value)[:, None], square)[:, 0]
    factors = np.exp(np.interp(terms.value, knots, log_factor))
    return factors / factors.mean()


def likelihood_factors(design: Design, terms: Residuals) -> Floats:
    """`term_factors`; but for passes or a grid against stations, all are 1.

    A station's series has every storm that the other sensor crossed, so none is there by chance.
    And the line must hold in storms, which would count for far less than calm days do.
    """
    against_stations = design.stations[-1] and not design.stations[0]
    return np.ones(len(terms.value)) if against_stations else term_factors(terms)


def _log_roughness(sizes: np.ndarray, neighbors: Ints) -> Floats:
    """The log mean size of the best neighbors' residuals. A missing neighbor counts as usual."""
    best = neighbors[:, :_ROUGHNESS_NEIGHBORS]
    return np.log(np.where(best < 0, np.sqrt(2 / np.pi), sizes[best]).mean(1) + 1e-3)


def _by_region(
    positions: Floats, squares: Floats, shares: Floats, repeats: float
) -> tuple[Floats, Floats]:
    """(R, 3) centers and their (R, B) log factors. Trials have (B, n) `shares` in the widths."""
    distinct = np.unique(positions, axis=0)
    centers = distinct[np.random.default_rng(0).permutation(len(distinct))[:_REGIONS]]
    nearby = cKDTree(positions).query(centers, len(positions) // 50)[1]
    # The mean absolute residual, unlike the mean square, is not set by one coast.
    sizes, prior = np.sqrt(np.minimum(squares, _LARGEST_SQUARE)), _REGION_PRIOR * repeats
    usual = (shares @ sizes + 1e-3) / (shares.sum(1) + 1e-3)
    local = (shares * sizes)[:, nearby].sum(2) / usual[:, None]
    return centers, 2 * np.log((local + prior) / (shares[:, nearby].sum(2) + prior)).T


@dataclass(frozen=True)
class Spread:
    """The factor for a predictive variance. Its log is the sum of three interpolated parts."""

    value: Floats  # (A,) knots
    log_variance: Floats  # (B,) knots
    by_value: Floats  # (A, B)
    centers: Floats  # (R, 3) Cartesian
    by_region: Floats  # (R, B)
    sizes: Floats | None = None  # Of each observation's standardized residual, if roughness counts.
    roughness: Floats | None = None  # (C,) knots
    by_roughness: Floats | None = None  # (C, B)

    @classmethod
    def fit(
        cls,
        trials: Residuals,
        positions: Floats,
        neighbors: Ints,
        squares: Floats | None,
        repeats: float,
    ) -> Spread:
        """From trial gaps at (n, 3) positions. At each width, 95% intervals hold 95% of them.

        `neighbors` are each trial's, the best first, and `squares` every observation's `Residuals`.
        In small data each observation is tried `repeats` times, which adds little.
        """
        log_variance = np.log(trials.variance)
        across = np.unique(np.quantile(trials.value, _VALUE_QUANTILES))
        least, most = np.quantile(log_variance, [0.05, 0.995])
        along = np.unique(np.linspace(least, most, _VARIANCE_KNOTS))
        hats = _hats(across, trials.value)[:, None] * _hats(along, log_variance)
        left = trials.square
        rough: dict[str, Any] = {}
        if squares is not None:
            sizes = np.sqrt(np.minimum(squares, _LARGEST_SQUARE)).astype(np.float32)
            local = _log_roughness(sizes, neighbors)
            knots = np.unique(np.quantile(local, _VALUE_QUANTILES))
            by_local = _hats(knots, local)[:, None] * _hats(along, log_variance)
            by_roughness = _regress(by_local, left, repeats)
            left = left / np.exp(np.tensordot(by_roughness, by_local))
            rough = {"sizes": sizes, "roughness": knots, "by_roughness": by_roughness}
        by_value = _regress(hats, left, repeats)
        left = left / np.exp(np.tensordot(by_value, hats))
        shares = hats.sum(0)
        centers, by_region = _by_region(positions, left, shares, repeats)
        shape = cls(across, along, by_value, centers, by_region, **rough)
        scaled = trials.square / shape(trials.value, trials.variance, positions, neighbors)
        pooled = _TAIL_PRIOR * repeats / len(scaled)
        tails = [
            np.quantile(scaled, 0.95, weights=w + pooled, method="inverted_cdf") for w in shares
        ]
        level = np.log(np.maximum(np.array(tails) / ndtri(0.975) ** 2, 1e-6))
        return replace(shape, by_value=by_value + level)

    def __call__(
        self, value: Floats, variance: Floats, positions: Floats, neighbors: Ints
    ) -> Floats:
        """The factor at each point, given its neighbors with the best first."""
        along = _hats(self.log_variance, np.log(variance))
        by_value = (_hats(self.value, value) * (self.by_value @ along)).sum(0)
        if self.sizes is not None and self.roughness is not None and self.by_roughness is not None:
            local = _log_roughness(self.sizes, neighbors)
            by_value += (_hats(self.roughness, local) * (self.by_roughness @ along)).sum(0)
            # In a storm rougher than nearly all the trials, errors grow as the residuals do.
            by_value += 2 * np.maximum(local - self.roughness[-1], 0)
        squares = cdist(positions, self.centers, "sqeuclidean")
        width = np.sort(squares, axis=1)[:, :4].mean(1, keepdims=True) + 1e-300
        weights = np.exp(-np.minimum(squares / width, 50))
        by_region = (weights @ self.by_region * along.T).sum(1) / weights.sum(1)
        # Far beyond the data, no region's factor applies.
        reach = self.centers.var(0).sum() / 4 + 1e-300
        return np.exp(by_value + by_region / (1 + np.square(squares.min(1) / reach)))

    def without(self, rows: Ints) -> Spread:
        """For the design less these rows."""
        return self if self.sizes is None else replace(self, sizes=np.delete(self.sizes, rows))

    def arrays(self) -> dict[str, np.ndarray]:
        """For a run file."""
        parts = zip(_STORED, vars(self).values(), strict=True)
        return {f"spread_{name}": array for name, array in parts if array is not None}

    @classmethod
    def stored(cls, state: Mapping[str, np.ndarray]) -> Spread | None:
        """The inverse of `arrays`, or None if the fit has even variance."""
        parts = [state[key] for name in _STORED if (key := f"spread_{name}") in state]
        return cls(*parts) if parts else None
