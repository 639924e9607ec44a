"""What a run leaves behind: the values from which a fit is made, and which a run file stores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.arrays import Floats, Ints
from nncgp.base.lazy import cached_property
from nncgp.inference.convergence import Convergence
from nncgp.inference.protocol import Arrays
from nncgp.likelihood.spread import Spread
from nncgp.model.description import ModelDescription
from nncgp.model.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Outcome:
    """Draws in the data's units, with what is needed to predict from them."""

    model: ModelDescription
    parameters: Parameters
    draws: Floats  # (chains, draws, d)
    sampled: bool  # False if the draws come from a Gaussian approximation.
    status: str
    seconds: float
    state: Arrays  # The sampler's own.
    outliers: Ints  # Rows of the model's training data that were left out.

    @cached_property
    def standardized(self) -> Floats:
        return self.parameters.from_data(self.draws)

    @cached_property
    def median(self) -> Floats:
        """The standardized posterior median."""
        return np.median(self.standardized, axis=(0, 1))

    @property
    def spread(self) -> Spread | None:
        return Spread.stored(self.state)

    @cached_property
    def convergence(self) -> Convergence:
        return Convergence.of(self.draws if self.sampled else self.draws[:, :0])

    @cached_property
    def posterior(self) -> xr.Dataset:
        variables = {}
        for p, draws in zip(self.parameters.entries, np.moveaxis(self.draws, 2, 0), strict=True):
            # Readers turn a variable whose `units` are hours or days into a time span.
            variables[p.name] = (
                ("chain", "draw"),
                draws,
                {"long_name": p.description, "unit": p.units},
            )
        chains, draws, _ = self.draws.shape
        return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})

    @cached_property
    def summary(self) -> pd.DataFrame:
        flat = self.draws.reshape(-1, len(self.parameters))
        about = self.parameters.table()
        lower, upper = np.quantile(flat, [0.025, 0.975], axis=0)
        figures = {"mean": flat.mean(0), "sd": flat.std(0), "lower": lower, "upper": upper}
        figures |= {"ess": self.convergence.ess, "r_hat": self.convergence.r_hat}
        return pd.DataFrame(figures, index=about.index).join(about)
