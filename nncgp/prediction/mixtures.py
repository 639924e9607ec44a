"""Summaries and scores of predictive distributions, which are even mixtures of normals."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from nncgp.base.arrays import Floats
from nncgp.model.bounds import Bounds
from nncgp.model.transform import Transform

COLUMNS = ("mean", "sd", "lower", "upper")
_QUANTILES, _ENDS = 40, (0.025, 0.975)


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

    def mean(self) -> Floats:
        return self.means.mean(0)

    def sd(self) -> Floats:
        return np.sqrt(np.square(self.sds).mean(0) + self.means.var(0))

    def summary(self) -> Floats:
        """(n, 4): mean, standard deviation, and the equal-tailed 95% interval."""
        return np.column_stack([self.mean(), self.sd(), *map(self.quantile, _ENDS)])

    def above(self, value: float) -> Floats:
        """The probability of exceeding a value."""
        return ndtr((self.means - value) / self.sds).mean(0)

    def at(self, normals: Floats) -> Floats:
        """(S, n) values for as many standard normals. The components take turns."""
        turns = np.arange(len(normals)) % len(self.means)
        return self.means[turns] + self.sds[turns] * normals

    def widened(self, sd: float) -> "Predictive":
        """With an independent error of this size added."""
        return replace(self, sds=np.hypot(self.sds, sd))

    def matching(self, other: "Predictive") -> "Predictive":
        """Moved and stretched to the other's mean and sd, before any transform."""
        own, wanted = Predictive(self.means, self.sds), Predictive(other.means, other.sds)
        ratio = wanted.sd() / own.sd()
        means = wanted.mean() + ratio * (self.means - own.mean())
        return replace(self, means=means, sds=ratio * self.sds)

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

    def _moment(self, power: int) -> Floats:
        return self.transform.moment(self.means, self.sds, power).mean(0)

    def mean(self) -> Floats:
        return np.clip(self._moment(1), *self.transform.limits)  # Against rounding.

    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._moment(2) - np.square(self._moment(1)), 0))

    def above(self, value: float) -> Floats:
        low, high = self.transform.limits
        if not low <= value < high:
            return np.full(self.means.shape[1], float(value < low))
        with np.errstate(divide="ignore"):  # The log of 0 is rightly below everything.
            return super().above(float(self.transform.forward(np.array(value))))

    def at(self, normals: Floats) -> Floats:
        return self.transform.inverse(super().at(normals))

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


@dataclass(frozen=True)
class Sampled:
    """n distributions, known by their exact means and by (S, n) draws."""

    means: Floats
    draws: Floats
    limits: Bounds

    def widened(self, sd: float) -> "Sampled":
        stretch = np.hypot(1, sd / np.maximum(self.draws.std(0), 1e-100))
        center = self.draws.mean(0)
        return replace(self, draws=np.clip(center + stretch * (self.draws - center), *self.limits))

    def summary(self) -> Floats:
        return np.column_stack([self.means, self.draws.std(0), *np.quantile(self.draws, _ENDS, 0)])

    def above(self, value: float) -> Floats:
        return (self.draws > value).mean(0)


def figures(found: Predictive | Sampled, above: float | None) -> Floats:
    """(n, 5): the summary, and the probability of exceeding `above`, or NaN without that."""
    summary = found.summary()
    chance = np.full(len(summary), np.nan) if above is None else found.above(above)
    return np.column_stack([summary, chance])
