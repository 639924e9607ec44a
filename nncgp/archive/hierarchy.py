"""The hierarchical model of a series of calibrations, each a slope and a bias.

    y_i = B'x_i + L_i z_i,   L_i L_i' = S_i + T,   corr(z_i, z_j) = memory^(periods apart)

y_i is a period's estimate and S_i its stated covariance. x_i holds a constant and any of a drift,
a yearly cycle and steps. T is the scatter between periods. B is integrated analytically, and T and
the memory by importance sampling, so that the doubt about them widens a short record's intervals.
Everything is in units of a typical period's error, in which the two components are uncorrelated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

from nncgp.base.arrays import Floats

# Priors. Scatter is half-Cauchy with this scale; memory is Beta(1, this).
_SCATTER_SCALE, _FORGETTING = 0.5, 6.0
# A drift, cycle or step is about this many times the larger of the error and the series' spread.
_TERM_SCALE = 2.0
# The odds that a record has a drift, a cycle or one more step.
_LOG_ODDS = math.log(0.5)
# Periods between steps, so that one wild period is not two steps.
SHORTEST_RUN = 3
_MOST_STEPS = 12
# Log scatter twice, its correlation's arctanh, and the memory's logit.
_START, _BOUNDS = np.array([-1.0, -1, 0, -2]), [(-8, 14), (-8, 14), (-4, 4), (-8, 5)]
_NO_SCATTER = np.array([-8.0, -8, 0, -8])


@dataclass(frozen=True)
class Terms:
    """What varies besides chance. A step is known by the first period after it."""

    drift: bool = False
    cycle: bool = False
    steps: tuple[int, ...] = ()

    def design(self, years: Floats) -> Floats:
        """(n, p): constant, drift, cosine and sine, steps. All but the first average to 0."""
        columns = [years / (np.ptp(years) or 1)] * self.drift
        columns += [np.cos(2 * np.pi * years), np.sin(2 * np.pi * years)] * self.cycle
        columns += [(np.arange(len(years)) >= step).astype(float) for step in self.steps]
        return np.column_stack([np.ones(len(years)), *(c - c.mean() for c in columns)])


def _scatter(theta: Floats) -> Floats:
    sd, tie = np.exp(theta[:2]), math.tanh(theta[2])
    return np.outer(sd, sd) * [[1, tie], [tie, 1]]


def _log_prior(theta: Floats) -> float:
    scatter = theta[:2] - np.log1p((np.exp(theta[:2]) / _SCATTER_SCALE) ** 2)
    memory = special.log_expit(theta[3]) + _FORGETTING * special.log_expit(-theta[3])
    return float(scatter.sum() - 4 * math.log(math.cosh(theta[2])) + memory)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of B, flattened from (p, 2), and the median scatter T."""

    mean: Floats
    covariance: Floats
    scatter: Floats


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """(n,) times in years, with (n, 2) estimates and their (n, 2, 2) stated covariances."""

    years: Floats
    values: Floats
    stated: Floats

    @cached_property
    def _gaps(self) -> Floats:
        gaps = np.diff(self.years)
        return gaps / np.median(gaps)

    @cached_property
    def _term_sd(self) -> Floats:
        return _TERM_SCALE * np.maximum(1, self.values.std(0))

    def _whitened(self, design: Floats, theta: Floats) -> tuple[Floats, Floats, float]:
        """(n, 2, 2p + 1) design and data with unit errors, each period's own factor, and log|J|."""
        total = self.stated + _scatter(theta)
        ratio = total[:, 1, 0] / total[:, 0, 0]
        factor = np.zeros_like(total)
        factor[:, 0, 0] = total[:, 0, 0] ** -0.5
        factor[:, 1, 1] = (total[:, 1, 1] - ratio * total[:, 1, 0]) ** -0.5
        factor[:, 1, 0] = -ratio * factor[:, 1, 1]
        columns = (factor[:, :, None] * design[:, None, :, None]).reshape(len(design), 2, -1)
        rows = np.concatenate([columns, factor @ self.values[..., None]], axis=2)
        kept = np.r_[0, special.expit(theta[3]) ** self._gaps][:, None, None]
        rows[1:] = rows[1:] - kept[1:] * rows[:-1]
        scale = (1 - kept**2) ** -0.5
        factor *= scale
        return rows * scale, factor, float(np.log(factor[:, 0, 0] * factor[:, 1, 1]).sum())

    def _solve(self, design: Floats, theta: Floats, flat: bool) -> tuple[float, Floats, Floats]:
        """The log posterior of theta, and B's mean and covariance. Choosing needs proper priors."""
        rows, _, log_jacobian = self._whitened(design, theta)
        rows = rows.reshape(-1, rows.shape[2])
        gram = rows.T @ rows
        prior = np.tile(self._term_sd**-2, design.shape[1] - 1) * (1e-8 if flat else 1)
        precision = gram[:-1, :-1] + np.diag(np.r_[0, 0, prior])
        covariance = np.linalg.inv(precision)
        mean = covariance @ gram[:-1, -1]
        misfit = gram[-1, -1] - mean @ gram[:-1, -1]
        volume = np.linalg.slogdet(precision)[1] - np.log(prior).sum()
        return log_jacobian - (misfit + volume) / 2 + _log_prior(theta), mean, covariance

    def _mode(self, terms: Terms, flat: bool = False) -> tuple[float, Floats]:
        design = terms.design(self.years)
        found = optimize.minimize(
            lambda theta: -self._solve(design, theta, flat)[0],
            _START + np.r_[np.log(self._term_sd / _TERM_SCALE), 0, 0],
            method="L-BFGS-B",
            bounds=_BOUNDS,
            options={"eps": 1e-5, "ftol": 1e-7, "gtol": 1e-2},
        )
        return -found.fun, found.x

    def step_scores(self, terms: Terms, theta: Floats) -> Floats:
        """(n,) log Bayes factors for one more step before each period; -inf where none can be."""
        design = terms.design(self.years)
        _, mean, covariance = self._solve(design, theta, False)
        rows, factor, _ = self._whitened(design, theta)
        rows[:, :, -1] -= rows[:, :, :-1] @ mean
        # Whitened, a step is the constant's columns after its first period, and `factor` there.
        products = rows[:, :, :2].mT @ rows
        sums = np.cumsum(products[::-1], 0)[::-1] - products
        own = sums[:, :, :2] + factor.mT @ factor + np.diag(self._term_sd**-2)
        sums += factor.mT @ rows
        shared, pull = sums[:, :, :-1], sums[:, :, -1:]
        own -= shared @ covariance @ shared.mT
        scores = (pull.mT @ np.linalg.solve(own, pull))[:, 0, 0] - np.linalg.slogdet(own)[1]
        edges = np.array([0, *terms.steps, len(design)])
        room = np.abs(np.arange(len(design))[:, None] - edges).min(1) >= SHORTEST_RUN
        return np.where(room, scores / 2 - np.log(self._term_sd).sum(), -np.inf)

    def step_dates(self, terms: Terms) -> list[Floats]:
        """For each step, the (n,) probabilities that a period is the first after it."""
        theta, dates = self._mode(terms)[1], []
        edges = (0, *terms.steps, len(self.years))
        for i in range(len(terms.steps)):
            others = replace(terms, steps=terms.steps[:i] + terms.steps[i + 1 :])
            scores = self.step_scores(others, theta)
            scores[: edges[i]] = scores[edges[i + 2] :] = -np.inf
            dates.append(special.softmax(scores))
        return dates

    def _with_steps(self, terms: Terms) -> tuple[float, Terms]:
        """The best of the models that add steps one by one, and its log evidence."""
        evidence, theta = self._mode(terms)
        best = evidence, terms
        # A step up may earn its place only together with the step down, so look two ahead.
        while len(terms.steps) < min(len(best[1].steps) + 2, _MOST_STEPS):
            # A step that the model lacks passes for memory, which would then hide it.
            scores = self.step_scores(terms, np.r_[theta[:3], _NO_SCATTER[3]])
            if scores.max() < 0:
                break
            terms = replace(terms, steps=tuple(sorted((*terms.steps, int(scores.argmax())))))
            dates = self.step_dates(terms)
            moved = [int(chances.argmax()) for chances in dates]
            if (np.diff(moved) >= SHORTEST_RUN).all():
                terms = replace(terms, steps=tuple(moved))
            evidence, theta = self._mode(terms)
            # Each step's date is uniform beforehand, and is summed over.
            evidence += sum(_LOG_ODDS - math.log(len(chances) * chances.max()) for chances in dates)
            best = max(best, (evidence, terms), key=lambda model: model[0])
        return best

    def choose(self, may_drift: bool, may_cycle: bool) -> Terms:
        """The terms with the most evidence."""
        models = [
            self._with_steps(Terms(drift, cycle))
            for drift in {False, may_drift}
            for cycle in {False, may_cycle}
        ]
        return max(models, key=lambda m: m[0] + _LOG_ODDS * (m[1].drift + m[1].cycle))[1]

    def posterior(self, terms: Terms) -> Posterior:
        """B under flat priors, and never surer than the stated errors alone would make it."""
        design = terms.design(self.years)
        _, plain, least = self._solve(design, _NO_SCATTER, True)
        residuals = self.values - design @ plain.reshape(-1, 2)
        squares = (residuals**2 / np.diagonal(self.stated, axis1=1, axis2=2)).sum(0)
        # Periods that agree better than they claim would pass for memory, so they are spread out.
        calm = np.sqrt(squares / max(len(design) - design.shape[1], 1)).clip(1e-6, 1)
        found = replace(self, values=residuals / calm)._integrated(terms)
        widen = np.sqrt(np.maximum(1, np.diag(least) / np.diag(found.covariance)))
        mean = plain + found.mean * np.tile(calm, design.shape[1])
        scatter = found.scatter * np.outer(calm, calm)
        return Posterior(mean, found.covariance * np.outer(widen, widen), scatter)

    def _integrated(self, terms: Terms) -> Posterior:
        """B averaged over theta. Its sd is such that ±1.96 of them hold 95% of the posterior."""
        design, mode = terms.design(self.years), self._mode(terms, flat=True)[1]
        top = self._solve(design, mode, True)[0]

        def reach(axis: Floats) -> float:
            """The longer way from the mode to where a normal density would be at 2 sd."""
            for length in np.geomspace(0.01, 5, 14):
                sides = (self._solve(design, mode + s * length * axis, True)[0] for s in (-1, 1))
                if max(sides) < top - 2:
                    break
            return length

        proposal = stats.t(4)
        offsets = proposal.ppf(stats.qmc.Sobol(4, seed=0).random(128))
        thetas = mode + offsets * [reach(axis) / 2.5 for axis in np.eye(4)]
        inside = (np.clip(thetas, *np.transpose(_BOUNDS)) == thetas).all(1)
        thetas, offsets = np.vstack([mode, thetas[inside]]), np.vstack([0 * mode, offsets[inside]])
        densities, means, covariances = map(
            np.array, zip(*(self._solve(design, theta, True) for theta in thetas), strict=True)
        )
        weights = special.softmax(densities - proposal.logpdf(offsets).sum(1))
        mean = weights @ means
        apart = means - mean
        covariances += apart[:, :, None] * apart[:, None]
        sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        wanted = [
            optimize.brentq(
                lambda x, sd=sd: weights @ special.ndtr(-x / sd) - 0.025, sd.min(), 3 * sd.max()
            )
            / stats.norm.isf(0.025)
            for sd in sds.T
        ]
        correlation = np.tensordot(weights, covariances / (sds[:, :, None] * sds[:, None]), 1)
        median = np.quantile(thetas, 0.5, axis=0, weights=weights, method="inverted_cdf")
        return Posterior(mean, correlation * np.outer(wanted, wanted), _scatter(median))
