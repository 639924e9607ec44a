"""The pilot fit: a quick estimate from a sample of the likelihood's terms.

It gives the first provisional answer, the parameters under which neighbors are chosen, and the
choices that the settings leave open: the covariance, and whether sensors have errors of their own.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from nncgp.arrays import Floats, Ints
from nncgp.estimation.coordinates import Coordinates
from nncgp.estimation.journal import Journal
from nncgp.estimation.likelihood import Likelihood, Terms
from nncgp.estimation.mode import Estimate, summit
from nncgp.graph.neighbors import Search, speed_of
from nncgp.kernels.workers import Workers
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings

# A sensor's first terms in max-min order tell the long ranges; a sample of the rest, the short.
_FIRST_TERMS, _OTHER_TERMS = 1000, 2000
# A richer model must gain this much log likelihood, and this many standard errors of the gain.
_CLEAR_GAIN, _CLEAR_ERRORS = 10.0, 3.0


def likelihood_on(
    search: Search,
    parameters: Parameters,
    values: Floats,
    workers: Workers,
    rows: Sequence[Ints] | None = None,
    journal: Journal | None = None,
) -> Likelihood:
    """The likelihood of `rows` (by default, all), with neighbors chosen under these values."""
    settings = parameters.settings
    fields = parameters.fields(values[None]) if settings.selection == "greedy" else None
    rows = rows or [search.rows(sensor) for sensor in range(len(search.trees))]
    terms = [
        Terms(own, search.predecessors(sensor, own, settings.neighbors, fields, workers))
        for sensor, own in enumerate(rows)
    ]
    return Likelihood(parameters, terms, workers, journal)


def _sample(search: Search) -> list[Ints]:
    sampled = []
    for sensor in range(len(search.trees)):
        rows = search.rows(sensor)
        rank = search.rank[rows] - _FIRST_TERMS
        every = -(-max(len(rows) - _FIRST_TERMS, 1) // _OTHER_TERMS)
        sampled.append(rows[(rank < 0) | (rank % every == 0)])
    return sampled


def _guess(parameters: Parameters, reach: float = 1 / 8, gain: float = 1.0) -> Floats:
    """Standardized values within the priors' bounds, with ranges `reach` of the data's extent."""
    design = parameters.design
    spacing, lag = design.shortest_lag
    values = np.zeros(len(parameters))
    for i, p in enumerate(parameters.entries):
        own = parameters.own_error and p.field >= design.levels - 1
        if p.kind == "gamma":
            values[i] = gain * (p.slot == 0)
        elif p.kind == "sigma2":
            values[i] = min(2 * lag[p.level], 0.3) if own else 0.1 if p.level else 1.0
        elif p.kind == "tau2":
            values[i] = lag[p.level] / 2
        elif p.kind == "phi" and p.slot == 2:
            values[i] = design.duration
        elif p.kind == "phi":
            longest = reach * design.extent
            values[i] = min(10 * spacing[p.level], longest / 4) if own else longest
    coordinates = Coordinates(parameters)
    return coordinates.values(np.clip(coordinates.of(values), coordinates.lower, coordinates.upper))


class Pilot:
    """Runs the pilot fit. Afterwards `estimate` is its result and `search` the ordering to use."""

    estimate: Estimate
    search: Search

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        self._design, self._settings, self._workers = design, settings, workers

    def _fit(self, parameters: Parameters, starts: Floats) -> tuple[Estimate, Floats]:
        """The mode from the best start, with neighbors chosen at the first; and each term there."""
        rows = _sample(self.search)
        likelihood = likelihood_on(self.search, parameters, starts[0], self._workers, rows)
        estimate = summit(likelihood, likelihood.coordinates.of(starts), tolerance=0.2)
        return estimate, likelihood.term_by_term(estimate.u, estimate.coefficients)

    def _order_under(self, parameters: Parameters, values: Floats) -> None:
        speed = speed_of(parameters.fields(values[None]))
        if not hasattr(self, "search") or not speed / 1.5 <= self.search.speed <= speed * 1.5:
            self.search = Search(self._design, speed, self._workers)

    def _first_fit(self, parameters: Parameters) -> Estimate:
        gains = (1, -1, 0.3) if self._design.levels > 1 else (1,)
        starts = [_guess(parameters, *pair) for pair in product((1 / 8, 1 / 32, 1 / 128), gains)]
        return self._fit(parameters, np.array(starts))[0]

    def _candidates(self) -> list[Parameters]:
        """The models that the settings allow, simplest first."""
        settings = self._settings
        auto = settings.covariance == "auto"
        covariances = ["exponential", "matern32"] if auto else [settings.covariance]
        own_errors = [bool(settings.own_error)]
        open_choice = settings.own_error is None and settings.sampler == "collapsed"
        if open_choice and self._design.levels > 1:
            own_errors.append(True)
        return [
            Parameters(self._design, settings, covariance, own_error)
            for own_error, covariance in product(own_errors, covariances)
        ]

    def run(self) -> Iterator[Estimate]:
        """Yield each estimate that improves on the last."""
        simplest, *richer = self._candidates()
        self._order_under(simplest, _guess(simplest))
        self.estimate = self._first_fit(simplest)
        yield self.estimate
        self._order_under(simplest, self.estimate.values)
        self.estimate, terms = self._fit(simplest, self.estimate.values[None])
        yield self.estimate
        for parameters in richer:
            estimate, rival = self._fit(parameters, self._first_fit(parameters).values[None])
            gain = rival - terms
            if gain.sum() > max(_CLEAR_GAIN, _CLEAR_ERRORS * gain.std() * np.sqrt(len(gain))):
                self.estimate, terms = estimate, rival
                yield estimate
        self._order_under(self.estimate.coordinates.parameters, self.estimate.values)

    @property
    def saw_everything(self) -> bool:
        """Whether the data are so few that the sample held every term."""
        return max(map(len, self._design.swaths)) <= _FIRST_TERMS + _OTHER_TERMS

    def whole_likelihood(self, journal: Journal | None = None) -> Likelihood:
        """The likelihood of all observations, on neighbors chosen at the pilot's estimate."""
        parameters, values = self.estimate.coordinates.parameters, self.estimate.values
        return likelihood_on(self.search, parameters, values, self._workers, journal=journal)
