"""The model, run forward from known parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats, Times
from nncgp.base.errors import InputError
from nncgp.base.geometry import embed


@dataclass(frozen=True, eq=False)
class Truth:
    """y_1 = beta_1 + w_1 and y_t = gamma_{t-1} y_{t-1} + beta_t + w_t.

    w_t has covariance sigma2_t exp(-sqrt((chord / phi_t)² + (hours / phi_t_time)²)), and holds
    still where there is no phi_t_time. `fields` are the w_t with unit variance and ranges.
    """

    parameters: Mapping[str, float]
    sphere: bool
    midnight: np.datetime64
    fields: tuple[Callable[[Floats], Floats], ...] = ()

    def positions(self, level: int, x: Floats, y: Floats, time: Times | None) -> Floats:
        """(n, 4) positions in units of the level's ranges. Without `time`, it is noon."""
        hours = 12.0 if time is None else (time - self.midnight) / np.timedelta64(1, "h")
        ages = np.broadcast_to(hours / self.parameters.get(f"phi_{level}_time", math.inf), len(x))
        return np.column_stack([embed(x, y, self.sphere) / self.parameters[f"phi_{level}"], ages])

    def __call__(self, level: int, x: Floats, y: Floats, time: Times | None) -> Floats:
        """y_level at these places and times."""
        if not 1 <= level <= len(self.fields):
            raise InputError(f"There is no level {level}. Give 1 to {len(self.fields)}.")
        known = self.parameters
        field = self.fields[level - 1](self.positions(level, x, y, time))
        own = known[f"beta_{level}"] + math.sqrt(known[f"sigma2_{level}"]) * field
        if level == 1:
            return own
        return own + known[f"gamma_{level - 1}"] * self(level - 1, x, y, time)
