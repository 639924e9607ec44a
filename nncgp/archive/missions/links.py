"""The line between two missions, from the fits of their overlap."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nncgp.archive.missions.overlaps import Overlap
from nncgp.archive.pooling import Pooled, has_errors, other_form, pool
from nncgp.archive.tasks import FITTED
from nncgp.base.arrays import Floats
from nncgp.calibration.stored import inverted


@dataclass(frozen=True, eq=False)
class Link:
    """second = slope × first + offset, with the (2, 2) covariance of that `line`.

    `ways` holds the pooled fits of the first mission against the second, and the reverse.
    """

    overlap: Overlap
    line: Floats
    covariance: Floats
    scene: float
    ways: tuple[Pooled | None, Pooled | None]

    @property
    def converged(self) -> bool:
        return all(way.converged for way in self.ways if way is not None)


def usable(fits: pd.DataFrame) -> pd.Series:
    """Which of one overlap's fits count.

    A slope that may be 0 shows that the missions saw no weather in common. Unconverged fits are
    left out, unless they are the majority.
    """
    good = fits["status"].isin(FITTED) & has_errors(fits) & (fits["slope"] > 2 * fits["slope_sd"])
    converged = good & (fits["status"] == "converged")
    return converged if 2 * converged.sum() >= good.sum() else good


def _pooled(fits: pd.DataFrame, scene: float) -> Pooled | None:
    if fits.empty:
        return None
    converged = bool((fits["status"] == "converged").all())
    return pool(fits.set_axis(pd.DatetimeIndex(fits["start"])), scene, converged)


def link(overlap: Overlap, fits: pd.DataFrame) -> Link | None:
    """Pool an overlap's usable fits each way, and meet in the middle.

    What only the lower sensor sees flattens a slope, and along a chain that would add up. It
    flattens the reverse fit too, so their geometric mean is free of it where the sensors are alike.
    The two rest on the same data: their errors are averaged, and half their difference is added.
    """
    if fits.empty:
        return None
    scene = float(fits["scene"].median())
    forward, back = (
        _pooled(fits[fits["lower"] == lower], scene) for lower in (overlap.first, overlap.second)
    )
    found = []
    for way in filter(None, (forward, back)):
        line = np.array([way.slope, way.offset])
        spread = np.array([[way.slope_sd**2, way.covariance], [way.covariance, way.offset_sd**2]])
        line, spread = inverted(line, spread) if way is back else (line, spread)
        found.append(other_form(line, spread, scene))
    values, covariances = map(np.array, zip(*found, strict=True))
    middle = np.array([math.exp(np.log(values[:, 0]).mean()), values[:, 1].mean()])
    half = (values[0] - values[-1]) / 2
    line, covariance = other_form(middle, covariances.mean(0) + np.outer(half, half), scene)
    return Link(overlap, line, covariance, scene, (forward, back))
