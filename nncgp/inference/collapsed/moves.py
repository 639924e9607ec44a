"""The two ways in which the chains move, and how warm-up learns each."""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.collapsed.chains import Chains, take
from nncgp.inference.proposals.guide import Guide
from nncgp.inference.proposals.learner import Learner, efficiency
from nncgp.likelihood.density import Evaluation, Likelihood

_MOST_ROUNDS = 16
# Warm-up ends once a round's evaluations are worth this share of independent draws.
_GOOD_EFFICIENCY = 0.6
# Below this, each kept draw also takes a random-walk step, which frees a chain that is stuck.
_POOR_EFFICIENCY = 0.4
# Independent proposals are given up unless they reach these shares in their first rounds.
_LEAST_EFFICIENCY = (0.0, 0.05, 0.1, 0.15)
# Draws, over all chains, after which the proposal is fitted again.
_REFITS = (1500, 3000, 6000)
_FEWEST_TO_LEARN, _THINNED_AFTER = 200, 1500
_WALKERS, _STEPS_A_ROUND, _FEWEST_ROUNDS, _MOST_LOCAL_ROUNDS = 24, 10, 4, 10


class Moves:
    """Chains on a likelihood. `seen` holds weighted points, with their coefficients' means."""

    seen: tuple[Floats, Floats]

    def __init__(
        self, likelihood: Likelihood, single: bool, u: Floats, rng: np.random.Generator
    ) -> None:
        self._rng = rng
        self.use(likelihood, single, u)

    def use(self, likelihood: Likelihood, single: bool, u: Floats | None = None) -> None:
        """Go on with this likelihood, in single precision or not."""
        self.likelihood, self.single, u = likelihood, single, self.chains.u if u is None else u
        self.chains: Chains = Chains(u, self._evaluate(u))

    def _evaluate(self, u: Floats) -> Evaluation:
        return self.likelihood.evaluate(u, self.single)

    def typical(self, count: int) -> Floats:
        """Distinct points from about the posterior, as far as it is known."""
        raise NotImplementedError

    def step(self) -> tuple[Floats, Evaluation] | None:
        """(k × chains) further states; or None if the draws so far must count as warm-up."""
        raise NotImplementedError


