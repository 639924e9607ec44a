"""Training the emulator in rounds. Each evaluates the posterior where the last one proposes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.proposals.emulator import Emulator, Evaluations, fit_emulator
from nncgp.inference.proposals.features import Features
from nncgp.inference.proposals.ridge import Reparameterization, ridge_pairs
from nncgp.inference.proposals.student import Student
from nncgp.inference.proposals.walkers import Walkers


def efficiency(log_weights: Floats) -> float:
    """The share of independent draws that points with these importance weights are worth."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / np.square(weights).mean())


def surprising(found: Floats, expected: Floats, temperature: float) -> bool:
    """Whether a point has so large a weight at this temperature that it would trap a chain."""
    log_weights = found - expected / temperature
    usual = np.median(log_weights[expected >= np.quantile(expected, 0.75)])
    return bool(log_weights.max() > usual + constants.SURPRISE)


@dataclass(frozen=True)
class Training:
    """The state between two rounds. Evaluate the `points` and call `after`, until `done`."""

    guess: Student
    features: Features
    temperature: float
    size: int  # Of a round.
    points: Floats
    seen: Evaluations | None = None
    latest: Walkers | None = None
    rounds: int = 0
    # For each round, the log posterior at its points, and what the emulator had expected there.
    outcomes: tuple[tuple[Floats, Floats], ...] = ()

    @classmethod
    def begin(cls, guess: Student, mode: Floats, points: Floats, temperature: float) -> Training:
        features = Features(guess.coordinates, mode, np.sqrt(np.diag(guess.covariance)))
        return cls(guess, features, temperature, len(points), points)

    @property
    def walkers(self) -> Walkers:
        assert self.latest
        return self.latest

    def proposal(self, temperature: float, more: Floats | None = None) -> Walkers:
        """The walkers, yet to move to this temperature. For `more`, see `fit_emulator`."""
        walkers = replace(self.walkers, temperature=temperature)
        if more is None or self.seen is None:
            return walkers
        return replace(walkers, emulator=fit_emulator(self.features, self.seen, more))

    @property
    def efficiency(self) -> float:
        """That of the last two rounds' proposals. A missing one counts as 0, so two are needed."""
        errors = (found - expected for found, expected in self.outcomes[-2:])
        return sum(efficiency(error / self.temperature) for error in errors) / 2

    @property
    def efficient(self) -> bool:
        return self.efficiency > constants.GOOD_EFFICIENCY - constants.EASING * self.rounds

    @property
    def done(self) -> bool:
        """Whether the proposals were efficient, and none was underrated enough to trap a chain."""
        calm = not any(surprising(*own, constants.TEMPERATURE) for own in self.outcomes[-2:])
        return (self.efficient and calm) or self.rounds >= constants.MOST_ROUNDS

    def for_new_target(self, count: int) -> Training:
        """For a posterior that differs a little. It starts with the last `count` points again."""
        assert self.seen
        again = self.seen.u[-count:]
        return replace(self, points=again, seen=None, rounds=0, outcomes=self.outcomes[-1:])

    def after(self, new: Evaluations, rng: np.random.Generator) -> Training:
        """With the emulator fitted to one more round: the evaluations at the `points`."""
        seen, outcomes = new.finite(), self.outcomes
        if self.seen:
            seen = self.seen.joined(seen)
            outcomes += ((new.log_density, self.walkers.emulator(new.u)),)
        training = replace(self, seen=seen, rounds=self.rounds + 1, outcomes=outcomes)
        emulator = fit_emulator(self.features, seen, np.empty((0, seen.u.shape[1] + 1)))
        # A good emulator is followed to the end of its tails, where a range may have a plateau, and
        # the walkers then stay there from round to round. A poor one would only lead astray.
        if not training.efficient:
            walkers = training._restarted(emulator, rng).tuned(rng)
        elif not self.efficient:
            walkers = training._restarted(emulator, rng).burnt_in(rng)
        else:
            walkers = self.walkers.following(emulator, rng)
            walkers = walkers if training.done else walkers.tuned(rng)
        return replace(training, latest=walkers, points=walkers.u[: self.size])

    def _restarted(self, emulator: Emulator, rng: np.random.Generator) -> Walkers:
        """New walkers at the better points seen, so that none is left in a false mode."""
        assert self.seen
        log_density = self.seen.log_density
        good = log_density > log_density.max() - self.seen.u.shape[1] - constants.START_DEPTH
        good[np.argsort(-log_density, kind="stable")[: constants.FEWEST_STARTS]] = True
        starts = rng.choice(self.seen.u[good], constants.WALKERS)
        straight = Reparameterization.fit(starts, ridge_pairs(self.guess.coordinates))
        return Walkers(starts, emulator, self.temperature, straight, self.guess)
