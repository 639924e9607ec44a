"""The pilot fit: a quick estimate from a sample of the likelihood's terms.

It gives the first provisional answer, the parameters under which neighbors are chosen, and the
choices that the settings leave open: uneven variance, own errors and the covariance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of
from nncgp.inference.gaps import learn_spread
from nncgp.inference.mode import Estimate, find_mode
from nncgp.inference.starts import starts
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.spread import Residuals, Spread, term_factors
from nncgp.likelihood.terms import Terms, all_terms, choose_terms
from nncgp.model.covariance import first_choice
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import Settings

# A sensor's first terms in max-min order tell the long ranges; a sample of the rest, the short.
_FIRST_TERMS, _OTHER_TERMS = 1000, 2000
# A richer model must gain this much log likelihood, and this many standard errors of the gain.
_CLEAR_GAIN, _CLEAR_ERRORS = 10.0, 3.0


def _sample(search: Search) -> list[Ints]:
    sampled = []
    for sensor in range(len(search.trees)):
        rows = search.rows(sensor)
        rank = search.rank[rows] - _FIRST_TERMS
        every = -(-max(len(rows) - _FIRST_TERMS, 1) // _OTHER_TERMS)
        sampled.append(rows[(rank < 0) | (rank % every == 0)])
    return sampled


def _scores(terms: Residuals, factors: Floats | float = 1.0) -> Floats:
    """Each term's log density under Student's t, so that a few outliers choose no model."""
    return -np.log(terms.variance * factors) / 2 - 5.5 * np.log1p(terms.square / factors / 9)


def _is_clear(gains: Floats) -> bool:
    return bool(gains.sum() > max(_CLEAR_GAIN, _CLEAR_ERRORS * gains.std() * np.sqrt(len(gains))))


@dataclass(frozen=True)
class _Trial:
    estimate: Estimate
    residuals: Residuals
    scores: Floats

    @property
    def parameters(self) -> Parameters:
        return self.estimate.coordinates.parameters

    def beats(self, other: "_Trial") -> bool:
        return _is_clear(self.scores - other.scores)

    @property
    def own_errors_are_short(self) -> bool:
        """Own errors as long as their prior allows are not errors: they have soaked up weather."""
        coordinates, parameters = self.estimate.coordinates, self.parameters
        entries = [parameters.entries[i] for i in coordinates.free]
        own = [
            p.kind == "phi" and p.slot < 2 and p.field >= parameters.design.levels - 1
            for p in entries
        ]
        return bool((self.estimate.u < coordinates.upper - 0.1)[own].any())


class Pilot:
    """Runs the pilot fit. Afterwards `estimate` is its result and `search` the ordering to use."""

    estimate: Estimate
    search: Search

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        self._design, self._settings, self._workers = design, settings, workers
        self._factors: Floats | None = None  # Of the sampled terms' variances, if uneven.

    def _order_under(self, parameters: Parameters, values: Floats) -> None:
        speed = speed_of(parameters.fields(values[None]))
        if not hasattr(self, "search") or not speed / 1.5 <= self.search.speed <= speed * 1.5:
            self.search = Search(self._design, speed, self._workers)

    def _fit(self, parameters: Parameters, points: Floats) -> _Trial:
        """The mode from the best of some starts, with neighbors chosen at the first."""
        terms = choose_terms(
            self.search, parameters, points[0], self._workers, _sample(self.search)
        )
        even = Likelihood(parameters, terms, self._workers)
        likelihood = even.with_factors(self._factors)
        estimate = find_mode(likelihood, even.coordinates.of(points), tolerance=0.2)
        residuals = even.residuals(estimate.u, estimate.coefficients)
        return _Trial(
            estimate, residuals, _scores(residuals, 1.0 if self._factors is None else self._factors)
        )

    def _fit_afresh(self, covariance: str, own_error: bool) -> _Trial:
        parameters = Parameters(self._design, self._settings, covariance, own_error)
        return self._fit(
            parameters, self._fit(parameters, starts(parameters)).estimate.values[None]
        )

    def _is_open(self, choice: bool | None) -> bool:
        return choice is None and SAMPLERS[self._settings.sampler].additions

    def _with_uneven_variance(self, trial: _Trial) -> _Trial:
        wanted = self._settings.uneven_variance
        if wanted or self._is_open(wanted):
            terms = trial.residuals
            factors = term_factors(terms)
            typical = float(np.exp(np.log(factors).mean()))
            if wanted or _is_clear(_scores(terms, factors) - _scores(terms, typical)):
                self._factors = factors
                return self._fit(trial.parameters, trial.estimate.values[None])
        return trial

    def _with_own_errors(self, trial: _Trial) -> _Trial:
        if self._is_open(self._settings.own_error) and self._design.levels > 1:
            rival = self._fit_afresh(trial.parameters.covariance, True)
            if rival.beats(trial) and rival.own_errors_are_short:
                return rival
        return trial

    def _with_smoother_field(self, trial: _Trial) -> _Trial:
        if self._settings.covariance != "auto":
            return trial
        rival = self._with_own_errors(self._fit_afresh("matern32", bool(self._settings.own_error)))
        # Without own errors, the gain rests partly on which sensor's values are rougher, and that
        # misleads where the variance is uneven. There, own errors win unless clearly worse.
        safer = self.uneven_variance and rival.parameters.own_error > trial.parameters.own_error
        return rival if rival.beats(trial) or (safer and not trial.beats(rival)) else trial

    def run(self) -> Iterator[Estimate]:
        """Yield better and better estimates."""
        settings = self._settings
        covariance = first_choice(settings.covariance)
        simplest = Parameters(self._design, settings, covariance, bool(settings.own_error))
        points = starts(simplest)
        for _ in range(2):
            self._order_under(simplest, points[0])
            trial = self._fit(simplest, points)
            self.estimate, points = trial.estimate, trial.estimate.values[None]
            yield self.estimate
        for choose in (
            self._with_uneven_variance,
            self._with_own_errors,
            self._with_smoother_field,
        ):
            trial = choose(trial)
            self.estimate = trial.estimate
            yield self.estimate

    @property
    def uneven_variance(self) -> bool:
        return self._factors is not None

    @property
    def saw_everything(self) -> bool:
        """Whether the data are so few that the sample held every term."""
        return max(map(len, self._design.swaths)) <= _FIRST_TERMS + _OTHER_TERMS

    def all_terms(self, replay: ReplayLog) -> Iterator[Terms]:
        """The terms of all observations, on neighbors chosen at the pilot's estimate."""
        parameters, values = self.estimate.coordinates.parameters, self.estimate.values
        self._order_under(parameters, values)
        return all_terms(self.search, parameters, values, self._workers, replay)

    def whole_likelihood(
        self, terms: Sequence[Terms] = (), replay: ReplayLog | None = None
    ) -> Likelihood:
        """The likelihood of `all_terms`, which may be given."""
        estimate, terms = self.estimate, terms or list(self.all_terms(ReplayLog()))
        even = Likelihood(estimate.coordinates.parameters, terms, self._workers, replay)
        if not self.uneven_variance:
            return even
        factors = (replay or ReplayLog()).answer(
            estimate.u, lambda: term_factors(even.residuals(estimate.u, estimate.coefficients))
        )
        return even.with_factors(factors)

    def spread_for_prediction(self, mode: Estimate) -> Spread | None:
        """How predictive variances should be scaled, if the variance is uneven."""
        return learn_spread(self.search, mode, self._workers) if self.uneven_variance else None
