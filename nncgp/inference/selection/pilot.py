"""A pilot fit: the mode of one candidate model, on a few thousand of the likelihood's terms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.lazy import cached_property
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of, speeds_of
from nncgp.inference import constants
from nncgp.inference.mode import Estimate, find_mode
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.spread import Residuals
from nncgp.likelihood.terms import choose_terms
from nncgp.model.parameters import Parameters
from nncgp.prediction.crossvalidation import Folds, folds_of_a_fit, some


def log_scores(terms: Residuals, factors: Floats | float = 1.0) -> Floats:
    """Each term's log density under Student's t, so that a few outliers choose no model."""
    tail = np.log1p(terms.square / factors / (constants.SCORE_FREEDOM - 1))
    return -np.log(terms.variance * factors) / 2 - (constants.SCORE_FREEDOM + 1) / 2 * tail


def ordering_speed(parameters: Parameters, values: Floats, before: float | None = None) -> float:
    """The distance that an hour counts as in the max-min order: as `before`, if that will do."""
    speed, slack = speed_of(parameters.fields(values[None])), constants.SPEED_SLACK
    if before is not None and speed / slack <= before <= speed * slack:
        return before
    # The least change of speed can give a wholly different order, so rounding errors must not.
    return speed and float(2 ** (np.round(4 * np.log2(speed)) / 4))


def sampled_rows(search: Search, sensor: int) -> Ints:
    """A sensor's rows whose terms the pilot fits take."""
    rows, first, other = search.rows(sensor), constants.FIRST_TERMS, constants.OTHER_TERMS
    # Half of the others are spread evenly over the scales, and half over the points.
    ranks = [space(first, len(rows), other // 2) for space in (np.geomspace, np.linspace)]
    rank = search.rank[rows]
    kept = (rank < first) | np.isin(rank, np.array(ranks, int)) | (len(rows) <= first + other)
    if sensor:
        kept |= np.isin(rows, search.meeting(sensor, constants.MEETING_TERMS))
    return rows[kept]


@dataclass(frozen=True)
class Sample:
    """The observations whose terms all candidates are fitted to: `rows` for each sensor."""

    search: Search
    rows: list[Ints]
    workers: Workers
    folds: tuple[Folds, list[Ints]] | None = None  # With the observations of those to predict.
    factors: Floats | None = None  # Of the terms' variances, if those are uneven.

    @classmethod
    def of(cls, search: Search, workers: Workers) -> Sample:
        rows = [sampled_rows(search, sensor) for sensor in range(len(search.trees))]
        folds, choosing, _ = folds_of_a_fit(search.design.swaths)
        return cls(search, rows, workers, (folds, choosing) if choosing else None)

    def under(self, parameters: Parameters, values: Floats) -> Sample:
        """The same sample, ready to search for the neighbors that these values call for."""
        speeds = speeds_of(parameters.fields(values[None]), self.search.speed)
        search = self.search.on(parameters.design).also_at(speeds[1:], self.workers)
        return replace(self, search=search)

    def likelihood(self, parameters: Parameters, values: Floats) -> Likelihood:
        """With the neighbors that tell most under these values."""
        search = self.under(parameters, values).search
        terms = choose_terms(search, parameters, values, self.workers, self.rows)
        return Likelihood(parameters, terms, self.workers).with_factors(self.factors)

    def scores(self, likelihood: Likelihood, u: Floats, coefficients: Floats) -> Floats:
        factors = 1.0 if self.factors is None else self.factors
        return log_scores(likelihood.residuals(u, coefficients), factors)

    def fit(
        self, parameters: Parameters, starts: Floats, likelihood: Likelihood | None = None
    ) -> Pilot:
        """The mode from the best of (P, d) starts; by default on neighbors chosen at the first."""
        sample = self if likelihood else self.under(parameters, starts[0])
        likelihood = likelihood or sample.likelihood(parameters, starts[0])
        mode = find_mode(likelihood, likelihood.coordinates.of(starts), constants.PILOT_TOLERANCE)
        return Pilot(sample, likelihood, mode, self.scores(likelihood, mode.u, mode.coefficients))


@dataclass(frozen=True)
class Pilot:
    """A candidate at its mode, with the log score of each sampled term."""

    sample: Sample
    likelihood: Likelihood
    estimate: Estimate
    scores: Floats

    @property
    def parameters(self) -> Parameters:
        return self.estimate.parameters

    @property
    def search(self) -> Search:
        return self.sample.under(self.parameters, self.estimate.values).search

    @cached_property
    def across_gaps(self) -> tuple[Floats, Ints] | None:
        """Its errors in predicting the reference with each fold withheld, and their groups.

        The parameters are not fitted again. None if the reference is too small to spare folds.
        """
        if self.sample.folds is None:
            return None
        (folds, withheld), design, search = self.sample.folds, self.parameters.design, self.search
        fields = self.parameters.fields(self.estimate.values[None])
        count = constants.GAP_NEIGHBORS * min(self.parameters.settings.neighbors, 20)
        asked = [some(rows, constants.GAP_POINTS // len(withheld)) for rows in withheld]

        def errors(fold: int) -> Floats:
            targets = design.table[design.starts[-2] + asked[fold]]
            found = search.without(withheld[fold]).around(targets, count, fields, wide=True)
            out = condition(design.table, np.sort(found.rows, axis=1), targets, fields)[0]
            return (out[1] - self.estimate.coefficients @ out[2:]) * design.scale[-1]

        each = self.sample.workers.map(errors, range(len(withheld)))
        return np.concatenate(each), folds.group[np.concatenate(asked)]
