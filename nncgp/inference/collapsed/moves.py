"""Independence Metropolis, and how warm-up learns its proposal.

The offers come from an emulator of the posterior, and the likelihood accepts or refuses each. So a
poor emulator costs time, and not exactness.
"""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.collapsed.chains import Chains, take
from nncgp.inference.proposals.emulation import MOST_ROUNDS, Emulation
from nncgp.inference.proposals.emulator import Evidence
from nncgp.inference.proposals.learner import Independence
from nncgp.inference.proposals.walkers import COUNT
from nncgp.likelihood.density import Evaluation, Likelihood
from nncgp.likelihood.responses import Responses

_SHORTEST_ROUND, _POINTS_A_COORDINATE, _MOST_OFFERED = 96, 8, 3000
# While sampling, the emulator is fitted again a bounded number of times: when the evaluations have
# doubled, or when it underrates an offer so much that a chain would stay there for long.
_MOST_REFITS, _SURPRISE, _PROBED_IN_SURPRISE = 16, 2.5, 16
# If that moves a mean by so many sds, the draws so far missed a part, and become warm-up.
_FAR_SHIFT = 0.5


class Moves:
    """Chains on a likelihood, in single precision or not, from a `first` proposal at the mode."""

    def __init__(
        self,
        mode: Floats,
        first: Independence,
        likelihood: Likelihood,
        single: bool,
        chains: int,
        rng: np.random.Generator,
    ) -> None:
        self._mode, self._rng, self._refits = mode, rng, 0
        self._emulation = Emulation(mode, first, rng)
        self._offered = np.empty((0, len(mode) + 1))  # Points, with their heights.
        self._round = min(max(_SHORTEST_ROUND, _POINTS_A_COORDINATE * len(mode)), COUNT)
        self.likelihood, self.single, self._count = likelihood, single, chains
        self._responses = Responses(likelihood, mode)

    def _evaluate(self, u: Floats) -> Evaluation:
        return self.likelihood.evaluate(u, self.single)

    def _probe(self, u: Floats) -> Evidence:
        return Evidence(u, *self._responses.evaluate(u, self.single))

    def _known(self) -> int:
        assert self._emulation.evidence is not None
        return len(self._emulation.evidence.u) + len(self._offered)

    def use(self, likelihood: Likelihood, single: bool) -> None:
        """Go on with a likelihood that differs a little, or in another precision."""
        if likelihood is self.likelihood and single == self.single:
            return
        emulation = self._emulation
        assert emulation.evidence is not None
        self.likelihood, self.single = likelihood, single
        self._responses, self._offered = Responses(likelihood, self._mode), self._offered[:0]
        u, emulation.evidence = emulation.evidence.u[-3 * self._round :], None
        emulation.add(self._probe(u))
        emulation.refit(self._offered)

    def learn(self) -> Iterator[int]:
        """Rounds of warm-up until the proposal serves, each yielding how many are done."""
        emulation = self._emulation
        for done in range(MOST_ROUNDS):
            yield done
            if emulation.learn(self._probe(emulation.draw(self._round)), done, self._offered):
                return

    def typical(self, count: int) -> Floats:
        """Distinct points from about the posterior."""
        walkers = self._emulation.walkers
        u = walkers.draw(self._rng, 2 * count)
        excess = self._evaluate(u).log_density - walkers.log_density(u)
        return u[np.argsort(-excess - self._rng.gumbel(size=len(u)), kind="stable")[:count]]

    def begin(self) -> Floats:
        """Start the chains. Returns many points of the emulated posterior, with their means."""
        walkers = self._emulation.walkers
        walkers.settle(self._rng)
        u = self.typical(max(self._count, _SHORTEST_ROUND // 8))[: self._count]
        self._chains, places = Chains(u, self._evaluate(u)), walkers.places
        self._began, self._checked, self._learned = places.copy(), self._refits, self._known()
        return np.hstack([places, self._emulation.emulator.means(places)])

    def _adapt(self, u: Floats, heights: Floats, excess: Floats) -> bool:
        """Learn from some offers. True if they surprise, and so must count as warm-up."""
        if self._refits == _MOST_REFITS:
            return False
        emulation, new = self._emulation, np.column_stack([u, heights])[np.isfinite(heights)]
        self._offered = np.vstack([self._offered, new])[-_MOST_OFFERED:]
        surprising = bool(excess.max() > np.median(excess) + _SURPRISE)
        if surprising:
            emulation.add(self._probe(u[np.argsort(-excess, kind="stable")[:_PROBED_IN_SURPRISE]]))
        if surprising or len(self._offered) > self._learned:
            self._refits, self._learned = self._refits + 1, self._known()
            emulation.refit(self._offered)
            emulation.walkers.settle(self._rng)
        return surprising

    def _has_moved(self) -> bool:
        if self._checked == self._refits:
            return False
        self._checked, now = self._refits, self._emulation.walkers.places
        shift = np.abs(now.mean(0) - self._began.mean(0)) / self._began.std(0)
        return bool(shift.max() > _FAR_SHIFT)

    def step(self) -> tuple[Floats, Evaluation] | None:
        """(k × chains) further states; None if a new part of the posterior has come to light."""
        chains, thinning = self._chains, int(np.clip(0.6 / max(self._emulation.share, 0.1), 1, 4))
        length = int(np.clip(1e8 // self.likelihood.cost, 16, 128))
        kept = -(-length // (self._count * thinning))
        while True:
            walkers = self._emulation.walkers
            u = walkers.draw(self._rng, kept * thinning * self._count)
            at, biases = self._evaluate(u), [walkers.log_density(v) for v in (u, chains.u)]
            surprising = self._adapt(u, at.log_density, at.log_density - biases[0])
            if self._has_moved():
                return None
            if not surprising:
                break
        u, at = chains.advance(self._rng, u, at, *biases)
        rows = np.arange(len(u)).reshape(kept, thinning, -1)[:, -1].ravel()
        return u[rows], take(at, rows)
