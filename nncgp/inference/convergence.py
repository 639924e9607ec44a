"""When draws can be trusted: rank-normalized split R-hat, bulk ESS, and Pareto k."""

from dataclasses import dataclass

import numpy as np

from nncgp.base import mixing
from nncgp.base.arrays import Bools, Floats
from nncgp.inference.constants import MAX_PARETO_K, MAX_R_HAT, MIN_ESS


def pareto_k(log_weights: Floats) -> float:
    """The shape of the upper tail of some importance weights; NaN if they are too few to tell."""
    if np.isfinite(log_weights).sum() < MIN_ESS // 4:
        return np.nan
    weights = np.exp(log_weights - log_weights.max()).ravel()
    with np.errstate(all="ignore"):
        return mixing.tail_shape(weights)


@dataclass(frozen=True)
class Convergence:
    """R-hat and ESS for each parameter; NaN where there are too few draws to tell."""

    r_hat: Floats
    ess: Floats
    pareto_k: float | None = None  # Of the proposal, for a sampler that has one.

    @classmethod
    def of(cls, draws: Floats, pareto_k: float | None = None) -> "Convergence":
        """Diagnose (chains, draws, d) draws."""
        if len(draws) == 1:  # R-hat compares chains, so a lone chain is compared with itself.
            draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1, draws.shape[2])
        if draws.shape[1] < 4:
            unknown = np.full(draws.shape[2], np.nan)
            return cls(unknown, unknown, pareto_k)
        with np.errstate(all="ignore"):
            return cls(mixing.r_hat(draws), mixing.bulk_ess(draws), pareto_k)

    @property
    def passed(self) -> Bools:
        return (self.r_hat <= MAX_R_HAT) & (self.ess >= MIN_ESS)

    @property
    def covers_tails(self) -> bool:
        """The chains share a proposal. If it misses a tail they still agree, so R-hat is blind."""
        return self.pareto_k is None or self.pareto_k <= MAX_PARETO_K

    @property
    def converged(self) -> bool:
        return bool(self.passed.all()) and self.covers_tails

    @property
    def progress(self) -> float:
        """A guess at the share of the needed draws in hand. R-hat - 1 falls as 1 / draws."""
        shares = np.r_[
            self.ess / (1.4 * MIN_ESS), (MAX_R_HAT - 1) / np.maximum(self.r_hat - 1, 1e-9)
        ]
        return float(np.clip(np.nan_to_num(shares).min(), 0, 1))
