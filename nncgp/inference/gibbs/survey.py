"""A survey of the parameters' posterior, from which an independence proposal is learned.

Ranges that the data leave open have long, curved tails, which a short warm-up does not see and in
which a chain sticks. Under a good map, the height at a fixed e is close to the marginal density,
and it bends as the collapsed sampler's likelihood does. So that sampler's emulator learns it from
few evaluations. A poor map or emulator costs acceptance, never exactness.
"""

from collections.abc import Callable, Generator
from copy import copy
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers, chunks
from nncgp.inference.gibbs.joint import ITERATIONS
from nncgp.inference.gibbs.proposal import Offers, Proposal
from nncgp.inference.gibbs.system import Latent
from nncgp.inference.gibbs.whitening import Anchor, marginal_heights
from nncgp.inference.proposals.emulation import MOST_ROUNDS, Emulation
from nncgp.inference.proposals.emulator import Evidence
from nncgp.inference.proposals.learner import Learner
from nncgp.inference.proposals.walkers import COUNT
from nncgp.inference.protocol import Stage
from nncgp.likelihood.responses import Responses

# Evaluations between two chances to checkpoint, times the number of nodes.
_PASS = 2_000_000
# The rest of the joint moves are the local ones, which free a chain where the survey is wrong.
_MOST_SHARE = 0.9
# The survey draws more widely than the posterior, or it would not see where its tails are too thin.
_HEAT = 2.5
# Offers whose heights scatter by more than this tell of the map's error, not of the posterior.
_MOST_SCATTER = 1.0


class Survey:
    """What has been learned of the posterior, as a source of independent offers to the chains."""

    def __init__(self, emulation: Emulation) -> None:
        self._emulation, self._surveyed = emulation, emulation.emulator
        self._share, emulation.heat = min(4 * emulation.share, _MOST_SHARE), 1.0

    def learn(self, offered: Floats, rng: np.random.Generator) -> None:
        """Start anew, from the survey and from (P, d + 1) points with their marginal heights."""
        offered = offered[np.isfinite(offered).all(1)]
        if len(offered):  # Under a rough map, a chain's own e gives greater heights than ours.
            excess = offered[:, -1] - self._surveyed(offered[:, :-1])
            offered[:, -1] -= np.median(excess)
            if np.median(np.abs(excess - np.median(excess))) > _MOST_SCATTER:
                offered = offered[:0]
        self._emulation.rng = rng
        self._emulation.refit(offered)
        self._emulation.walkers.settle(rng)

    def proposal(self, local: Proposal) -> Proposal:
        """`local`, with the offers for one chain's next round."""
        walkers = self._emulation.walkers
        points = walkers.draw(self._emulation.rng, ITERATIONS)
        return replace(
            local, learned=Offers(list(points), copy(walkers).log_density), share=self._share
        )


def survey(
    rng: np.random.Generator,
    latent: Latent,
    anchor: Anchor,
    local: Proposal,
    responses: Callable[[], Responses],
    budget: int,
    replay: ReplayLog,
    workers: Workers,
) -> Generator[Stage, None, Survey | None]:
    """What at most `budget` evaluations around `local` teach; None if they are too few."""
    size, dimensions = len(latent.nodes), len(local.center)
    length = min(int(np.clip(4e5 // size, 6 * dimensions, 16 * dimensions)), COUNT)
    rounds = min(budget // length, MOST_ROUNDS)
    if rounds < 2:
        return None
    first, collapsed = Learner(latent.coordinates, local.center, local.covariance), responses()
    emulation = Emulation(first.center, first.proposal, rng, _HEAT)
    # The map's error differs from one e to the next, and their mean is rid of most of it.
    es = rng.standard_normal((4, size))

    def evaluate(points: Floats) -> Floats:
        def compute() -> Floats:
            return np.array(workers.map(lambda u: marginal_heights(latent, anchor, u, es), points))

        return replay.answer(points, compute).reshape(len(points), -1)

    for done in range(rounds):
        points, parts = emulation.draw(length), []
        for part in chunks(length, max(_PASS // size, 4)):
            yield Stage("Learning the proposal", 0.35 - 0.15 * 0.7 ** (done + part.start / length))
            parts.append(evaluate(points[part]))
        heights = np.vstack(parts).mean(1)
        if np.isinf(heights).mean() > 0.5:
            return None
        seen = Evidence(points, heights, *collapsed.evaluate(points, single=False)[1:])
        if emulation.learn(seen, done):
            break
    return Survey(emulation)
