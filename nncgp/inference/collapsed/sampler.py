"""The collapsed sampler's stages: pilot, neighbor graph, mode, warm-up, draws."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.inference.collapsed.holding import with_ranges_held
from nncgp.inference.collapsed.moves import Guided, Independent, Moves
from nncgp.inference.collapsed.sandwich import (
    Stretch,
    influence,
    stretch_factors,
    variances,
)
from nncgp.inference.collapsed.shortcut import Shortcut, subsample_size
from nncgp.inference.mode import Estimate, approach_mode
from nncgp.inference.pilot import Pilot
from nncgp.inference.proposals.learner import Learner
from nncgp.inference.proposals.ratios import ratios_for
from nncgp.inference.proposals.trading import trading_for
from nncgp.inference.protocol import Arrays, Stage
from nncgp.likelihood.density import Likelihood, deviance
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor

# An error in the log density with this sd moves no posterior mean by more than this share of an sd.
_HARMLESS_ROUNDING, _ROUNDING_TRIALS = 0.1, 12


class Collapsed:
    """Metropolis with proposals learned in warm-up. See `Sampler` for the methods."""

    parameters: Parameters
    _moves: Moves
    max_draws = 4000

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        self._pilot = Pilot(design, settings, workers)
        self._settings = settings
        self._count, self._workers = settings.chains, workers
        self._rng = np.random.default_rng(settings.seed)
        self._steps = self.restarts = 0

    def start(self, saved: Arrays | None) -> Iterator[Stage]:
        self._replay = ReplayLog(saved)
        self._saved_steps = int(saved["steps"]) if saved else 0
        for estimate in self._pilot.run():
            yield Stage("Pilot fit", 0.02, estimate)
        yield Stage("Choosing neighbors", 0.05)
        terms, done = [], 0.0
        for block in self._pilot.all_terms(self._replay):
            terms.append(block)
            done += len(block.rows) / len(estimate.coordinates.parameters.design.table)
            yield Stage("Choosing neighbors", 0.05 + 0.07 * done)
        self._whole = self._pilot.whole_likelihood(terms, self._replay)
        for mode in approach_mode(self._whole, estimate.u[None], tolerance=0.4):
            yield Stage("Finding the mode", 0.12, mode)
        self._spread = self._pilot.spread_for_prediction(mode)
        yield from self._warm_up(mode)
        for _ in range(self._saved_steps):
            self.step()

    def _is_single(self, trials: Floats) -> bool:
        """Whether single precision is harmless at these points."""
        (error,) = self._replay.answer(
            trials, lambda: self._whole.rounding_error(trials, self._mode.coefficients)
        )
        return bool(error < _HARMLESS_ROUNDING)

    def _first_learner(self, mode: Estimate) -> Learner:
        coordinates, curvature = mode.coordinates, mode.curvature
        # Against a bound the density falls off exponentially, at the rate of its gradient.
        pressed = np.minimum(mode.u - coordinates.lower, coordinates.upper - mode.u) < 1e-6
        information = curvature.marginal_information + np.diag(
            np.square(curvature.gradient * pressed)
        )
        ratios = ratios_for(coordinates, mode.u)
        back = np.linalg.inv(ratios.slopes(mode.u))
        gradient = back @ (curvature.gradient * ~pressed)
        ridges = [ratios, *trading_for(coordinates, mode.u, back @ information @ back.T, gradient)]
        return Learner(coordinates, mode.u, np.linalg.inv(information), ridges)

    def _check(self, fraction: float) -> Iterator[Stage]:
        """Put the chains on the subsample if it can be made to pass, and else on the whole."""
        moves, shortcut = self._moves, self._shortcut
        single = self._is_single(moves.typical(_ROUNDING_TRIALS))
        for _ in shortcut.refine(self._rng, moves.typical, single) if shortcut else ():
            yield Stage("Checking the shortcut", fraction)
        moves.use(shortcut.likelihood if shortcut and shortcut.passed else self._whole, single)

    def _learn(self, likelihood: Likelihood, single: bool, begin: float) -> Iterator[Stage]:
        learner = self._first_learner(self._mode)
        apart = 2 * learner.proposal.draw(self._rng, self._count) - learner.center
        moves = Independent(
            learner, likelihood, single, self._mode.coordinates.reflect(apart), self._rng
        )
        self._moves = moves
        if self._shortcut and likelihood is not self._whole:
            for _ in self._shortcut.refine(self._rng, moves.typical, single):
                yield Stage("Checking the shortcut", begin)
            moves.use(self._shortcut.likelihood, single)
        for rounds in moves.learn():
            yield Stage("Warming up", begin + 0.15 * (1 - 0.6**rounds))
        if not moves.serves:
            yield from self._learn_local_moves(moves, begin + 0.15)

    def _learn_local_moves(self, moves: Independent, begin: float) -> Iterator[Stage]:
        self._moves = local = Guided(moves, self._rng)
        for rounds in local.learn():
            yield Stage("Warming up", begin + 0.1 * (1 - 0.8**rounds))

    def _warm_up(self, mode: Estimate) -> Iterator[Stage]:
        every = self._whole
        found = self._replay.answer(mode.u, lambda: influence(every, mode), np.float32)
        evidence, weight = found.reshape(2, -1).astype(float)
        wanted = self._replay.answer(
            mode.u, lambda: variances(every, mode, evidence, self._workers)
        )
        mode, kept = with_ranges_held(mode)
        self._mode, self._wanted, self.parameters = mode, wanted[kept], mode.coordinates.parameters
        self._whole = whole = Likelihood(self.parameters, every.terms, self._workers, self._replay)
        size = subsample_size(whole) if self._settings.shortcut else None
        self._shortcut = shortcut = None if size is None else Shortcut(whole, mode, weight, size)
        single = self._is_single(
            self._first_learner(mode).proposal.draw(self._rng, _ROUNDING_TRIALS)
        )
        yield from self._learn(shortcut.likelihood if shortcut else whole, single, 0.35)
        yield from self._check(0.6)
        if shortcut and not shortcut.passed:
            yield from self._learn(whole, self._moves.single, 0.6)
        self._begin_draws()

    def _begin_draws(self) -> None:
        (seen, weights), mode = self._moves.seen, self._mode
        factors = stretch_factors(mode, self._wanted, seen, weights)
        self._stretch = Stretch(
            mode.coordinates, np.average(seen, axis=0, weights=weights), factors
        )
        # Summed over the draws: their number, the deviance, the point and the coefficients.
        self._totals = np.zeros(2 + len(self.parameters))

    def step(self) -> Floats:
        while (states := self._moves.step()) is None:
            assert isinstance(self._moves, Independent)
            for _ in chain(self._learn_local_moves(self._moves, 0), self._check(0)):
                pass
            self._begin_draws()
            self.restarts += 1
        u, at = states
        coefficients = at.coefficients(self._rng)
        self._totals += np.r_[
            len(u), deviance(at.top, coefficients).sum(), u.sum(0), coefficients.sum(0)
        ]
        self._steps += 1
        return (
            self._stretch(u, coefficients)
            .reshape(-1, self._count, len(self.parameters))
            .transpose(1, 0, 2)
        )

    def checkpoint(self) -> Arrays:
        return {**self._replay.arrays(), "steps": np.array(max(self._steps, self._saved_steps))}

    def state(self, final: bool) -> Arrays:
        coordinates = self._whole.coordinates
        stretch = np.empty(len(self.parameters))
        stretch[np.r_[coordinates.free, coordinates.linear]] = self._stretch.factors
        state = {"stretch": stretch} | (self._spread.arrays() if self._spread else {})
        if self._shortcut:
            state["shortcut"] = self._shortcut.record
        if not final:
            return state
        mean, u, coefficients = np.split(
            self._totals[1:] / self._totals[0], [1, 1 + len(coordinates)]
        )
        used, whole = (
            deviance(own.moments(u[None])[:, -1], coefficients[None])
            for own in (self._moves.likelihood, self._whole)
        )
        return state | {"deviance": np.r_[mean - used + whole, whole]}

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        return kriging
