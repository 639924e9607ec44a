"""Independence Metropolis, and how warm-up learns its proposal.

The offers come from an emulator of the posterior, and the likelihood accepts or refuses each. So a
poor emulator costs time, and not exactness.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.collapsed.chains import Chains, take
from nncgp.inference.mode import Estimate
from nncgp.inference.proposals.emulator import Emulator, Evidence
from nncgp.inference.proposals.features import Features
from nncgp.inference.proposals.learner import Independence, efficiency
from nncgp.inference.proposals.walkers import COUNT, Walkers
from nncgp.likelihood.density import Evaluation, Likelihood
from nncgp.likelihood.responses import Responses

_MOST_ROUNDS, _SHORTEST_ROUND, _POINTS_A_COORDINATE = 12, 96, 8
_MOST_PROBED, _MOST_OFFERED = 1000, 3000
# Warm-up ends once two rounds' evaluations are worth this share of independent draws.
_GOOD_EFFICIENCY = 0.7
# While sampling, the emulator is fitted again a bounded number of times: when the evaluations have
# doubled, or when it underrates an offer so much that a chain would stay there for long.
_MOST_REFITS, _SURPRISE, _PROBED_IN_SURPRISE = 16, 2.5, 16
# If that moves a mean by so many sds, the draws so far missed a part, and become warm-up.
_FAR_SHIFT = 0.5


def near_mode(mode: Estimate, first: Independence, rng: np.random.Generator, count: int) -> Floats:
    """Draws of the first proposal, pulled in: a Gaussian at the mode overshoots bent ridges."""
    return mode.u + (first.draw(rng, count) - mode.u) * rng.uniform(0.3, 1, (count, 1))


class Moves:
    """Chains on a likelihood, in single precision or not, from a `first` proposal at the mode."""

    def __init__(
        self,
        mode: Estimate,
        first: Independence,
        likelihood: Likelihood,
        single: bool,
        chains: int,
        rng: np.random.Generator,
    ) -> None:
        self._mode, self._first, self._rng = mode, first, rng
        self._features = Features(mode.coordinates, mode.u, first.draw(rng, 64).std(0))
        self._proposal: Independence | Walkers = first
        self._evidence: Evidence | None = None
        self._offered = np.empty((0, len(mode.u))), np.empty(0)
        self._refits, self._share = 0, 0.0
        self._round = min(max(_SHORTEST_ROUND, _POINTS_A_COORDINATE * len(mode.u)), COUNT)
        self.likelihood, self.single, self._count = likelihood, single, chains
        self._responses = Responses(likelihood, mode.u)

    def _evaluate(self, u: Floats) -> Evaluation:
        return self.likelihood.evaluate(u, self.single)

    def use(self, likelihood: Likelihood, single: bool) -> None:
        """Go on with a likelihood that differs a little, or in another precision."""
        if likelihood is self.likelihood and single == self.single:
            return
        assert self._evidence is not None
        self.likelihood, self.single = likelihood, single
        self._responses = Responses(likelihood, self._mode.u)
        self._offered = self._offered[0][:0], self._offered[1][:0]
        u, self._evidence = self._evidence.u[-3 * self._round :], None
        self._probe(u)
        self._refit()

    def _probe(self, u: Floats) -> Floats:
        """The log posterior at these points, which join the evidence with their responses."""
        heights, means, responses = self._responses.evaluate(u, self.single)
        sound = np.isfinite(heights) & np.isfinite(responses).all(1)
        parts = [u[sound], heights[sound], means[sound], responses[sound]]
        if self._evidence is not None:
            rising = np.argsort(self._evidence.heights, kind="stable")  # The worst are let go.
            pairs = zip(self._evidence, parts, strict=True)
            parts = [np.concatenate([old[rising], new]) for old, new in pairs]
        self._evidence = Evidence(*(part[-_MOST_PROBED:] for part in parts))
        return heights

    def _refit(self) -> None:
        seen, coordinates = self._evidence, self._mode.coordinates
        assert seen is not None
        self._emulator = Emulator(coordinates, self._features, seen, *self._offered)
        self._learned = len(seen.u) + len(self._offered[0])
        # The walkers start from the better points seen, so none is left in a false mode.
        best = np.argsort(-seen.heights, kind="stable")
        near = int((seen.heights > seen.heights.max() - len(coordinates) - 10).sum())
        starts = seen.u[self._rng.choice(best[: max(near, 8)], COUNT)]
        self._proposal = self._walkers = Walkers(self._emulator, self._first, starts, self._rng)

    def learn(self) -> Iterator[int]:
        """Rounds of warm-up until the proposal serves, each yielding how many are done."""
        shares = [0.0, 0.0]
        for done in range(_MOST_ROUNDS):
            yield done
            fresh = self._evidence is None
            draw = partial(near_mode, self._mode, self._first) if fresh else self._proposal.draw
            u = draw(self._rng, self._round)
            heights = self._probe(u)
            shares.append(0.0 if fresh else efficiency(heights - self._proposal.log_density(u)))
            self._refit()
            self._share = float(np.mean(shares[-2:]))
            if self._share > _GOOD_EFFICIENCY - 0.03 * done:
                return

    def typical(self, count: int) -> Floats:
        """Distinct points from about the posterior."""
        u = self._proposal.draw(self._rng, 2 * count)
        excess = self._evaluate(u).log_density - self._proposal.log_density(u)
        return u[np.argsort(-excess - self._rng.gumbel(size=len(u)), kind="stable")[:count]]

    def begin(self) -> Floats:
        """Start the chains. Returns many points of the emulated posterior, with their means."""
        self._walkers.settle(self._rng)
        u = self.typical(max(self._count, _SHORTEST_ROUND // 8))[: self._count]
        self._chains, places = Chains(u, self._evaluate(u)), self._walkers.places
        self._began, self._checked = places.copy(), self._refits
        return np.hstack([places, self._emulator.means(places)])

    def _adapt(self, u: Floats, heights: Floats, excess: Floats) -> bool:
        """Learn from some offers. True if they surprise, and so must count as warm-up."""
        if self._refits == _MOST_REFITS:
            return False
        sound, (before, known) = np.isfinite(heights), self._offered
        self._offered = (
            np.vstack([before, u[sound]])[-_MOST_OFFERED:],
            np.r_[known, heights[sound]][-_MOST_OFFERED:],
        )
        surprising = bool(excess.max() > np.median(excess) + _SURPRISE)
        if surprising:
            self._probe(u[np.argsort(-excess, kind="stable")[:_PROBED_IN_SURPRISE]])
        if surprising or len(self._offered[0]) > self._learned:
            self._refits += 1
            self._refit()
            self._walkers.settle(self._rng)
        return surprising

    def _has_moved(self) -> bool:
        if self._checked == self._refits:
            return False
        self._checked, now = self._refits, self._walkers.places
        shift = np.abs(now.mean(0) - self._began.mean(0)) / self._began.std(0)
        return bool(shift.max() > _FAR_SHIFT)

    def step(self) -> tuple[Floats, Evaluation] | None:
        """(k × chains) further states; None if a new part of the posterior has come to light."""
        chains, thinning = self._chains, int(np.clip(0.6 / max(self._share, 0.1), 1, 4))
        length = int(np.clip(1e8 // self.likelihood.cost, 16, 128))
        kept = -(-length // (self._count * thinning))
        while True:
            u = self._proposal.draw(self._rng, kept * thinning * self._count)
            at, biases = self._evaluate(u), [self._proposal.log_density(v) for v in (u, chains.u)]
            surprising = self._adapt(u, at.log_density, at.log_density - biases[0])
            if self._has_moved():
                return None
            if not surprising:
                break
        u, at = chains.advance(self._rng, u, at, *biases)
        rows = np.arange(len(u)).reshape(kept, thinning, -1)[:, -1].ravel()
        return u[rows], take(at, rows)
