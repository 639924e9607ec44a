"""Predictions at many places together: how their errors go with each other.

Only the correlations are found here, at the posterior median. Each place keeps the distribution
that a map gives it, with the parameters' uncertainty, the local variance, and any transform or
bounds. Two ways lead to them, both by Vecchia's approximation:

- `in_sequence` conditions each place on the observations and on earlier places (Katzfuss and
  others, 2020). Its cost does not grow with the data. The places must be of one time, or the times
  of one place: scattered in both, they would need other neighbors for each scale of the field, and
  the sequence diverges.
- `by_fields` writes each error as the field less its kriging, and takes the model's fields one
  by one, at the places and at the observations that they lean on. It serves any places.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from nncgp.base.arrays import Floats, Ints
from nncgp.graph.neighbors import speed_of_field
from nncgp.graph.sequence import Sequencing
from nncgp.kernels.conditioning import condition
from nncgp.kernels.sequences import propagate, trace_back
from nncgp.model import noise
from nncgp.model.design import Design
from nncgp.model.fields import EXCESS, Fields
from nncgp.prediction.mixtures import Predictive, Sampled, Transformed
from nncgp.prediction.prediction import Prediction

# A mean of transformed or bounded values is simulated. So many draws give its sd to 2%.
_DRAWS, _DRAWS_AT_ONCE = 2000, 100
# Places have no noise, and close ones in a smooth field would make a singular system without this
# share of the variance as a nugget.
_NUGGET = 1e-10


class Errors(Protocol):
    """The standardized errors at n places, which are in equal runs that each give a mean."""

    def draw(self, rng: np.random.Generator, count: int, runs: int) -> Floats:
        """(n, count) joint draws."""

    def variances(self, shares: Floats, runs: int) -> Floats:
        """(runs, S) variances of each run's sum, under S sets of (n, S) weights."""


