"""When draws can be trusted: rank-normalized split R-hat and bulk effective sample size."""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

from nncgp.base.arrays import Bools, Floats

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """R-hat and ESS for each parameter; NaN where there are too few draws to tell."""

    r_hat: Floats
    ess: Floats

    @classmethod
    def of(cls, draws: Floats) -> "Convergence":
        """Diagnose (chains, draws, d) draws."""
        if len(draws) == 1:  # R-hat compares chains, so a lone chain is compared with itself.
            draws = draws[0, draws.shape[1] % 2 :].reshape(2, -1, draws.shape[2])
        if draws.shape[1] < 4:
            return cls(*np.full((2, draws.shape[2]), np.nan))
        with np.errstate(all="ignore"):
            return cls(
                np.asarray(array_stats.rhat(draws, chain_axis=0, draw_axis=1)),
                np.asarray(array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk")),
            )

    @property
    def passed(self) -> Bools:
        return (self.r_hat <= MAX_R_HAT) & (self.ess >= MIN_ESS)

    @property
    def progress(self) -> float:
        """A guess at the share of the needed draws in hand. R-hat - 1 falls as 1 / draws."""
        shares = np.r_[
            self.ess / (1.4 * MIN_ESS), (MAX_R_HAT - 1) / np.maximum(self.r_hat - 1, 1e-9)
        ]
        return float(np.clip(np.nan_to_num(shares).min(), 0, 1))
