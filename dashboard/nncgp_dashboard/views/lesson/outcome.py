"""A scene put through the engine: three estimates, each set against the truth."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
import pandas as pd

import nncgp
from nncgp_dashboard.views.lesson.scene import (
    LENGTH,
    ON_MAP,
    ON_TRANSECT,
    SITES_X,
    SITES_Y,
    TRANSECT_Y,
    Floats,
    Scene,
)

T = TypeVar("T")

PROBE = (LENGTH / 2, TRANSECT_Y)


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's fit, and its field along the transect."""

    fit: nncgp.Fit
    mean: Floats
    lower: Floats
    upper: Floats
    seconds: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """One method's field on the map's cells, and how it fares on those in the gap."""

    curve: Curve
    mean: Floats
    miss: float  # root mean square, °C
    inside: float  # share of cells whose truth is within the band
    seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a step maps. `leaned_on` holds the readings behind NNCGP's estimate at `PROBE`."""

    scene: Scene
    poor: nncgp.Swath
    good: nncgp.Swath
    estimates: dict[str, Estimate]
    leaned_on: pd.DataFrame | None = None


def curves(scene: Scene, methods: Iterable[str]) -> dict[str, Curve]:
    """Fit the scene by each of `methods`: nncgp, single or combined."""
    return _by_method(_curve, scene, methods)


def work_out(scene: Scene, methods: Iterable[str], probe: bool = False) -> Outcome:
    """Map the scene by each of `methods`, which takes as long again as their `curves`."""
    estimates = _by_method(_estimate, scene, methods)
    leaned_on = estimates["nncgp"].curve.fit.explain(*PROBE).neighbors if probe else None
    return Outcome(scene, *scene.swaths(), estimates, leaned_on)


def _by_method(
    work: Callable[[Scene, str], T], scene: Scene, methods: Iterable[str]
) -> dict[str, T]:
    # The good sensor alone knows nothing of the poor one's sliders, so it is not fitted again.
    alone = Scene(gap=scene.gap, neighbors=scene.neighbors, seed=scene.seed)
    with ThreadPoolExecutor() as threads:  # one such fit is too small to share among cores
        found = {m: threads.submit(work, alone if m == "single" else scene, m) for m in methods}
    return {method: result.result() for method, result in found.items()}


def _field(fit: nncgp.Fit, sites: slice) -> tuple[Floats, Floats, Floats]:
    field = fit.predict({"x": SITES_X[sites], "y": SITES_Y[sites]}, noise=False)
    return field["mean"].to_numpy(), field["lower"].to_numpy(), field["upper"].to_numpy()


@lru_cache(maxsize=48)
def _curve(scene: Scene, method: str) -> Curve:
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
    return Curve(fit, *_field(fit, ON_TRANSECT), time.perf_counter() - start)


@lru_cache(maxsize=48)
def _estimate(scene: Scene, method: str) -> Estimate:
    curve, start = _curve(scene, method), time.perf_counter()
    mean, lower, upper = _field(curve.fit, ON_MAP)
    seconds = curve.seconds + time.perf_counter() - start

    truth, gap = scene.truth()[ON_MAP], scene.in_gap(SITES_X[ON_MAP])
    miss = float(np.sqrt(np.mean((mean - truth)[gap] ** 2)))
    inside = ((lower <= truth) & (truth <= upper))[gap]
    return Estimate(curve, mean, miss, inside.mean(), seconds)
