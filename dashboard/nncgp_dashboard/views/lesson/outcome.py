"""A scene put through the engine: three estimates, each set against the truth."""

from __future__ import annotations

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

import nncgp
from nncgp_dashboard.views.lesson.scene import (
    LENGTH,
    ON_MAP,
    SITES_X,
    SITES_Y,
    TRANSECT_Y,
    Floats,
    Scene,
)

PROBE = (LENGTH / 2, TRANSECT_Y)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One method's field at the sites, and how it fares on the map's cells in the gap."""

    fit: nncgp.Fit
    mean: Floats
    lower: Floats
    upper: Floats
    miss: float  # root mean square, °C
    inside: float  # share of cells whose truth is within the band
    seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a step draws. `leaned_on` holds the readings behind NNCGP's estimate at `PROBE`."""

    scene: Scene
    poor: nncgp.Swath
    good: nncgp.Swath
    estimates: dict[str, Estimate]
    leaned_on: pd.DataFrame | None = None


def work_out(scene: Scene, methods: Iterable[str], probe: bool = False) -> Outcome:
    """Fit the scene by each of `methods`: nncgp, single or combined."""
    # The good sensor alone knows nothing of the poor one's sliders, so it is not fitted again.
    alone = Scene(gap=scene.gap, neighbors=scene.neighbors, seed=scene.seed)
    with ThreadPoolExecutor() as threads:  # one such fit is too small to share among cores
        fits = {m: threads.submit(_estimate, alone if m == "single" else scene, m) for m in methods}
    estimates = {method: fit.result() for method, fit in fits.items()}
    leaned_on = estimates["nncgp"].fit.explain(*PROBE).neighbors if probe else None
    return Outcome(scene, *scene.swaths(), estimates, leaned_on)


@lru_cache(maxsize=48)
def _estimate(scene: Scene, method: str) -> Estimate:
    model = nncgp.Model(
        scene.swaths(),
        neighbors=scene.neighbors,
        covariance="matern52",
        scales=1,
        noise="gaussian",
        own_error=False,
        uneven_variance=False,
        baseline=None if method == "nncgp" else method,
    )
    start = time.perf_counter()
    fit = model.approximate(threads=1)
    field = fit.predict({"x": SITES_X, "y": SITES_Y}, noise=False)
    seconds = time.perf_counter() - start

    mean, lower, upper = (field[name].to_numpy() for name in ("mean", "lower", "upper"))
    truth = scene.truth()
    gap = ON_MAP.start + np.flatnonzero(scene.in_gap(SITES_X[ON_MAP]))
    error = (mean - truth)[gap]
    inside = ((lower <= truth) & (truth <= upper))[gap]
    miss = float(np.sqrt(np.mean(error**2)))
    return Estimate(fit, mean, lower, upper, miss, inside.mean(), seconds)
