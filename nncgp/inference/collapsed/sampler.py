"""The default fit, in five stages. Each returns a frozen value, and the first three can be reused.

1. `select` chooses the model's structure, on a sample of the data.
2. `set_up` chooses each observation's neighbors, which fixes the likelihood, and finds its mode.
3. `adapt` learns a proposal, and freezes it.
4. `Kernel.step` makes Metropolis draws with that proposal.
5. `adjust` widens the draws where the likelihood overstates what the data know.

What the draws are from. The likelihood is composite: a product of each observation's density given
a few earlier ones (Vecchia's approximation), or on large data a weighted sample of those terms that
has been checked against them all. Stage 4 draws from that likelihood times the priors, given the
structure, robust weights and variance factors estimated before, and with the ranges of further
scales held at the mode of stage 2. These draws are the `unadjusted_posterior`. Stage 5
stretches them into the `posterior`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference import constants
from nncgp.inference.collapsed.adaptation import Adaptation, adapt
from nncgp.inference.collapsed.adjustment import adjust, left_out
from nncgp.inference.collapsed.sampling import Kernel, State
from nncgp.inference.collapsed.setup import serves, set_up, set_up_again
from nncgp.inference.protocol import Arrays, Draws, Progress, Result, Stage
from nncgp.inference.reuse import run_stage, without_sampling
from nncgp.inference.selection.select import select
from nncgp.likelihood.shared_graph import OFFERED
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.prediction.predictor import Predictor


class Collapsed:
    """See `Sampler` for the methods."""

    max_draws = constants.MOST_DRAWS

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        self._design, self._settings, self._workers = design, settings, workers
        self.stages: dict[str, Any] = {}
        self._state: State | None = None
        self._visited: tuple[Floats, ...] = ()

    def start(self, saved: Any) -> Iterator[Progress]:
        self.stages, self._state, self._visited = saved or ({}, None, ())
        stage = partial(run_stage, self.stages, self._workers)
        settings = without_sampling(self._settings)
        # The first two stages take the default priors, so that a rerun with others can reuse them.
        selection = yield from stage(select, self._design, settings.replace(priors={}))
        setup = yield from stage(set_up, selection, self._design.kept.get(OFFERED))
        if not serves(setup, settings):
            setup = yield from stage(set_up_again, selection, setup, settings)
        adaptation = yield from stage(adapt, setup, settings, self._visited)

        self._setup = setup
        self._use(adaptation)
        self.parameters = replace(adaptation.mode.parameters, settings=self._settings)
        self.candidates = selection.table()

    def start_again(self, draws: Draws) -> Stage[bool]:
        if len(self._visited) >= constants.MOST_RESTARTS:
            return False
        # Chains stay longest where the proposal is too thin, so those points are all among these.
        u = self._adaptation.mode.coordinates.of(draws.values)
        u = np.unique(np.concatenate(u[:, :: max(u[..., 0].size // constants.VISITED, 1)]), axis=0)
        visited, settings = (*self._visited, u), without_sampling(self._settings)
        adaptation = yield from run_stage(
            self.stages, self._workers, adapt, self._setup, settings, visited
        )
        self._visited, self._state = visited, None
        self._use(adaptation)
        return True

    def _use(self, adaptation: Adaptation) -> None:
        """Sample with this proposal, from the chains' state if they have one."""
        self._adaptation, self._kernel = adaptation, Kernel(adaptation, self._workers)
        self._state = self._state or self._kernel.first_state(self._settings.chains, self._rng())

    def _rng(self) -> np.random.Generator:
        """A stream of its own for each step, so that no generator needs saving."""
        return np.random.default_rng([self._settings.seed, self._state.steps if self._state else 0])

    def step(self) -> Draws:
        assert self._state
        self._state, draws = self._kernel.step(self._state, self._rng())
        return draws

    def checkpoint(self) -> Any:
        return self.stages, self._state, self._visited

    def result(self, draws: Draws, final: bool) -> Result:
        adaptation, spread = self._adaptation, self._setup.spread
        shift = dict(zip(self._setup.mode.parameters.names, self._setup.shift, strict=True))
        centered = draws.values + [shift[name] for name in self.parameters.names]
        adjusted = adjust(centered, adaptation.mode, adaptation.sandwich)
        state = {"stretch": adjusted.stretch, **(spread.arrays() if spread else {})}
        if adaptation.shortcut is not None:
            state["shortcut"] = adaptation.shortcut
        if final:
            state["deviance"] = self._kernel.deviances(draws, self._setup.terms)
            state |= left_out(self._setup.mode, self._setup.blocks)
        to_data = self.parameters.to_data
        stats = self._kernel.statistics(draws)
        return Result(to_data(adjusted.values), state, to_data(draws.values), stats)

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        return kriging
