"""Summaries and scores of predictive distributions, which are even mixtures of normals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from nncgp.base.arrays import Floats
from nncgp.model.transform import Transform

COLUMNS = ("mean", "sd", "lower", "upper")
_QUANTILES = 40


def _normal(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _absolute_mean(mean: Floats, sd: Floats) -> Floats:
    """E|X| for a normal X."""
    return mean * (2 * ndtr(mean / sd) - 1) + 2 * sd * _normal(mean / sd)


@dataclass(frozen=True)
class Predictive:
    """n distributions, each mixing D normals with these (D, n) means and standard deviations."""

    means: Floats
    sds: Floats

    def quantile(self, p: float) -> Floats:
        """By Newton's method, kept between the components' own quantiles."""
        each = self.means + ndtri(p) * self.sds
        low, high, x = each.min(0), each.max(0), each.mean(0)
        open_ = np.arange(len(x))
        for _ in range(60):
            sds, at = self.sds[:, open_], x[open_]
            z = (at - self.means[:, open_]) / sds
            excess = ndtr(z).mean(0) - p
            low[open_] = np.where(excess < 0, at, low[open_])
            high[open_] = np.where(excess > 0, at, high[open_])
            step = at - excess / np.maximum((_normal(z) / sds).mean(0), 1e-200)
            bracketed = (step >= low[open_]) & (step <= high[open_])
            x[open_] = np.where(bracketed, step, (low[open_] + high[open_]) / 2)
            open_ = open_[np.abs(excess) > 1e-6]
            if not len(open_):
                break
        return x

    def summary(self) -> Floats:
        """(n, 4): mean, standard deviation, and the equal-tailed 95% interval."""
        sd = np.sqrt(np.square(self.sds).mean(0) + self.means.var(0))
        return np.column_stack([self.means.mean(0), sd, self.quantile(0.025), self.quantile(0.975)])

    def density(self, values: Floats) -> Floats:
        """The first distribution's density at these values."""
        return (_normal((values - self.means[:, :1]) / self.sds[:, :1]) / self.sds[:, :1]).mean(0)

    def crps(self, truth: Floats) -> Floats:
        """E|X - truth| - E|X - X'| / 2, in closed form."""
        spread = [
            _absolute_mean(self.means - mean, np.hypot(self.sds, sd)).mean(0)
            for mean, sd in zip(self.means, self.sds, strict=True)
        ]
        return _absolute_mean(self.means - truth, self.sds).mean(0) - np.mean(spread, axis=0) / 2


@dataclass(frozen=True)
class Transformed(Predictive):
    """The distributions of values that are such mixtures once transformed, or but for bounds."""

    transform: Transform

    def quantile(self, p: float) -> Floats:
        return self.transform.inverse(super().quantile(p))

    def summary(self) -> Floats:
        mean, square = (self.transform.moment(self.means, self.sds, k).mean(0) for k in (1, 2))
        sd = np.sqrt(np.maximum(square - np.square(mean), 0))
        mean = np.clip(mean, *self.transform.limits)  # Against rounding.
        return np.column_stack([mean, sd, self.quantile(0.025), self.quantile(0.975)])

    def density(self, values: Floats) -> Floats:
        """Between the limits. Any chance of lying exactly at one is left out."""
        low, high = self.transform.limits
        found, between = np.zeros(len(values)), (values > low) & (values < high)
        inside = super().density(self.transform.forward(values[between]))
        found[between] = inside * self.transform.slope(values[between])
        return found

    def crps(self, truth: Floats) -> Floats:
        """As twice the mean quantile loss."""
        levels = (np.arange(_QUANTILES)[:, None] + 0.5) / _QUANTILES
        misses = truth - np.array([self.quantile(p) for (p,) in levels])
        return 2 * (misses * (levels - (misses < 0))).mean(0)
