"""Independent offers to the chains, from an emulator of the parameters' marginal posterior.

Ranges that the data leave open have long, curved tails, which a short warm-up does not see and in
which a chain sticks. Under a good map, the joint density at a fixed e is close to the marginal one,
and it bends as the collapsed sampler's likelihood does. So that sampler's emulator learns it from
few evaluations. A poor map or emulator only lowers the share of offers that are accepted.
(The map and its white noise e are those of `whitening`.) Unlike the collapsed sampler, the chains
do not swap with the walkers, so they take offers only from walkers that mix well.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.frozen import fingerprint
from nncgp.base.workers import Workers, chunks
from nncgp.inference import constants
from nncgp.inference.gibbs.joint import ITERATIONS
from nncgp.inference.gibbs.proposal import Offers, Proposal
from nncgp.inference.gibbs.system import Latent
from nncgp.inference.gibbs.whitening import Anchor, log_marginals
from nncgp.inference.proposals.emulator import Evaluations
from nncgp.inference.proposals.student import Student
from nncgp.inference.proposals.training import Training
from nncgp.inference.protocol import Progress, Stage
from nncgp.likelihood.responses import Responses

# Evaluations between two chances to checkpoint, times the number of nodes.
_PASS = 2_000_000
# The rest of the joint moves are the local ones, which free a chain where the emulator is wrong.
_MOST_SHARE = 0.9
# Training draws more widely than the posterior, or it would not see where its tails are too thin.
_TEMPERATURE = 2.5
# Offers whose log densities scatter by more than this tell of the map's error, not the posterior.
_MOST_SCATTER = 1.0
# Evaluations are costly here, and the local moves make up for an emulator that is still poor.
_MOST_ROUNDS = 12


class OfferSource:
    """Deals the walkers' places to the chains, each once. Call `learn` first."""

    def __init__(self, training: Training) -> None:
        self._training = training
        self._share = min(4 * training.efficiency, _MOST_SHARE)

    def learn(self, offered: Floats, rng: np.random.Generator) -> None:
        """Start anew, from the training and from (P, d + 1) points with their log marginals."""
        offered = offered[np.isfinite(offered).all(1)]
        if len(offered):  # Under a rough map, a chain's own e gives greater densities than ours.
            excess = offered[:, -1] - self._training.walkers.emulator(offered[:, :-1])
            offered[:, -1] -= np.median(excess)
            if np.median(np.abs(excess - np.median(excess))) > _MOST_SCATTER:
                offered = offered[:0]
        self._walkers = self._training.proposal(1.0, offered).burnt_in(rng)
        self._rng, self._dealt = rng, 0

    def proposal(self, local: Proposal) -> Proposal:
        """`local`, with the offers for one chain's next round, if they are independent draws."""
        if not self._walkers.mixes:
            return local
        if self._dealt + ITERATIONS > len(self._walkers.u):
            self._walkers, self._dealt = self._walkers.moved(self._rng), 0
        points = list(self._walkers.u[self._dealt : self._dealt + ITERATIONS])
        self._dealt += ITERATIONS
        return replace(local, learned=Offers(points, self._walkers.log_density), share=self._share)


def train_offers(
    rng: np.random.Generator,
    latent: Latent,
    anchor: Anchor,
    local: Proposal,
    responses: Callable[[], Responses],
    budget: int,
    known: dict[str, Floats],
    workers: Workers,
) -> Stage[OfferSource | None]:
    """From at most `budget` evaluations around `local`; None if they are too few.

    Each pass is filed in `known` under its points' fingerprint, where a resumed run finds it.
    """
    size, dimensions = len(latent.nodes), len(local.center)
    length = min(int(np.clip(4e5 // size, 6 * dimensions, 16 * dimensions)), constants.WALKERS)
    rounds = min(budget // length, _MOST_ROUNDS)
    if rounds < 2:
        return None
    guess = Student(latent.coordinates, local.center, local.covariance).within_bounds()
    first = guess.near(guess.center, rng, length)
    training, collapsed = Training.begin(guess, guess.center, first, _TEMPERATURE), responses()
    # The map's error differs from one e to the next, and their mean is rid of most of it.
    es = rng.standard_normal((4, size))

    def evaluate(points: Floats) -> Floats:
        if (key := fingerprint(points)) not in known:
            each = workers.map(lambda u: log_marginals(latent, anchor, u, es), points)
            known[key] = np.mean(each, axis=1)
        return known[key]

    while training.rounds < rounds and not training.efficient:
        points, parts = training.points, []
        for part in chunks(length, max(_PASS // size, 4)):
            done = training.rounds + part.start / length
            yield Progress("Learning the proposal", 0.35 - 0.15 * 0.7**done)
            parts.append(evaluate(points[part]))
        log_density = np.concatenate(parts)
        if np.isinf(log_density).mean() > 0.5:
            return None
        seen = Evaluations(points, log_density, collapsed.evaluate(points, single=False)[1])
        training = training.after(seen, rng)
    return OfferSource(training)
