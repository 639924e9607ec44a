"""Metropolis chains over the marginal posterior, advanced side by side."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.likelihood.density import Evaluation


class Chains:
    """Where each chain is, with the likelihood's results there. Chains share no offer."""

    def __init__(self, u: Floats, at: Evaluation) -> None:
        self.u, self.at = u, at

    def advance(
        self, rng: np.random.Generator, u: Floats, at: Evaluation, bias: Floats, own_bias: Floats
    ) -> tuple[Floats, Evaluation]:
        """Offer k proposals to each chain in turn; return its (k × chains) states after each.

        `bias` and `own_bias` are the proposal's log density at `u` and at the chains.
        """
        chains = len(self.u)
        u, at = (
            np.vstack([self.u, u]),
            Evaluation(*map(np.concatenate, zip(self.at, at, strict=True))),
        )
        excess = at.log_density - np.r_[own_bias, bias]
        current = np.arange(chains)
        visited = np.arange(chains, len(u)).reshape(-1, chains)
        for offered, slack in zip(visited, rng.standard_exponential(visited.shape), strict=True):
            current = np.where(excess[offered] + slack > excess[current], offered, current)
            offered[:] = current
        self.u, self.at = u[current], take(at, current)
        return u[visited.ravel()], take(at, visited.ravel())


def take(evaluation: Evaluation, rows: Ints) -> Evaluation:
    """The evaluation at some of its points."""
    return Evaluation(*(array[rows] for array in evaluation))