class Independent(Moves):
    """Independence Metropolis, which gives an effective draw for every two or three evaluations."""

    def __init__(
        self,
        learner: Learner,
        likelihood: Likelihood,
        single: bool,
        u: Floats,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(likelihood, single, u, rng)
        self.learner, self._drawn, self._refits = learner, 0, list(_REFITS)
        self.serves = False
        self._means: list[Floats] = []
        self._unlearned: list[tuple[Floats, Floats, Floats]] = []
        # Small problems can afford longer passes and rounds, and need them: they are less Gaussian.
        self._each = -(-int(np.clip(2e8 // likelihood.cost, 16, 256)) // len(u))

    def _offer(self, each: int) -> tuple[Floats, Evaluation, Floats, Evaluation]:
        """Offer each chain some independent proposals; return them, and the states visited."""
        proposal = self.learner.proposal
        u = proposal.draw(self._rng, each * len(self.chains.u))
        at = self._evaluate(u)
        biases = proposal.log_density(u), proposal.log_density(self.chains.u)
        return u, at, *self.chains.advance(self._rng, u, at, *biases)

    def typical(self, count: int) -> Floats:
        u = self.learner.proposal.draw(self._rng, 3 * count)
        excess = self._evaluate(u).log_density - self.learner.proposal.log_density(u)
        return u[np.argsort(-excess - self._rng.gumbel(size=len(u)), kind="stable")[:count]]

    def learn(self) -> Iterator[float]:
        """Rounds of warm-up, each yielding how many are done. It may show that none `serves`."""
        length = np.clip(4e8 // self.likelihood.cost, 10 * len(self.learner.center), 1024)
        passes = -(-int(length) // (self._each * len(self.chains.u)))
        for done in range(_MOST_ROUNDS):
            points, heights = [], []
            for part in range(passes):
                yield done + part / passes
                u, at, _, _ = self._offer(self._each)
                points.append(u)
                heights.append(at.log_density)
                self._means.append(at.mean)
            share = self.learner.add(np.vstack(points), np.concatenate(heights))
            self.seen = (
                np.hstack([self.learner.points, np.vstack(self._means)]),
                self.learner.weights,
            )
            if done and share > _GOOD_EFFICIENCY - 0.04 * done:
                break
            if share < _LEAST_EFFICIENCY[min(done, 3)]:
                return
        self._thinning = int(np.clip(0.6 / share, 1, 4))
        self._walks, self._efficiency = share < _POOR_EFFICIENCY, share
        self.serves = True

    def _relearn(self, u: Floats, at: Evaluation) -> bool:
        """Learn tails that warm-up missed, a bounded number of times. False if that fails."""
        excess = at.log_density - self.learner.proposal.log_density(u)
        self._unlearned.append((u, at.log_density, excess))
        points, heights, excess = map(np.concatenate, zip(*self._unlearned, strict=True))
        share = efficiency(excess)
        # If the efficiency collapses, a chain is stuck where the proposal seldom reaches.
        failing = len(points) >= _FEWEST_TO_LEARN and share < self._efficiency / 4
        if failing or self._drawn >= self._refits[0]:
            self.learner.add(points, heights)
            self._walks, self._unlearned, self._refits = True, [], self._refits[1:]
            self._thinning, self._efficiency = int(np.clip(1 / share, self._thinning, 4)), share
        return not failing

    def step(self) -> tuple[Floats, Evaluation] | None:
        kept, thinning = -(-self._each // self._thinning), self._thinning
        offered, found, u, at = self._offer(kept * thinning)
        if self._refits and not self._relearn(offered, found):
            return None
        if self._walks:
            walked, even = self.learner.walk(self._rng, self.chains.u), np.zeros(len(self.chains.u))
            self.chains.advance(self._rng, walked, self._evaluate(walked), even, even)
        rows = np.arange(len(u)).reshape(kept, thinning, -1)[:, -1].ravel()
        self._drawn += len(rows)
        return u[rows], take(at, rows)


class Guided(Moves):
    """Local moves: slower, but they cannot miss a part of the posterior that a chain has found."""

    def __init__(self, before: Independent, rng: np.random.Generator) -> None:
        learner, self._count = before.learner, len(before.chains.u)
        luck = np.log(learner.weights + 1e-300) + rng.gumbel(size=len(learner.weights))
        best = learner.points[np.argsort(-luck, kind="stable")[:_WALKERS]]
        super().__init__(before.likelihood, before.single, np.vstack([before.chains.u, best]), rng)
        self._guide, self._drawn, self._refits = Guide(learner), 0, list(_REFITS)
        self._unlearned: list[tuple[Floats, Floats, Floats, Floats]] = []

    def _move(self) -> tuple[Floats, Evaluation]:
        offered, *biases = self._guide.propose(self._rng, self.chains.u)
        found = self._evaluate(offered)
        u, at = self.chains.advance(self._rng, offered, found, *biases)
        if self._refits:
            self._unlearned.append((offered, found.log_density, u, (u == offered).all(1)))
        return u, at

    def _relearn(self) -> None:
        offered, heights, visited, taken = map(np.concatenate, zip(*self._unlearned, strict=True))
        self._guide.add(offered, heights, visited, float(taken.mean()))
        self._unlearned = []

    def typical(self, count: int) -> Floats:
        points = np.unique(self.seen[0][:, : self.chains.u.shape[1]], axis=0)
        return points[self._rng.permutation(len(points))[:count]]

    def learn(self) -> Iterator[float]:
        """Rounds of warm-up with many more chains, each yielding how many are done."""
        states = []
        for done in range(_MOST_LOCAL_ROUNDS):
            for part in range(_STEPS_A_ROUND):
                yield done + part / _STEPS_A_ROUND
                u, at = self._move()
                states.append(np.hstack([u, at.mean]))
            self._relearn()
            if done + 1 >= _FEWEST_ROUNDS and self._guide.is_good:
                break
        seen = np.vstack(states[len(states) // 2 :])
        self.seen = seen, np.ones(len(seen))
        self.use(self.likelihood, self.single, self.chains.u[: self._count])

    def step(self) -> tuple[Floats, Evaluation]:
        # A chain that is slow to converge is thinned, so that it goes further before giving up.
        thinning = 1 if self._drawn < _THINNED_AFTER * self._count else 3
        steps = thinning * int(np.clip(4e7 // self.likelihood.cost, 4, 32))
        states = [self._move() for _ in range(steps)][thinning - 1 :: thinning]
        self._drawn += steps * self._count
        if self._refits and self._drawn >= self._refits[0]:
            self._relearn()
            self._refits = self._refits[1:]
        points, found = zip(*states, strict=True)
        return np.vstack(points), Evaluation(*map(np.concatenate, zip(*found, strict=True)))