class Recursion(NamedTuple):
    """n values, each a weighted sum of earlier ones plus a new part of its own."""

    sequence: Sequencing
    weights: Floats  # (n, K)
    new: Floats  # (n,) standard deviations

    def draw(self, rng: np.random.Generator, count: int, runs: int = 1) -> Floats:
        # All runs take the same normals, so that a map of means has no speckle.
        values = np.tile(rng.standard_normal((len(self.new) // runs, count)), (runs, 1))
        values *= self.new[:, None]
        propagate(*self.sequence, self.weights, values, self.new, 0)
        return values

    def variances(self, shares: Floats, runs: int = 1) -> Floats:
        shares = np.array(shares, order="C")
        trace_back(*self.sequence, self.weights, shares)
        return np.square(shares * self.new[:, None]).reshape(runs, -1, shares.shape[1]).sum(1)


class _Contrast(NamedTuple):
    """The errors of a single run, as a linear function of the model at M points."""

    contrast: Any  # Sparse (n, M): each place, less its kriging weights on the observations.
    noise: Floats  # (M,) variances
    fields: list[tuple[Ints, Recursion]]  # Each at the points that it loads on.

    def draw(self, rng: np.random.Generator, count: int, runs: int) -> Floats:
        values = rng.standard_normal((len(self.noise), count)) * np.sqrt(self.noise)[:, None]
        for points, field in self.fields:
            values[points] += field.draw(rng, count)
        return self.contrast @ values

    def variances(self, shares: Floats, runs: int) -> Floats:
        shares = self.contrast.T @ shares
        total = (self.noise @ np.square(shares))[None]
        return sum((field.variances(shares[points]) for points, field in self.fields), total)


@dataclass(frozen=True)
class Joint:
    """The field at n places."""

    each: Predictive
    sd: Floats  # (n,) of the `errors`
    explained: Floats  # (n,) see `Kriging.explained`
    errors: Errors

    def values(self, errors: Floats) -> Floats:
        """(S, n) draws of the field. Each takes the next posterior draw of the parameters."""
        return self.each.at(errors.T / self.sd)

    def means(self, runs: int = 1) -> Predictive | Sampled:
        """Of each of so many equal runs of the places."""
        size = len(self.sd) // runs

        def by_run(values: Floats) -> Floats:
            return values.reshape(len(values), runs, size).mean(2)

        if not isinstance(self.each, Transformed):
            variances = self.errors.variances((self.each.sds / self.sd).T / size, runs)
            return Predictive(by_run(self.each.means), np.sqrt(variances.T))
        rng, batches = np.random.default_rng(0), range(_DRAWS // _DRAWS_AT_ONCE)
        draws = [by_run(self.values(self.errors.draw(rng, _DRAWS_AT_ONCE, runs))) for _ in batches]
        means = by_run(self.each.mean()[None])[0]
        return Sampled(means, np.vstack(draws), self.each.transform.limits)


def _conditioned(
    table: Floats, neighbors: Ints, rows: Floats, fields: Fields
) -> tuple[Floats, Floats]:
    """Each row's weights on its neighbors, and the sd that they leave."""
    weights, nugget = np.empty((1, *neighbors.shape)), _NUGGET * float(fields.variance.sum())
    left = condition(table, neighbors, rows, fields, weights, nugget=nugget)[0, 0]
    return weights[0], np.sqrt(left)


def _joint(
    prediction: Prediction,
    rows: Floats,
    level: int,
    minus: int | None,
    visit: Callable[[Ints, Ints, Floats], None],
) -> tuple[Predictive, Floats, Floats]:
    """All of a `Joint` but its errors. `visit` gets places, their observations and the weights."""
    (sd, explained), each = np.empty((2, len(rows))), {}

    def compute(part: slice) -> None:
        kriging = prediction.kriging.settled(rows[part])
        each[part.start] = prediction.field(rows[part].copy(), level, minus, kriging)
        for members, best_first in kriging.chosen:
            own, seen = part.start + members, np.sort(best_first, axis=1)
            weights, sd[own] = _conditioned(
                prediction.design.table, seen, rows[own], kriging.center
            )
            explained[own] = kriging.explained(rows[own], best_first)
            visit(own, seen, weights)

    prediction.each(len(rows), compute)
    parts = [each[start] for start in sorted(each)]
    means, sds = np.hstack([own.means for own in parts]), np.hstack([own.sds for own in parts])
    return replace(parts[0], means=means, sds=sds), sd, explained


def in_sequence(
    prediction: Prediction, places: Floats, level: int, minus: int | None, sequence: Sequencing
) -> tuple[Joint, Recursion]:
    """At the first of these table rows, as many as `sequence` orders. The rest are of before."""
    table, earlier = prediction.design.table, sequence.earlier
    errors = Recursion(sequence, np.empty(earlier.shape), np.empty(len(earlier)))

    def link(own: Ints, seen: Ints, _: Floats) -> None:
        both = np.hstack([seen, np.where(earlier[own] < 0, -1, earlier[own] + len(table))])
        used, neighbors = np.unique(both, return_inverse=True)
        neighbors, used = neighbors - int(used[0] < 0), used[used >= 0]
        points = np.vstack(
            [table[used[used < len(table)]], places[used[used >= len(table)] - len(table)]]
        )
        weights, errors.new[own] = _conditioned(
            points, neighbors, places[own], prediction.kriging.center
        )
        errors.weights[own] = weights[:, seen.shape[1] :]

    return Joint(*_joint(prediction, places[: len(earlier)], level, minus, link), errors), errors


def _one_field(design: Design, fields: Fields, f: int, points: Floats) -> tuple[Ints, Recursion]:
    """The points that a field loads on, and its prior there, ordered by its own ranges."""
    only = {name: getattr(fields, name)[:, [f]].copy() for name in ("variance", "rate", "ratio")}
    only |= {"level": fields.level[[f]], "own": fields.own[[f]]}
    alone = fields._replace(noise=0 * fields.noise, stated=0 * fields.stated, **only)
    (loaded,) = np.nonzero(condition(points, np.full((len(points), 1), -1), points, alone)[0, 0])
    rows = points[loaded if len(loaded) else [0]]
    sequence = Sequencing.of(design.positions(rows, speed_of_field(fields, f)))
    return loaded, Recursion(sequence, *_conditioned(rows, sequence.earlier, rows, alone))


def by_fields(prediction: Prediction, rows: Floats, level: int, minus: int | None) -> Joint:
    """At these table rows, as a single run."""
    design, fields, entries = prediction.design, prediction.kriging.center, []

    def keep(own: Ints, seen: Ints, weights: Floats) -> None:
        places = np.broadcast_to(own[:, None], seen.shape)
        entries.append([part[seen >= 0] for part in (weights, places, seen)])

    found = _joint(prediction, rows, level, minus, keep)
    weights, places, seen = map(np.concatenate, zip(*entries, strict=True))
    used, columns = np.unique(seen, return_inverse=True)
    kriged = sparse.csr_array((weights, (places, columns)), (len(rows), len(used)))
    points = np.vstack([rows, design.table[used]])
    variances = noise.variance(fields, points)[0]
    points[:, EXCESS] = 0
    parts = prediction.workers.map(
        lambda f: _one_field(design, fields, f, points), range(len(fields.level))
    )
    contrast = sparse.hstack([sparse.eye_array(len(rows)), -kriged], "csr")
    return Joint(*found, _Contrast(contrast, variances, [part for part in parts if len(part[0])]))
