"""What a sampler is. It knows nothing of threads of its own, files or printing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference.mode import Estimate
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor

Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Stage:
    """Progress before the first kept draw: what is being done, and a rough share of the run."""

    text: str
    fraction: float
    estimate: Estimate | None = None


class Sampler(Protocol):
    """All of a run's chains. Draws depend on the seed alone, never on threads or the clock."""

    parameters: Parameters  # Known once `start` has ended.
    restarts: int  # When a step raises this, the draws before that step become warm-up.
    max_draws: int  # A chain's length at which an unconverged run gives up.

    def __init__(
        self, design: Design, settings: Settings, workers: Workers, after: Parameters | None = None
    ) -> None:
        """It may take over from the fit whose parameters are `after`: see `heir.may_follow`."""

    def start(self, saved: Arrays | None) -> Iterator[Stage]:
        """Set up and warm up, or return to where `checkpoint` gave `saved`. Yields often."""

    def step(self) -> Floats:
        """(chains, k, d) further draws, standardized; k may be 0. Brief, as Stop waits for it."""

    def checkpoint(self) -> Arrays:
        """What `start` needs to go on from here. Called between yields and between steps."""

    def state(self, final: bool) -> Arrays:
        """What a fit keeps beside the draws. Later steps must not change these arrays.

        When `final`, "deviance" holds the mean deviance of the highest sensor's standardized
        training values, and the deviance at the posterior mean, both less n log 2 pi.
        """

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        """A fit's predictor: the sampler's own, or `kriging`, which integrates the fields out."""


def sampler_named(name: str) -> type[Sampler]:
    """The class of one of `nncgp.model.samplers.SAMPLERS`."""
    return getattr(import_module(f"nncgp.inference.{name}.sampler"), name.capitalize())
