"""What a run leaves behind: the values from which a fit is made, and which a run file stores."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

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

_AXES = ("chain", "draw")
PREVIEW = "preview_observations"  # In the state of early draws: how many they are for.
CALIBRATING = ("gamma", "beta", "a")  # The kinds of parameter that a correction is made of.


@dataclass(frozen=True, eq=False)
class Outcome:
    """Draws in the data's units, with what is needed to predict from them."""

    model: ModelDescription
    parameters: Parameters
    draws: Floats  # (chains, draws, d)
    sampled: bool  # False for the draws of a Gaussian approximation, and for early ones.
    status: str
    seconds: float
    state: Arrays  # The sampler's own.
    outliers: Ints  # Rows of the model's training data that were left out.
    unadjusted: Floats | None = None  # The draws before they were widened, if they were.
    sample_stats: Arrays = field(default_factory=dict)
    candidates: pd.DataFrame | None = None  # The table of the selection stage.
    stages: Mapping[str, Any] = field(default_factory=dict)  # Held for reruns, and never stored.

    @cached_property
    def standardized(self) -> Floats:
        return self.parameters.from_data(self.draws)

    @cached_property
    def median(self) -> Floats:
        """The standardized posterior median."""
        return np.median(self.standardized, axis=(0, 1))

    @property
    def preview(self) -> int | None:
        """How many observations these draws are for, if they are early ones."""
        return int(self.state[PREVIEW][0]) if PREVIEW in self.state else None

    @property
    def spread(self) -> Spread | None:
        return Spread.stored(self.state)

    @cached_property
    def left_out(self) -> list[tuple[Ints, Floats]]:
        """For each way of cutting the data into K blocks: the block of every row above the lowest
        sensor's, and the (K, d) standardized values that a fit without each block would have.

        Only the calibration's parameters change. It is empty if the sampler made no blocks.
        """
        if "blocks" not in self.state:
            return []
        labels, changes = self.state["blocks"].astype(int), self.state["without_block"]
        values = np.tile(self.standardized.mean((0, 1)), (len(changes), 1))
        values[:, self.parameters.where(*CALIBRATING)] += changes
        return list(
            zip(labels, np.split(values, np.cumsum(self.state["block_counts"])), strict=False)
        )

    @cached_property
    def convergence(self) -> Convergence:
        k = float(self.sample_stats["pareto_k"]) if "pareto_k" in self.sample_stats else None
        return Convergence.of(self.draws if self.sampled else self.draws[:, :0], k)

    def _dataset(self, variables: Mapping[str, Any]) -> xr.Dataset:
        chains, draws, _ = self.draws.shape
        # To make an index of a plain array, xarray would import Pint.
        indexes = {"chain": pd.Index(np.arange(chains)), "draw": pd.Index(np.arange(draws))}
        return xr.Dataset(variables, indexes)

    def _by_parameter(self, draws: Floats) -> xr.Dataset:
        # Readers turn a variable whose `units` are hours or days into a time span.
        return self._dataset(
            {
                p.name: (_AXES, draws[..., i], {"long_name": p.description, "unit": p.units})
                for i, p in enumerate(self.parameters.entries)
            }
        )

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:
        """`posterior`, and `unadjusted_posterior` and `sample_stats` if the sampler has them."""
        groups = {"posterior": self._by_parameter(self.draws)}
        if self.unadjusted is not None:
            groups["unadjusted_posterior"] = self._by_parameter(self.unadjusted)
        if stats := {name: (_AXES[: a.ndim], a) for name, a in self.sample_stats.items()}:
            groups["sample_stats"] = self._dataset(stats)
        return groups

    @cached_property
    def summary(self) -> pd.DataFrame:
        flat = self.draws.reshape(-1, len(self.parameters))
        about = self.parameters.table()
        lower, upper = np.quantile(flat, [0.025, 0.975], axis=0)
        figures = {"mean": flat.mean(0), "sd": flat.std(0), "lower": lower, "upper": upper}
        figures |= {"ess": self.convergence.ess, "r_hat": self.convergence.r_hat}
        return pd.DataFrame(figures, index=about.index).join(about)
