"""The collapsed sampler's stages: pilot, neighbor graph, mode, warm-up, draws."""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.inference.collapsed.chains import Chains, take
from nncgp.inference.collapsed.sandwich import Stretch, stretch_factors
from nncgp.inference.mode import Estimate, approach_mode
from nncgp.inference.pilot import Pilot
from nncgp.inference.proposals.learner import Learner, efficiency
from nncgp.inference.protocol import Arrays, Stage
from nncgp.likelihood.density import Evaluation, deviance
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor

_MOST_ROUNDS = 16
# Warm-up ends once a round's evaluations are worth this share of independent draws.
_GOOD_EFFICIENCY = 0.6
# Below this, each kept draw also takes a random-walk step, which frees a chain that is stuck.
_POOR_EFFICIENCY = 0.4
# Draws, over all chains, after which the proposal is fitted again.
_REFITS = (1500, 3000, 6000)
# If its efficiency collapses, a chain is stuck where it seldom reaches: refit it, and start again.
_MOST_RESTARTS, _FEWEST_TO_LEARN = 5, 200
# An error in the log density with this sd moves no posterior mean by more than this share of an sd.
_HARMLESS_ROUNDING, _ROUNDING_TRIALS = 0.1, 12


class Collapsed:
    """Independence Metropolis with a proposal learned in warm-up. See `Sampler` for the methods."""

    parameters: Parameters
    max_draws = 4000

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        self._pilot = Pilot(design, settings, workers)
        self._count, self._workers = settings.chains, workers
        self._rng = np.random.default_rng(settings.seed)
        self._steps = self.restarts = 0

    def start(self, saved: Arrays | None) -> Iterator[Stage]:
        self._replay = ReplayLog(saved)
        self._saved_steps = int(saved["steps"]) if saved else 0
        for estimate in self._pilot.run():
            yield Stage("Pilot fit", 0.02, estimate)
        self.parameters = estimate.coordinates.parameters
        yield Stage("Choosing neighbors", 0.05)
        terms, done = [], 0.0
        for block in self._pilot.all_terms(self._replay):
            terms.append(block)
            done += len(block.rows) / len(self.parameters.design.table)
            yield Stage("Choosing neighbors", 0.05 + 0.07 * done)
        self._likelihood = self._pilot.whole_likelihood(terms, self._replay)
        for mode in approach_mode(self._likelihood, estimate.u[None], tolerance=0.1):
            yield Stage("Finding the mode", 0.12, mode)
        self._spread = self._pilot.spread_for_prediction(mode)
        yield from self._warm_up(mode)
        # Summed over the draws: their number, the deviance, the point and the coefficients.
        self._totals = np.zeros(2 + len(self.parameters))
        for _ in range(self._saved_steps):
            self.step()

    def _offer(self, each: int) -> tuple[Floats, Evaluation, Floats, Evaluation]:
        """Offer each chain some independent proposals; return them, and the states visited."""
        proposal = self._learner.proposal
        u = proposal.draw(self._rng, each * self._count)
        at = self._likelihood.evaluate(u, self._single)
        biases = proposal.log_density(u), proposal.log_density(self._chains.u)
        return u, at, *self._chains.advance(self._rng, u, at, *biases)

    def _walk(self) -> tuple[Floats, Evaluation]:
        u, even = self._learner.walk(self._rng, self._chains.u), np.zeros(self._count)
        at = self._likelihood.evaluate(u, self._single)
        return self._chains.advance(self._rng, u, at, even, even)

    def _choose_precision(self, mode: Estimate, u: Floats) -> None:
        """Use single precision if it is harmless where the proposal goes; put the chains at `u`."""
        trials = self._learner.proposal.draw(self._rng, _ROUNDING_TRIALS)
        (error,) = self._replay.answer(
            trials, lambda: self._likelihood.rounding_error(trials, mode.coefficients)
        )
        self._single = bool(error < _HARMLESS_ROUNDING)
        self._chains = Chains(u, self._likelihood.evaluate(u, self._single))

    def _warm_up(self, mode: Estimate) -> Iterator[Stage]:
        likelihood, coordinates = self._likelihood, mode.coordinates
        factors = self._replay.answer(
            mode.u, lambda: stretch_factors(likelihood, mode, self._workers)
        )
        # Against a bound the density falls off exponentially, at the rate of its gradient.
        pressed = np.minimum(mode.u - coordinates.lower, coordinates.upper - mode.u) < 1e-6
        falling = np.diag(np.square(mode.curvature.gradient * pressed))
        covariance = np.linalg.inv(mode.curvature.marginal_information + falling)
        self._learner = Learner(coordinates, mode.u, covariance)
        center = self._learner.center
        apart = coordinates.reflect(
            2 * self._learner.proposal.draw(self._rng, self._count) - center
        )
        self._choose_precision(mode, apart)
        # Small problems can afford longer passes and rounds, and need them: they are less Gaussian.
        self._each = -(-int(np.clip(2e8 // likelihood.cost, 16, 256)) // self._count)
        length = np.clip(4e8 // likelihood.cost, 10 * len(coordinates), 1024)
        passes, means = -(-int(length) // (self._each * self._count)), []
        for done in range(_MOST_ROUNDS):
            points, heights = [], []
            for part in range(passes):
                yield Stage("Warming up", 0.45 - 0.25 * 0.6 ** (done + part / passes))
                u, at, _, _ = self._offer(self._each)
                points.append(u)
                heights.append(at.log_density)
                means.append(at.mean)
            share = self._learner.add(np.vstack(points), np.concatenate(heights))
            if done and share > _GOOD_EFFICIENCY - 0.02 * done:
                break
        self._choose_precision(mode, self._chains.u)
        self._thinning = int(np.clip(0.6 / share, 1, 4))
        self._walks, self._efficiency = share < _POOR_EFFICIENCY, share
        self._unlearned: list[tuple[Floats, Floats, Floats]] = []
        self._refits = list(_REFITS)
        coefficients = np.average(np.vstack(means), axis=0, weights=self._learner.weights)
        self._stretch = Stretch(coordinates, np.r_[self._learner.center, coefficients], factors)

    def _relearn(self, u: Floats, at: Evaluation) -> bool:
        """Learn tails that warm-up missed, a bounded number of times. True if draws start again."""
        excess = at.log_density - self._learner.proposal.log_density(u)
        self._unlearned.append((u, at.log_density, excess))
        points, heights, excess = map(np.concatenate, zip(*self._unlearned, strict=True))
        share = efficiency(excess)
        failing = len(points) >= _FEWEST_TO_LEARN and share < self._efficiency / 4
        restart = failing and self.restarts < _MOST_RESTARTS
        if restart or self._totals[0] >= self._refits[0]:
            self._learner.add(points, heights)
            self._walks, self._unlearned = True, []
            if restart:
                self.restarts, self._totals[:] = self.restarts + 1, 0
            else:
                self._thinning = int(np.clip(1 / share, self._thinning, 4))
                self._efficiency, self._refits = share, self._refits[1:]
        return restart

    def step(self) -> Floats:
        kept, thinning = -(-self._each // self._thinning), self._thinning
        offered, found, u, at = self._offer(kept * thinning)
        while self._refits and self._relearn(offered, found):
            offered, found, u, at = self._offer(kept * thinning)
        if self._walks:
            self._walk()
        rows = np.arange(len(u)).reshape(kept, thinning, -1)[:, -1].ravel()
        u, at = u[rows], take(at, rows)
        noise = self._rng.standard_normal((*at.mean.shape, 1))
        coefficients = at.mean + np.linalg.solve(at.root.transpose(0, 2, 1), noise)[..., 0]
        self._totals += np.r_[
            len(u), deviance(at.top, coefficients).sum(), u.sum(0), coefficients.sum(0)
        ]
        self._steps += 1
        return self._stretch(u, coefficients).reshape(kept, self._count, -1).transpose(1, 0, 2)

    def checkpoint(self) -> Arrays:
        return {**self._replay.arrays(), "steps": np.array(max(self._steps, self._saved_steps))}

    def state(self, final: bool) -> Arrays:
        coordinates = self._likelihood.coordinates
        stretch = np.empty(len(self.parameters))
        stretch[np.r_[coordinates.free, coordinates.linear]] = self._stretch.factors
        state = {"stretch": stretch} | (self._spread.arrays() if self._spread else {})
        if not final:
            return state
        mean, u, coefficients = np.split(
            self._totals[1:] / self._totals[0], [1, 1 + len(coordinates)]
        )
        at_mean = deviance(self._likelihood.moments(u[None])[:, -1], coefficients[None])
        return state | {"deviance": np.r_[mean, at_mean]}

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        return kriging
