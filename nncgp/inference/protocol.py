"""What a sampler is. It knows nothing of threads of its own, files or printing."""

from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor

Arrays = Mapping[str, np.ndarray]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Progress:
    """What is done next, before the first draw; a rough share of the run; and any new estimate."""

    text: str
    fraction: float
    estimate: Estimate | None = None
    # If early draws are worth making now: their likelihood, whose mode is near the estimate, and
    # how many observations it stands for.
    likelihood: Likelihood | None = None
    observations: int = 0


# A stage is a generator: it yields often, so that a run can be watched, and returns its value.
Stage = Generator[Progress, None, Value]


def finish(stage: Stage[Value]) -> Value:
    """Run a stage to its end, unwatched."""
    try:
        while True:
            next(stage)
    except StopIteration as end:
        return end.value


@dataclass(frozen=True)
class Draws:
    """(chains, k, d) standardized draws, and the sampler's (chains, k, ...) statistics of them."""

    values: Floats
    stats: Arrays = field(default_factory=dict)

    def then(self, more: "Draws") -> "Draws":
        stats = {name: np.hstack([own, more.stats[name]]) for name, own in self.stats.items()}
        return Draws(np.hstack([self.values, more.values]), stats)

    def first(self, count: int) -> "Draws":
        return Draws(self.values[:, :count], {k: own[:, :count] for k, own in self.stats.items()})


@dataclass(frozen=True)
class Result:
    """What a sampler makes of its draws: the fields of the same names in `Outcome`."""

    draws: Floats
    state: Arrays
    unadjusted: Floats | None = None
    sample_stats: Arrays = field(default_factory=dict)


class Sampler(Protocol):
    """All of a run's chains. Draws depend on the seed alone, never on threads or the clock."""

    # These are known once `start` has ended.
    parameters: Parameters
    candidates: pd.DataFrame  # The table of the selection stage.
    max_draws: int  # A chain's length at which an unconverged run gives up.
    stages: Mapping[str, Any]  # Values that other runs may reuse for as long as a fit holds them.

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None: ...

    def start(self, saved: Any) -> Iterator[Progress]:
        """Get ready to draw, or return to where `checkpoint` gave `saved`, if that is not None."""

    def start_again(self, draws: Draws) -> Stage[bool]:
        """Learn from draws that do not converge. If True, they are void, and new chains are ready.

        Until it returns, the sampler stays as it was.
        """

    def step(self) -> Draws:
        """Further draws. Brief, as Stop waits for it."""

    def checkpoint(self) -> Any:
        """The frozen value that `start` needs to go on. Called between yields and between steps."""

    def result(self, draws: Draws, final: bool) -> Result:
        """From all draws so far. Later steps must not change its arrays.

        When `final`, `state["deviance"]` holds the mean deviance of the highest sensor's
        standardized training values, and the deviance at the posterior mean, both less n log 2 pi.
        """

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        """A fit's predictor: the sampler's own, or `kriging`, which integrates the fields out."""


def sampler_named(name: str) -> type[Sampler]:
    """The class of one of `nncgp.model.samplers.SAMPLERS`."""
    return getattr(import_module(f"nncgp.inference.{name}.sampler"), name.capitalize())
