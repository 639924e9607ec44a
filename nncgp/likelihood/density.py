"""The ordered likelihood p(z) ≈ prod_i p(z_i | z_N(i)), with the mean integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.workers import Result, Workers, chunks
from nncgp.kernels.conditioning import condition
from nncgp.kernels.perturbing import changes_of, perturb
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.derivatives import NUDGE, Derivatives, nudged
from nncgp.likelihood.spread import Residuals, field_values
from nncgp.likelihood.terms import Terms
from nncgp.model.parameters import Parameters

_SETS_A_PASS = 64
_TERMS_FOR_ROUNDING = 30_000
# The terms' derivatives at the latest `curvature` are kept, if there are at most so many.
_MOST_DERIVATIVES = 40_000_000


class Evaluation(NamedTuple):
    """The posterior at P points. Given a point, the coefficients are normal."""

    log_density: Floats  # (P,) up to a constant; -inf where it is out of bounds or not a number
    mean: Floats  # (P, Q) of the coefficients
    root: Floats  # (P, Q, Q) lower Cholesky factor of their precision
    top: Floats  # (P, 1 + (1 + Q)²) the moments of the highest sensor's terms

    def coefficients(self, rng: np.random.Generator) -> Floats:
        """(P, Q): one draw at each point."""
        noise = rng.standard_normal((*self.mean.shape, 1))
        return self.mean + np.linalg.solve(self.root.transpose(0, 2, 1), noise)[..., 0]


@dataclass(frozen=True)
class Curvature:
    """Derivatives at one point, over the point and then the coefficients."""

    gradient: Floats  # Of the marginal log density, so over the point alone.
    information: Floats  # Expected, with the prior's.
    score: Floats  # Of the likelihood alone.

    @property
    def marginal_information(self) -> Floats:
        size = len(self.gradient)
        return np.linalg.inv(np.linalg.inv(self.information)[:size, :size])


def _sites_a_job(terms: Terms) -> int:
    """About equal work for each job, however many neighbors its sites have."""
    return 64 * int(np.clip(10_000 // (terms.neighbors.shape[1] + 1) ** 2, 1, 32))


def _moments(out: Floats, weights: Floats | None = None) -> Floats:
    """For each parameter set: the sum of log variances, then the whitened cross products."""
    left, each = out[:, 1:], 1.0 if weights is None else weights
    gram = (left * (each / out[:, :1])) @ left.transpose(0, 2, 1)
    return np.column_stack([(each * np.log(out[:, 0])).sum(1), gram.reshape(len(out), -1)])


def deviance(moments: Floats, coefficients: Floats) -> Floats:
    """-2 log likelihood less n log 2 pi, from (P, ...) moments and (P, Q) coefficients."""
    contrast = np.column_stack([np.ones(len(moments)), -coefficients])
    gram = moments[:, 1:].reshape(len(moments), contrast.shape[1], -1)
    return moments[:, 0] + np.einsum("pi,pij,pj->p", contrast, gram, contrast)


class Likelihood:
    """The marginal posterior of the gains, variances and ranges, on a fixed neighbor graph."""

    def __init__(self, parameters: Parameters, terms: Sequence[Terms], workers: Workers) -> None:
        self.parameters, self.terms = parameters, tuple(terms)
        self.coordinates = Coordinates(parameters)
        self._workers = workers
        self._latest: tuple[bytes, list[Derivatives]] = b"", []
        # The costliest terms go first, so that no thread is left with a long job at the end.
        self._jobs = [
            (index, part)
            for index in reversed(range(len(terms)))
            for part in chunks(len(terms[index].rows), _sites_a_job(terms[index]))
        ]

    def __len__(self) -> int:
        return sum(len(own.rows) for own in self.terms)

    @property
    def cost(self) -> int:
        """The work of one evaluation, in pairs of points. Effort is set by this, not by a clock."""
        return sum(len(t.rows) * (t.neighbors.shape[1] + 1) ** 2 for t in self.terms)

    def _each_job(
        self,
        u: Floats,
        reduce: Callable[[Floats, Terms], Result],
        single: bool = False,
        near: bool = False,
    ) -> list[Result]:
        """`near` says that all the points are so near the first that first order is exact."""
        fields = self.parameters.fields(self.coordinates.values(u))
        table = self.parameters.design.table
        kernel = (
            partial(perturb, changes=changes_of(fields))
            if near
            else partial(condition, single=single)
        )

        def run(job: tuple[int, slice]) -> Result:
            terms = self.terms[job[0]].take(job[1])
            out = kernel(table, terms.neighbors, table[terms.rows], fields)
            if terms.factors is not None:
                out[:, 0] *= terms.factors
            with np.errstate(all="ignore"):
                return reduce(out, terms)

        return self._workers.map(run, self._jobs)

    def _in_order(self, parts: list[Floats]) -> Floats:
        """The jobs' (..., n) results, side by side in the order of `terms`."""
        order = sorted(range(len(parts)), key=lambda job: self._jobs[job][0])
        return np.concatenate([parts[job] for job in order], axis=-1)

    def each_term(self, u: Floats, coefficients: Floats) -> Floats:
        """(P, n) log densities of the terms, at P points with their coefficients."""

        def reduce(out: Floats, _: Terms) -> Floats:
            residual = out[:, 1] - np.einsum("pq,pqn->pn", coefficients, out[:, 2:])
            return -(np.log(out[:, 0]) + np.square(residual) / out[:, 0]) / 2

        return self._in_order(self._each_job(u, reduce))

    def derivatives(
        self, u: Floats, coefficients: Floats, reduce: Callable[[Derivatives, Ints], Result]
    ) -> list[Result]:
        """At one point, `reduce` of each job's derivatives and rows of the table."""
        where, kept = self._latest
        if where == np.r_[u, coefficients].tobytes():
            rows = [self.terms[index].rows[part] for index, part in self._jobs]
            jobs = zip(kept, rows, strict=True)
            return self._workers.map(lambda job: reduce(job[0].astype(float), job[1]), jobs)

        def rounded(out: Floats, terms: Terms) -> Result:  # As those that are kept.
            found = Derivatives.of(out, coefficients).astype(np.float32)
            return reduce(found.astype(float), terms.rows)

        return self._each_job(nudged(u), rounded, near=True)

    def each_derivative(
        self, u: Floats, coefficients: Floats, reduce: Callable[[Derivatives], Floats]
    ) -> Floats:
        """(k, n): `reduce` of the derivatives at one point, in the order of `terms`."""
        return self._in_order(self.derivatives(u, coefficients, lambda found, _: reduce(found)))

    def _by_sensor(self, parts: list[Floats]) -> Floats:
        total = np.zeros((len(parts[0]), self.terms[-1].sensor + 1, parts[0].shape[1]))
        for (index, _), part in zip(self._jobs, parts, strict=True):
            total[:, self.terms[index].sensor] += part
        return total

    def moments(self, u: Floats, single: bool = False) -> Floats:
        """(P, sensors, 1 + (1 + Q)²) sums, which give the likelihood of any coefficients."""

        def one_pass(sets: slice) -> Floats:
            return self._by_sensor(
                self._each_job(u[sets], lambda out, own: _moments(out, own.weights), single)
            )

        return np.concatenate([one_pass(sets) for sets in chunks(len(u), _SETS_A_PASS)])

    def _integrate(self, u: Floats, moments: Floats) -> tuple[Floats, Floats, Bools]:
        """The coefficients' mean and precision root, and which parameter sets gave numbers."""
        mean, precision = self.coordinates.coefficient_prior(u)
        sound = np.asarray(np.isfinite(moments).all(1))
        size = 1 + len(precision)
        gram = np.where(sound[:, None], moments[:, 1:], 0).reshape(len(u), size, size)
        # The slight inflation keeps collinear terms from rounding to a negative pivot.
        posterior = gram[:, 1:, 1:] * (1 + 1e-12 * np.eye(size - 1)) + np.diag(precision)
        sound &= np.linalg.eigvalsh(posterior)[:, 0] > -np.abs(posterior).max((1, 2)) * 1e-14
        posterior[~sound] = np.eye(size - 1)  # Negative weights can do that, far from the mode.
        pull = gram[:, 1:, 0] + precision * mean
        center = np.linalg.solve(posterior, pull[..., None])[..., 0]
        return center.astype(float), np.linalg.cholesky(posterior).astype(float), sound

    def _beside_data(self, u: Floats, coefficients: Floats, root: Floats) -> Floats:
        """What the log density holds beside the likelihood at the best coefficients."""
        volume = np.log(np.einsum("pii->pi", root)).sum(1)
        return self.coordinates.joint_prior(u, coefficients) - volume

    def _evaluation(self, u: Floats, inside: Bools, by_sensor: Floats) -> Evaluation:
        with np.errstate(invalid="ignore"):
            moments = by_sensor.sum(1)
        mean, root, sound = self._integrate(u, moments)
        density = self._beside_data(u, mean, root) - deviance(moments, mean) / 2
        return Evaluation(np.where(inside & sound, density, -np.inf), mean, root, by_sensor[:, -1])

    def evaluate(self, u: Floats, single: bool = False) -> Evaluation:
        """The posterior at (P, d) points, in one pass over the data. See `rounding_error`."""
        bounded = np.clip(u, self.coordinates.lower, self.coordinates.upper)
        return self._evaluation(bounded, self.coordinates.inside(u), self.moments(bounded, single))

    def evaluate_terms(self, u: Floats, single: bool) -> tuple[Evaluation, Floats]:
        """As `evaluate`, with the (P, 2 + Q, n) result of `condition` in the order of `terms`."""
        bounded = np.clip(u, self.coordinates.lower, self.coordinates.upper)
        jobs = self._each_job(bounded, lambda out, own: (_moments(out, own.weights), out), single)
        by_sensor = self._by_sensor([moments for moments, _ in jobs])
        out = self._in_order([out for _, out in jobs])
        return self._evaluation(bounded, self.coordinates.inside(u), by_sensor), out

    def rounding_error(self, u: Floats, coefficients: Floats) -> float:
        """By how much single precision would move the log densities at these points, one against
        another. It is scaled up from a sample of the terms, which overstates what is random."""
        every = min(1 + len(self) // _TERMS_FOR_ROUNDING, 6)
        sample = Likelihood(
            self.parameters, [t.take(slice(0, None, every)) for t in self.terms], self._workers
        )
        with np.errstate(all="ignore"):
            gaps = (sample.moments(u, True) - sample.moments(u)).sum(1)
            return float(every * deviance(gaps, np.tile(coefficients, (len(u), 1))).std() / 2)

    def curvature(self, u: Floats, coefficients: Floats) -> Curvature:
        """Derivatives at one point and its best coefficients."""
        size, whole, points = len(u), len(self.parameters), nudged(u)
        keep = whole * len(self) <= _MOST_DERIVATIVES

        def reduce(out: Floats, _: Terms) -> tuple[Floats, Derivatives | None]:
            found = Derivatives.of(out, coefficients)
            sums = np.r_[found.sums().ravel(), _moments(out).ravel()]
            return sums, found.astype(np.float32) if keep else None

        self._latest = b"", []
        parts, kept = zip(*self._each_job(points, reduce, near=True), strict=True)
        if keep:
            self._latest = np.r_[u, coefficients].tobytes(), list(kept)
        sums, moments = np.split(np.sum(parts, axis=0), [whole * (whole + 1)])
        sums = sums.reshape(whole + 1, whole)
        _, root, _ = self._integrate(points, moments.reshape(size + 1, -1))
        rest = self._beside_data(points, coefficients, root)
        return Curvature(
            gradient=sums[0, :size] + (rest[1:] - rest[0]) / NUDGE,
            information=sums[1:] + self.coordinates.prior_information(u),
            score=sums[0],
        )

    def score_test(self, u: Floats, coefficients: Floats, trials: Floats) -> tuple[Floats, Floats]:
        """The score and information of the step from `u` to each of some trial points very near
        in effect, once every other parameter has been adjusted to it."""
        size, sets = len(u), np.vstack([nudged(u), trials])
        jobs = self._each_job(
            sets, lambda out, _: Derivatives.of(out, coefficients).sums(), near=True
        )
        sums, steps = np.sum(jobs, axis=0), np.arange(size, size + len(trials))
        score, information = sums[0], sums[1:]
        rest = np.delete(np.arange(len(score)), steps)
        known = information[np.ix_(rest, rest)] + np.eye(len(rest))
        follow = np.linalg.solve(known, information[np.ix_(rest, steps)])
        left = np.diag(information)[steps] - (follow * information[np.ix_(rest, steps)]).sum(0)
        return (score[steps] - score[rest] @ follow) * NUDGE, np.maximum(left, 1e-30) * NUDGE**2

    def residuals(self, u: Floats, coefficients: Floats) -> Residuals:
        """Each term under even variance, at one point, in the order of `terms`."""
        fields = self.parameters.fields(self.coordinates.values(u[None]))
        table = self.parameters.design.table

        def run(job: tuple[int, slice]) -> Floats:
            terms, part = self.terms[job[0]], job[1]
            neighbors, targets = terms.neighbors[part], table[terms.rows[part]]
            out = condition(table, neighbors, targets, fields)[0]
            square = np.square(out[1] - coefficients @ out[2:]) / out[0]
            return np.array(
                [field_values(table, neighbors, targets, fields, coefficients), out[0], square]
            )

        return Residuals(*self._in_order(self._workers.map(run, self._jobs)))

    def under(self, parameters: Parameters) -> "Likelihood":
        """The same terms, with other priors or with some parameters held."""
        return Likelihood(parameters, self.terms, self._workers)

    def with_terms(self, terms: Sequence[Terms]) -> "Likelihood":
        return Likelihood(self.parameters, terms, self._workers)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """One value a term, cut to match `terms`."""
        return np.split(values, np.cumsum([len(terms.rows) for terms in self.terms])[:-1])

    def with_factors(self, factors: Floats | None) -> "Likelihood":
        """The likelihood with each term's variance scaled, in the order of `terms`."""
        if factors is None:
            return self
        pairs = zip(self.terms, self.split(factors), strict=True)
        return self.with_terms([replace(own, factors=part) for own, part in pairs])
