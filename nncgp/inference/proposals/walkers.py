"""Draws from the emulator, by hundreds of Metropolis chains that move side by side.

They are called walkers, to tell them from the chains whose draws are kept.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.mixing import ranks
from nncgp.inference import constants
from nncgp.inference.proposals.emulator import Emulator
from nncgp.inference.proposals.ridge import Reparameterization
from nncgp.inference.proposals.student import Student


def _ranks(u: Floats, log_density: Floats) -> Floats:
    """The walkers' ranks in each coordinate and in density, with mean 0 and variance 1."""
    return (ranks(np.column_stack([u, log_density])) / len(u) - 0.5) * np.sqrt(12)


@dataclass(frozen=True)
class Walkers:
    """Walkers at the points `u`, and the Metropolis kernel that moves them.

    Their target is the emulator's density to the power 1 / `temperature`. A sweep has two steps: a
    Crank-Nicolson step in all coordinates, and a step in one coordinate, which the others follow.
    """

    u: Floats
    emulator: Emulator
    temperature: float
    straight: Reparameterization  # The coordinates in which they step.
    shape: Student  # Roughly that of the target there. It sets the directions of the steps.
    lengths: tuple[float, float] = constants.FIRST_LENGTHS  # Of the two steps.
    sweeps: int = 0  # How many make a walker forget where it was.

    @property
    def mixes(self) -> bool:
        """Whether `moved` gives nearly independent draws. If not, tuning gave up."""
        return self.sweeps + constants.TUNING_SWEEPS < constants.MOST_SWEEPS

    def log_density(self, u: Floats) -> Floats:
        """Of the target, up to a constant."""
        return self.emulator(u) / self.temperature

    def _swept(
        self, here: Floats, sweeps: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """From the log densities `here`: the points after so many sweeps, their log densities,
        and the share of each step that was accepted."""
        v, shape, rates = self.straight.forward(self.u), self.shape, np.zeros(2)
        (count, size), here = v.shape, here.copy()
        following = shape.covariance / np.sqrt(np.diag(shape.covariance))[:, None]
        for kind in (0, 1) * sweeps:
            length = self.lengths[kind] * rng.lognormal(0, 0.5, (count, 1))
            if kind == 0:
                new = shape.crank_nicolson(v, np.minimum(length, 1), rng)
                correction = shape.log_density(v) - shape.log_density(new)
            else:
                step = following[rng.integers(size, size=count)] * rng.normal(size=(count, 1))
                new, correction = v + length * step, np.zeros(count)
            there = self.log_density(self.straight.inverse(new))
            with np.errstate(invalid="ignore"):
                accepted = there - here + correction > -rng.standard_exponential(count)
            v[accepted], here[accepted] = new[accepted], there[accepted]
            rates[kind] += accepted.mean() / sweeps
        return self.straight.inverse(v), here, rates

    def moved(self, rng: np.random.Generator) -> Walkers:
        """At new places, by the kernel as it stands."""
        return replace(self, u=self._swept(self.log_density(self.u), self.sweeps, rng)[0])

    def following(self, emulator: Emulator, rng: np.random.Generator) -> Walkers:
        """On an emulator that differs a little, by importance resampling. They are yet to move."""
        walkers = replace(self, emulator=emulator)
        log_weights = walkers.log_density(self.u) - self.log_density(self.u)
        weights = np.exp(log_weights - log_weights.max())
        return replace(walkers, u=rng.choice(self.u, len(self.u), p=weights / weights.sum()))

    def tuned(self, rng: np.random.Generator) -> Walkers:
        """Move them until they forget their start, adapting the kernel and counting the sweeps."""
        walkers, here = self, self.log_density(self.u)
        start = _ranks(self.u, here)
        for sweeps in range(
            constants.TUNING_SWEEPS, constants.MOST_SWEEPS, constants.TUNING_SWEEPS
        ):
            straight = Reparameterization.fit(walkers.u, self.straight.pairs)
            shape = walkers.shape.fitted_to(straight.forward(walkers.u))
            walkers = replace(walkers, straight=straight, shape=shape)
            u, here, rates = walkers._swept(here, constants.TUNING_SWEEPS, rng)
            growth = np.exp(constants.TUNING_RATE * (rates - constants.WALKER_ACCEPTANCE))
            lengths = np.minimum(walkers.lengths * growth, constants.LONGEST_WALK)
            walkers = replace(walkers, u=u, lengths=tuple(lengths), sweeps=sweeps)
            if (start * _ranks(u, here)).mean(0).max() < constants.FORGOTTEN:
                break
        return walkers

    def burnt_in(self, rng: np.random.Generator) -> Walkers:
        """The tails fill last. So tune until the mean log density stops falling, and once more."""
        walkers = self
        for _ in range(constants.MOST_BURN_INS):
            before, walkers = self.log_density(walkers.u).mean(), walkers.tuned(rng)
            if self.log_density(walkers.u).mean() >= before:
                break
        return walkers.tuned(rng)
