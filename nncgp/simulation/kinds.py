"""The kinds of simulated data, and their true parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from nncgp.base.geometry import Box
from nncgp.simulation.orbits import Orbit


@dataclass(frozen=True)
class Kind:
    """Simulated sensors, lowest fidelity first. Without orbits, they lie on the unit square."""

    title: str
    names: tuple[str, ...]
    points: tuple[int, ...]
    parameters: Mapping[str, float]
    holdout: tuple[Box, ...]
    orbits: tuple[Orbit, ...] = ()
    region: Box | None = None
    units: str = ""


_AFTERNOON, _EVENING = Orbit(850, 99.1, 16.5), Orbit(810, 98.6, 19.5)


def _level(
    level: int, beta: float, sigma2: float, phi: float, tau2: float, hours: float | None = None
) -> dict[str, float]:
    named = {f"beta_{level}": beta, f"sigma2_{level}": sigma2, f"phi_{level}": phi}
    return named | ({f"phi_{level}_time": hours} if hours else {}) | {f"tau2_{level}": tau2}


KINDS = {
    "square": Kind(
        title="Two simulated sensors on the unit square",
        names=("sim-1-low", "sim-2-high"),
        points=(5000, 5000),
        parameters={
            **_level(1, beta=10, sigma2=4, phi=0.1, tau2=0.1),
            "gamma_1": 1,
            **_level(2, beta=1, sigma2=1, phi=0.1, tau2=0.05),
        },
        holdout=(Box(0.2, 0.4, 0.6, 0.8), Box(0.6, 0.8, 0.2, 0.4)),
    ),
    "day": Kind(
        title="A simulated day of two polar-orbiting sounders",
        names=("sim-1-old", "sim-2-new"),
        points=(120_000, 120_000),
        parameters={
            **_level(1, beta=240, sigma2=30, phi=2000, tau2=0.25, hours=48),
            "gamma_1": 0.96,
            **_level(2, beta=10.4, sigma2=0.6, phi=800, tau2=0.06, hours=48),
        },
        holdout=(Box(-50, -20, 20, 45), Box(60, 90, -45, -20)),
        orbits=(_AFTERNOON, _EVENING),
        units="K",
    ),
    "three": Kind(
        title="Three simulated sounders over the North Atlantic",
        names=("sim-1-old", "sim-2-middle", "sim-3-new"),
        points=(3000, 2000, 1000),
        parameters={
            **_level(1, beta=240, sigma2=30, phi=2000, tau2=0.5, hours=96),
            "gamma_1": 0.93,
            **_level(2, beta=18.3, sigma2=0.6, phi=800, tau2=0.2, hours=96),
            "gamma_2": 1.03,
            **_level(3, beta=-7.7, sigma2=0.3, phi=800, tau2=0.06, hours=96),
        },
        holdout=(Box(-45, -30, 30, 45),),
        orbits=(_AFTERNOON, Orbit(830, 98.7, 18.0), _EVENING),
        region=Box(-70, -10, 15, 60),
        units="K",
    ),
}
