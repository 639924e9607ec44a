"""Stage 4, sampling: Metropolis with a frozen proposal.

Call the posterior p and the emulator's density q. Beside the chains runs a population of walkers,
whose own Metropolis moves leave q invariant and cost next to nothing. A chain at x is offered the
place y of the next walker, and the two swap places with probability

    min(1, p(y) q(x) / (p(x) q(y)))

This is the swap of parallel tempering. It leaves p invariant for each chain and q for each walker,
however poor the emulator is and however slowly the walkers mix. As the walkers forget their places
between two offers, it behaves as independence Metropolis with the proposal q. Every offer is
accepted or refused by this rule, and nothing adapts.

The means' coefficients are integrated out of p. Given a point they are normal, and drawn directly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference import constants
from nncgp.inference.collapsed.adaptation import Adaptation
from nncgp.inference.convergence import pareto_k
from nncgp.inference.protocol import Arrays, Draws
from nncgp.likelihood.density import Evaluation, Likelihood, deviance
from nncgp.likelihood.terms import Terms


@dataclass(frozen=True)
class State:
    """Where the chains and the walkers are."""

    u: Floats  # (chains, d)
    at: tuple[Floats, ...]  # The `Evaluation` at `u`, as a plain tuple that can be stored.
    walkers: Floats  # (W, d)
    offered: int  # How many of the walkers have been offered since they last moved.
    steps: int


class Kernel:
    """The transition that an adaptation defines. It holds no state of the chains."""

    def __init__(self, adaptation: Adaptation, workers: Workers) -> None:
        self._adaptation = adaptation
        self._target = Likelihood(adaptation.mode.parameters, adaptation.terms, workers)

    def _evaluate(self, u: Floats) -> Evaluation:
        return self._target.evaluate(u, self._adaptation.single)

    def first_state(self, chains: int, rng: np.random.Generator) -> State:
        """Each chain starts at a walker's place, and its first few draws are not kept."""
        walkers = self._adaptation.walkers.moved(rng).u
        state = State(walkers[:chains], tuple(self._evaluate(walkers[:chains])), walkers, chains, 0)
        burnt = 0
        while burnt < constants.BURN_IN:
            state, draws = self.step(state, rng)
            burnt += draws.values.shape[1]
        return state

    def step(self, state: State, rng: np.random.Generator) -> tuple[State, Draws]:
        """Several draws for each chain. Their offers are evaluated in one pass over the data."""
        proposal, chains = self._adaptation.walkers, len(state.u)
        size = np.clip(constants.WORK_A_STEP // self._target.cost, *constants.OFFERS_A_STEP)
        count = int(-(-size // chains) * chains)
        walkers, first = state.walkers.copy(), state.offered
        if first + count > len(walkers):
            walkers, first = replace(proposal, u=walkers).moved(rng).u, 0

        # Row i < chains is chain i's point, and the other rows are the offers.
        u = np.vstack([state.u, walkers[first : first + count]])
        at = Evaluation(
            *map(np.concatenate, zip(state.at, self._evaluate(u[chains:]), strict=True))
        )
        log_weights = at.log_density - proposal.log_density(u)
        offers = np.arange(chains, len(u)).reshape(-1, chains)
        current, visited, chance = np.arange(chains), np.empty_like(offers), np.empty(offers.shape)
        for turn, offer in enumerate(offers):
            with np.errstate(invalid="ignore"):  # From one impossible point, any other will do.
                chance[turn] = np.exp(np.fmin(log_weights[offer] - log_weights[current], 0))
            accepted = rng.random(chains) < chance[turn]
            walkers[first + offer[accepted] - chains] = u[current[accepted]]
            current = visited[turn] = np.where(accepted, offer, current)

        rows = visited.T.ravel()
        kept = Evaluation(*(part[rows] for part in at))
        coefficients = kept.coefficients(rng)
        values = self._target.coordinates.values(u[rows], coefficients)
        stats = {
            "lp": kept.log_density.reshape(chains, -1),
            "acceptance_rate": chance.T,
            "deviance": deviance(kept.top, coefficients).reshape(chains, -1),
            "log_weights": log_weights[offers].T,
        }
        here = tuple(part[current] for part in at)
        state = State(u[current], here, walkers, first + count, state.steps + 1)
        return state, Draws(values.reshape(chains, -1, values.shape[1]), stats)

    def statistics(self, draws: Draws) -> Arrays:
        """The run's `sample_stats`. Pareto k is that of the weights p / q of all offers."""
        k = np.array(pareto_k(draws.stats["log_weights"]))
        return {name: draws.stats[name] for name in ("lp", "acceptance_rate")} | {"pareto_k": k}

    def deviances(self, draws: Draws, terms: Sequence[Terms]) -> Floats:
        """The highest sensor's mean deviance, and that at the mean, over all the `terms`.

        The shortcut's mean deviance is shifted by its error at the mean.
        """
        coordinates, values = self._target.coordinates, draws.values
        u, coefficients = coordinates.of(values), values[..., coordinates.linear]
        used, whole = (
            deviance(own.moments(u.mean((0, 1))[None])[:, -1], coefficients.mean((0, 1))[None])
            for own in (self._target, self._target.with_terms(terms))
        )
        return np.r_[draws.stats["deviance"].mean() - used + whole, whole]
