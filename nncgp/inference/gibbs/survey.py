"""A survey of the parameters' posterior, from which an independence proposal is learned.

Ranges that the data leave open have long, curved tails, which a short warm-up does not see and in
which a chain sticks. Under a good map, the height at a fixed e is close to the marginal density, so
the collapsed sampler's learner can work from it. A poor map costs acceptance, never exactness.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers, chunks
from nncgp.inference.gibbs.conjugate import coefficient_rows
from nncgp.inference.gibbs.proposal import Proposal
from nncgp.inference.gibbs.system import Latent, System
from nncgp.inference.gibbs.whitening import Anchor, Whitening
from nncgp.inference.proposals.learner import Learner, efficiency
from nncgp.inference.protocol import Stage

_MOST_ROUNDS, _GOOD_EFFICIENCY = 16, 0.6
# Evaluations between two chances to checkpoint, times the number of nodes.
_PASS = 2_000_000
# The rest of the joint moves are the local ones, which free a chain where the survey is wrong.
_MOST_SHARE = 0.85


def marginal_heights(latent: Latent, anchor: Anchor, u: Floats, es: Floats) -> Floats:
    """The height at `u` for each e, with the coefficients integrated out."""
    with np.errstate(all="ignore"):
        whitening, offset = Whitening(System(latent, u), anchor), np.zeros(len(anchor.drift))
        heights = np.array([whitening.height(whitening.color(offset, e)) for e in es])
        middle = whitening.color(offset, np.zeros(es.shape[1]))
        columns, residual = coefficient_rows(whitening.system, middle, anchor.slopes)
        precision, pull = columns @ columns.T, columns @ residual
        if not np.isfinite(np.r_[heights, precision.ravel(), pull]).all():
            return np.full(len(es), -np.inf)
        precision *= 1 + 1e-12 * np.eye(len(pull))
        gained = pull @ np.linalg.solve(precision, pull) - np.linalg.slogdet(precision)[1]
    return heights + gained / 2


def survey(
    rng: np.random.Generator,
    latent: Latent,
    anchor: Anchor,
    local: Proposal,
    budget: int,
    replay: ReplayLog,
    workers: Workers,
) -> Generator[Stage, None, Proposal]:
    """`local` with what at most `budget` evaluations teach; as it is, if they are too few."""
    size = len(latent.nodes)
    length = int(np.clip(4e5 // size, 10 * len(local.center), 16 * len(local.center)))
    rounds = min(budget // length, _MOST_ROUNDS)
    if rounds < 2:
        return local
    learner = Learner(latent.coordinates, local.center, local.covariance)
    # An opposite pair cancels the error of the map's mean; the third shows what error is left.
    es = rng.standard_normal((2, size))[[0, 0, 1]] * [[1], [-1], [1]]

    def evaluate(points: Floats) -> Floats:
        def compute() -> Floats:
            return np.array(workers.map(lambda u: marginal_heights(latent, anchor, u, es), points))

        return replay.answer(points, compute).reshape(len(points), -1)

    shares = [0.0]
    for done in range(rounds):
        points, parts = learner.proposal.draw(rng, length), []
        for part in chunks(length, max(_PASS // size, 4)):
            yield Stage("Learning the proposal", 0.35 - 0.15 * 0.7 ** (done + part.start / length))
            parts.append(evaluate(points[part]))
        heights = np.vstack(parts)
        if np.isinf(heights).mean() > 0.5:
            return local
        worth = np.mean([efficiency(h - learner.proposal.log_density(points)) for h in heights.T])
        shares.append(learner.add(points, heights.mean(1)))
        # One good round may only have missed a tail.
        if min(shares[-2:]) > _GOOD_EFFICIENCY - 0.01 * done:
            break
    return replace(local, learned=learner.proposal, share=min(4 * worth, _MOST_SHARE))
