"""The pilot fit: a quick estimate from a sample of the likelihood's terms.

It gives the first provisional answer, the parameters under which neighbors are chosen, the weights
of robust noise, and the choices that the settings leave open. Each of those is settled by one
rule: a richer model is kept if it predicts the sampled terms clearly better.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of, speeds_of
from nncgp.inference import robust
from nncgp.inference.gaps import learn_spread
from nncgp.inference.mode import Estimate, find_mode
from nncgp.inference.scales import another, largest_first
from nncgp.inference.starts import starts
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.shared_graph import SharedGraph
from nncgp.likelihood.spread import Residuals, Spread, term_factors
from nncgp.likelihood.terms import Terms, all_terms, choose_terms
from nncgp.model import noise
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import MAX_SCALES, Settings
from nncgp.model.structure import SHARED, Structure
from nncgp.prediction.squares import square_of

# A sensor's first terms in max-min order tell the long ranges, a sample of the rest the short ones,
# and those nearest to the sensor below tell the gain.
_FIRST_TERMS, _OTHER_TERMS, _MEETING_TERMS = 1000, 2000, 300
# A richer model must gain this much log likelihood, and this many standard errors of the gain.
_CLEAR_GAIN, _CLEAR_ERRORS = 10.0, 3.0
_NESTED_ERRORS, _TOLERANCE = 1.5, 0.5
# It is not even fitted unless a score test promises this much.
_WORTH_FITTING = 6.0
_MOST_DIFFERENCES, _MOST_REWEIGHTINGS = 2, 4


def _sample(search: Search) -> list[Ints]:
    sampled = []
    for sensor in range(len(search.trees)):
        rows = search.rows(sensor)
        # Half of the rest are spread evenly over the scales, and half over the points.
        ranks = [
            space(_FIRST_TERMS, len(rows), _OTHER_TERMS // 2).astype(int)
            for space in (np.geomspace, np.linspace)
        ]
        rank = search.rank[rows]
        kept = (
            (rank < _FIRST_TERMS)
            | np.isin(rank, ranks)
            | (len(rows) <= _FIRST_TERMS + _OTHER_TERMS)
        )
        if sensor:
            kept |= np.isin(rows, search.meeting(sensor, _MEETING_TERMS))
        sampled.append(rows[kept])
    return sampled


def _scores(terms: Residuals, factors: Floats | float = 1.0) -> Floats:
    """Each term's log density under Student's t, so that a few outliers choose no model."""
    return -np.log(terms.variance * factors) / 2 - 5.5 * np.log1p(terms.square / factors / 9)


def _is_clear(gains: Floats, errors: float = _CLEAR_ERRORS) -> bool:
    return bool(gains.sum() > max(_CLEAR_GAIN, errors * gains.std() * np.sqrt(len(gains))))


@dataclass(frozen=True)
class _Trial:
    estimate: Estimate
    likelihood: Likelihood
    scores: Floats

    @property
    def parameters(self) -> Parameters:
        return self.estimate.coordinates.parameters

    def beats(self, other: "_Trial") -> bool:
        return _is_clear(self.scores - other.scores)


class Pilot:
    """Runs the pilot fit. Afterwards `estimate` is its result, `search` the ordering to use, and
    `start` the point from which to seek the whole likelihood's mode.

    An `offered` graph gives the order and the neighbors, as far as they suit.
    """

    estimate: Estimate
    search: Search
    start: Floats
    inherited = uneven_variance = False

    def __init__(
        self,
        design: Design,
        settings: Settings,
        workers: Workers,
        offered: SharedGraph | None = None,
    ) -> None:
        self._design, self._settings, self._workers = design, settings, workers
        self._additions = SAMPLERS[settings.sampler].additions
        self._factors: Floats | None = None  # Of the sampled terms' variances, if uneven.
        self._offered, self._in_its_order = offered, False

    def _order_under(self, parameters: Parameters, values: Floats) -> None:
        speed = speed_of(parameters.fields(values[None]))
        if not hasattr(self, "search") or not speed / 1.5 <= self.search.speed <= speed * 1.5:
            # The least change of speed can give a wholly different order, so rounding must not.
            rounded = speed and float(2 ** (np.round(4 * np.log2(speed)) / 4))
            self.search = Search(self._design, rounded, self._workers)
            self._rows = _sample(self.search)

    def _order_for_good(self, estimate: Estimate) -> None:
        """In the offered graph's order if that suits, and else in our own."""
        parameters, values = estimate.coordinates.parameters, estimate.values
        if self._offered and self._settings.selection == "greedy" and not self._in_its_order:
            fields = parameters.fields(values[None])
            if search := self._offered.search_in(parameters.design, fields, self._workers):
                self.search, self._in_its_order = search, True
        if not self._in_its_order:
            self._order_under(parameters, values)

    def _search_for(self, parameters: Parameters, values: Floats) -> Search:
        speeds = speeds_of(parameters.fields(values[None]), self.search.speed)
        self.search = self.search.on(parameters.design).also_at(speeds[1:], self._workers)
        return self.search

    def _likelihood(self, parameters: Parameters, values: Floats) -> Likelihood:
        search = self._search_for(parameters, values)
        terms = choose_terms(search, parameters, values, self._workers, self._rows)
        return Likelihood(parameters, terms, self._workers).with_factors(self._factors)

    def _scores(self, likelihood: Likelihood, u: Floats, coefficients: Floats) -> Floats:
        return _scores(
            likelihood.residuals(u, coefficients), 1.0 if self._factors is None else self._factors
        )

    def _fit(self, parameters: Parameters, points: Floats) -> _Trial:
        """The mode from the best of some starts, with neighbors chosen at the first."""
        return self._fit_on(self._likelihood(parameters, points[0]), points)

    def _fit_on(self, likelihood: Likelihood, points: Floats) -> _Trial:
        estimate = find_mode(likelihood, likelihood.coordinates.of(points), _TOLERANCE)
        return _Trial(
            estimate, likelihood, self._scores(likelihood, estimate.u, estimate.coefficients)
        )

    def _refit(self, trial: _Trial) -> _Trial:
        """With the neighbors chosen anew, and any new weights."""
        return self._fit(trial.parameters.on(self._design), largest_first(trial.estimate)[None])

    def _fit_afresh(self, structure: Structure) -> _Trial:
        parameters = Parameters(self._design, self._settings, structure)
        return self._refit(self._fit(parameters, starts(parameters)))

    def _reweighted(self, estimate: Estimate) -> Design:
        search = self._search_for(estimate.coordinates.parameters, estimate.values)
        return robust.reweighted(search, estimate, self._workers)

    def _with_robust_noise(self, trial: _Trial) -> _Trial:
        """Gross errors inflate the noise and hide lesser ones, so it may take a few rounds."""
        wanted, count = self._settings.noise, 0
        if wanted == "gaussian" or not self._additions:
            return trial
        if wanted == "auto" and not robust.has_gross_errors(
            self.search, trial.estimate, self._rows, self._workers
        ):
            return trial
        for _ in range(_MOST_REWEIGHTINGS):
            before, self._design = self._design, self._reweighted(trial.estimate)
            if ((rescaled := robust.restandardized(self._design)).scale < 0.9 * before.scale).any():
                self._design = rescaled
                trial = self._fit_afresh(trial.parameters.structure)
                continue
            trial, found = self._refit(trial), int(noise.downweighted(self._design).sum())
            if found - count < max(count / 10, len(before.table) / 200):
                break
            count = found
        return trial

    def _with_uneven_variance(self, trial: _Trial) -> _Trial:
        wanted = self._settings.uneven_variance
        if wanted or (wanted is None and self._additions):
            terms = trial.likelihood.residuals(trial.estimate.u, trial.estimate.coefficients)
            factors = term_factors(terms)
            typical = float(np.exp(np.log(factors).mean()))
            if wanted or _is_clear(_scores(terms, factors) - _scores(terms, typical)):
                self._factors, self.uneven_variance = factors, True
                return self._refit(trial)
        return trial

    def _with_another(self, trial: _Trial, part: str, forced: bool = False) -> _Trial:
        candidate = another(trial.estimate, part, self._likelihood)
        if candidate.promise < _WORTH_FITTING and not forced:
            return trial
        # Both are scored on the same neighbors, whose choice would otherwise add noise.
        rival = self._fit_on(candidate.likelihood, candidate.starts)
        before = self._scores(candidate.likelihood, candidate.without, trial.estimate.coefficients)
        return rival if forced or _is_clear(rival.scores - before, _NESTED_ERRORS) else trial

    def _with_scale(self, trial: _Trial) -> _Trial:
        wanted = self._settings.scales
        if trial.parameters.structure.scales >= (wanted or (MAX_SCALES if self._additions else 1)):
            return trial
        return self._with_another(trial, "scales", forced=wanted is not None)

    def _with_scales(self, trial: _Trial) -> Iterator[_Trial]:
        while (richer := self._with_scale(trial)) is not trial:
            yield (trial := richer)

    def _with_covariance_and_scales(self, plain: _Trial) -> Iterator[_Trial]:
        """A rough field with one scale, or else as many smooth ones as it takes."""
        if self._settings.covariance != "auto":
            yield from self._with_scales(plain)
            return
        smooth = self._fit_afresh(replace(plain.parameters.structure, covariance="matern32"))
        # A footprint makes any field look smooth, and leaves its detail to another scale.
        needed = self._design.footprints.any() or smooth.beats(plain)
        if not needed and plain.beats(smooth):
            if self._with_scale(plain) is plain:
                return
            needed = True
        for trial in chain([smooth], self._with_scales(smooth)):
            several = trial.parameters.structure.scales > 1
            forced = several and self._settings.scales is not None
            needed = needed or forced or (several and _is_clear(trial.scores - plain.scores, 0))
            if needed:
                yield trial

    def _with_differences(self, trial: _Trial) -> _Trial:
        structure = trial.parameters.structure
        if structure.own_error == SHARED and structure.differences < _MOST_DIFFERENCES:
            return self._with_another(trial, "differences")
        return trial

    def _with_final_weights(self, trial: _Trial) -> _Trial:
        if self._design.misfit is not None:
            self._design = self._reweighted(trial.estimate)
        elif trial.parameters.structure.scales == 1:
            return trial
        return self._refit(trial)

    def _squared(self, estimate: Estimate, level: int) -> Design:
        design, parameters = self._design, estimate.coordinates.parameters
        search = self._search_for(parameters, estimate.values)
        fields, above = parameters.fields(estimate.values[None]), design.starts[level + 1]
        square = partial(square_of, search, fields, estimate.coefficients, level=level)
        rows = np.array_split(design.table[above:], 1 + len(design.table) // 1024)
        squares = design.table[:, design.square_column(0) :].copy()
        squares[above:, level] = np.concatenate(self._workers.map(square, filter(len, rows)))
        return replace(design, squares=squares)

    def _with_squares(self, trial: _Trial) -> _Trial:
        for level in range(self._design.levels - 1 if self._design.curved else 0):
            self._design = self._squared(trial.estimate, level)
            trial = self._refit(trial)
        return trial

    def _trials(self) -> Iterator[_Trial]:
        simplest = replace(Structure.simplest(self._settings), scales=1)
        parameters = Parameters(self._design, self._settings, simplest)
        points = starts(parameters)
        for _ in range(4):
            self._order_under(parameters, points[0])
            yield (trial := self._fit(parameters, points))
            settled = (
                len(points) == 1
                and 0.5
                <= (speed_of(parameters.fields(trial.estimate.values[None])) or 1)
                / (self.search.speed or 1)
                <= 2
            )
            points = trial.estimate.values[None]
            if settled:
                break
        for step in (self._with_squares, self._with_robust_noise, self._with_uneven_variance):
            yield (trial := step(trial))
        for trial in self._with_covariance_and_scales(trial):  # noqa: B020
            yield trial
        for step in (self._with_differences, self._with_final_weights, self._with_squares):
            yield (trial := step(trial))

    def run(self) -> Iterator[Estimate]:
        """Yield better and better estimates."""
        for trial in self._trials():
            self.estimate, self.start = trial.estimate, trial.estimate.u
            yield self.estimate

    def on(self, workers: Workers) -> "Pilot":
        """A copy that works on other threads."""
        pilot = copy(self)
        pilot._workers = workers
        return pilot

    @property
    def saw_everything(self) -> bool:
        """Whether the data are so few that the sample held every term."""
        return max(map(len, self._design.swaths)) <= _FIRST_TERMS + _OTHER_TERMS

    def all_terms(self, replay: ReplayLog) -> Iterator[Terms]:
        """The terms of all observations, on neighbors chosen at the pilot's estimate."""
        parameters, values = self.estimate.coordinates.parameters, self.estimate.values
        self._order_for_good(self.estimate)
        choose = self._offered.terms_in if self._offered and self._in_its_order else all_terms
        return choose(
            self._search_for(parameters, values), parameters, values, self._workers, replay
        )

    def whole_likelihood(
        self, terms: Sequence[Terms] = (), replay: ReplayLog | None = None
    ) -> Likelihood:
        """The likelihood of `all_terms`, which may be given."""
        estimate, terms = self.estimate, terms or list(self.all_terms(ReplayLog()))
        terms = sorted(terms, key=lambda own: own.sensor)
        even = Likelihood(estimate.coordinates.parameters, terms, self._workers, replay)
        if not self.uneven_variance:
            return even
        factors = (ReplayLog() if replay is None else replay).answer(
            estimate.u, lambda: term_factors(even.residuals(estimate.u, estimate.coefficients))
        )
        return even.with_factors(factors)

    def spread_for_prediction(
        self, mode: Estimate, replay: ReplayLog | None = None
    ) -> Spread | None:
        """How predictive variances should be scaled, if the variance is uneven."""
        if not self.uneven_variance:
            return None
        return learn_spread(self.search, mode, self._workers, replay)
