"""The collapsed sampler's stages: pilot, neighbor graph, mode, warm-up, draws."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.inference.collapsed import groundwork
from nncgp.inference.collapsed.groundwork import Groundwork
from nncgp.inference.collapsed.holding import with_ranges_held
from nncgp.inference.collapsed.moves import Moves
from nncgp.inference.collapsed.sandwich import (
    Stretch,
    block_sums,
    influence,
    stretch_factors,
    variances,
)
from nncgp.inference.collapsed.shortcut import Shortcut, subsample_size
from nncgp.inference.heir import INHERITED
from nncgp.inference.mode import Estimate, approach_mode, under_priors
from nncgp.inference.proposals.emulation import near
from nncgp.inference.proposals.learner import Independence, Learner
from nncgp.inference.proposals.trading import trading_for
from nncgp.inference.protocol import Arrays, Stage
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import deviance
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor

# An error in the log density with this sd moves no posterior mean by more than this share of an sd.
_HARMLESS_ROUNDING, _ROUNDING_TRIALS = 0.1, 12
# If it is this small under the first, wider proposal, it is not measured again after warm-up.
_NEGLIGIBLE_ROUNDING = 0.02
_MODE_TOLERANCE = 0.4
# Priors that promise less log density than this leave the mode inside the default's posterior.
_SLIGHT_GAIN = 2.0


class Collapsed:
    """Metropolis with proposals learned in warm-up. See `Sampler` for the methods."""

    parameters: Parameters
    _moves: Moves
    max_draws = 4000

    def __init__(
        self, design: Design, settings: Settings, workers: Workers, after: Parameters | None = None
    ) -> None:
        self._design, self._settings, self._after = design, settings, after
        self._count, self._workers = settings.chains, workers
        self._rng = np.random.default_rng(settings.seed)
        self._steps = self.restarts = 0  # Only the steps that gave draws are counted.
        self._relearning: Iterator[int] | None = None

    def _under_own_priors(self, parameters: Parameters) -> Parameters:
        return Parameters(parameters.design, self._settings, parameters.structure)

    def _shown(self, estimate: Estimate) -> Estimate:
        parameters = self._under_own_priors(estimate.coordinates.parameters)
        return replace(estimate, coordinates=Coordinates(parameters))

    def _lay_groundwork(self, saved: Arrays | None) -> Generator[Stage, None, Estimate]:
        """The whole likelihood and its mode, under the default priors."""
        design, settings = self._design, self._settings.replace(priors={})
        mark = groundwork.mark_of(design, settings)
        pilot, passes = groundwork.begin(mark, design, settings, self._workers, self._after)
        self._replay = ReplayLog(saved) if saved or passes is None else passes
        self._heritage = {INHERITED: np.ones(1)} if pilot.inherited else {}
        for estimate in pilot.run() if passes is None else [pilot.estimate]:
            yield Stage("Pilot fit", 0.02, self._shown(estimate))
        yield Stage("Choosing neighbors", 0.1)
        terms, done = [], 0.0
        for block in pilot.all_terms(self._replay):
            terms.append(block)
            done += len(block.rows) / design.starts[-1]
            yield Stage("Choosing neighbors", 0.1 + 0.15 * done)
        self._whole = pilot.whole_likelihood(terms, self._replay)
        for mode in approach_mode(self._whole, pilot.start[None], _MODE_TOLERANCE):
            yield Stage("Finding the mode", 0.3, self._shown(mode))
        # The run's own workers lead back to its fit, which could then never be freed.
        self._groundwork = Groundwork(mark, pilot.on(Workers(1)), self._replay.again(), terms, mode)
        return mode

    def start(self, saved: Arrays | None) -> Iterator[Stage]:
        self._saved_steps = int(saved["steps"]) if saved else 0
        mode = yield from self._lay_groundwork(saved)
        moved, shared = mode, not self._settings.priors
        if not shared:
            moved, gain = under_priors(mode, self._under_own_priors(self._whole.parameters))
            shared = gain < _SLIGHT_GAIN and subsample_size(self._whole) is not None
        self._replay.answer(np.array([shared]), lambda: 0)  # Here the records part.
        if not shared:
            self._whole = self._whole.under(moved.coordinates.parameters)
            starts = mode.u[None]
            for mode in approach_mode(self._whole, starts, _MODE_TOLERANCE):
                yield Stage("Finding the mode", 0.35, mode)
        blocks, single = yield from self._study(mode)
        if shared:
            self._groundwork = replace(self._groundwork, passes=self._replay.again())
        yield from self._warm_up(mode, moved if shared else mode, blocks, single)
        while self._steps < self._saved_steps:
            self.step()

    def _rounding_error(self, trials: Floats) -> float:
        """That of single precision, at these points."""
        (error,) = self._replay.answer(
            trials, lambda: self._whole.rounding_error(trials, self._mode.coefficients)
        )
        return float(error)

    def _first_proposal(self, mode: Estimate) -> Independence:
        coordinates, curvature = mode.coordinates, mode.curvature
        # Against a bound the density falls off exponentially, at the rate of its gradient.
        pressed = np.minimum(mode.u - coordinates.lower, coordinates.upper - mode.u) < 1e-6
        information = curvature.marginal_information + np.diag(
            np.square(curvature.gradient * pressed)
        )
        ridges = trading_for(coordinates, mode.u, information, curvature.gradient * ~pressed)
        return Learner(coordinates, mode.u, np.linalg.inv(information), ridges).proposal

    def _check(self, fraction: float) -> Iterator[Stage]:
        """Keep the chains on the subsample if it can be made to pass, and else take the whole."""
        moves, shortcut = self._moves, self._shortcut
        single = (
            self._first_rounding < _NEGLIGIBLE_ROUNDING
            or self._rounding_error(moves.typical(_ROUNDING_TRIALS)) < _HARMLESS_ROUNDING
        )
        for _ in shortcut.refine(self._rng, moves.typical, single) if shortcut else ():
            yield Stage("Checking the shortcut", fraction)
        moves.use(shortcut.likelihood if shortcut and shortcut.passed else self._whole, single)

    def _study(self, mode: Estimate) -> Generator[Stage, None, tuple[Floats, bool]]:
        """The passes at a mode, none of which takes the seed. They set the spread and the shortcut.

        Returns the sandwich's blocks, and whether single precision seems harmless.
        """
        every, replay, rng = self._whole, self._replay, np.random.default_rng(0)
        self._spread = self._groundwork.pilot.on(self._workers).spread_for_prediction(mode, replay)
        found = replay.answer(mode.u, lambda: influence(every, mode), np.float32)
        evidence, weight = found.reshape(2, -1).astype(float)
        blocks = replay.answer(mode.u, lambda: block_sums(every, mode, evidence, self._workers))
        self._mode = mode = with_ranges_held(mode, mode.values)[0]
        self._whole = whole = every.under(mode.coordinates.parameters)
        size = subsample_size(whole) if self._settings.shortcut else None
        self._shortcut = shortcut = None if size is None else Shortcut(whole, mode, weight, size)
        first = self._first_proposal(mode)
        self._first_rounding = self._rounding_error(first.draw(rng, _ROUNDING_TRIALS))
        single = self._first_rounding < _HARMLESS_ROUNDING
        # An unadjusted subsample can have false modes, which would mislead the warm-up.
        nearby = partial(near, mode.u, first, rng)
        for _ in shortcut.prepare(rng, nearby, single) if shortcut else ():
            yield Stage("Checking the shortcut", 0.5)
        return blocks, single

    def _warm_up(
        self, studied: Estimate, mode: Estimate, blocks: Floats, single: bool
    ) -> Iterator[Stage]:
        """`mode` is that under the run's own priors, at or near the one that was `studied`."""
        wanted = variances(mode, blocks)
        mode, kept = with_ranges_held(self._shown(mode), studied.values)
        self._mode, self._wanted, self.parameters = mode, wanted[kept], mode.coordinates.parameters
        groundwork.keep(self._groundwork, self.parameters)
        self._whole = self._whole.under(self.parameters)
        if self._shortcut:
            self._shortcut.use_priors(self.parameters)
        likelihood = self._shortcut.likelihood if self._shortcut else self._whole
        first = self._first_proposal(mode)
        self._moves = Moves(mode.u, first, likelihood, single, self._count, self._rng)
        for rounds in self._moves.learn():
            yield Stage("Warming up", 0.7 - 0.15 * 0.6**rounds)
        yield from self._begin_draws()

    def _begin_draws(self) -> Iterator[Stage]:
        yield from self._check(0.7)
        seen = self._moves.begin()
        factors = stretch_factors(self._mode, self._wanted, seen)
        self._stretch = Stretch(self._mode.coordinates, seen.mean(0), factors)
        # Summed over the draws: their number, the deviance, the point and the coefficients.
        self._totals = np.zeros(2 + len(self.parameters))
        yield Stage("Warming up", 0.75)

    def step(self) -> Floats:
        """While the proposal is learned anew, a step is one round of that, and gives no draws."""
        nothing = np.empty((self._count, 0, len(self.parameters)))
        if self._relearning is not None:
            if next(self._relearning, None) is not None:
                return nothing
            list(self._begin_draws())
            self._relearning, self.restarts = None, self.restarts + 1
        if (states := self._moves.step()) is None:
            self._relearning = self._moves.learn()
            return nothing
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
        steps = np.array(max(self._steps, self._saved_steps))
        return {**self._replay.arrays(), **self._heritage, "steps": steps}

    def state(self, final: bool) -> Arrays:
        coordinates = self._whole.coordinates
        stretch = np.empty(len(self.parameters))
        stretch[np.r_[coordinates.free, coordinates.linear]] = self._stretch.factors
        state = {"stretch": stretch, **self._heritage}
        if self._spread:
            state |= self._spread.arrays()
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
