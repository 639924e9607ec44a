"""A pilot that takes over from an earlier fit of the same data with other test regions.

It keeps that fit's structure, its order and its neighbors, and sets out from its mode. Estimates
and robust weights come from the present training data alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from nncgp.base.workers import Workers
from nncgp.inference.mode import Estimate
from nncgp.inference.pilot import Pilot
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.shared_graph import SharedGraph
from nncgp.likelihood.terms import Terms
from nncgp.model.description import ModelDescription
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings

# The key that marks the state and the checkpoint of such a run.
INHERITED = "inherited"


def essentials(settings: Settings) -> Settings:
    """The settings, less those that the pilot fit, the graph and the mode do not depend on."""
    return settings.replace(priors={}, seed=0, chains=1, draws=None, shortcut=True)


def may_follow(earlier: ModelDescription, model: ModelDescription) -> bool:
    """Whether the model has the earlier data, and differs in no essential but its test regions.

    One without any is the run that users keep, so it is the same wherever it is made.
    """

    def facts(own: ModelDescription) -> Iterator[object]:
        yield essentials(own.settings).replace(holdout=(), sensors=()).to_toml(), own.timed
        for swath in own.swaths:
            arrays = swath.x, swath.y, swath.time, swath.value, swath.error
            yield swath.footprint, swath.sphere, list(swath.covariates)
            yield from (a if a is None else a.tobytes() for a in arrays)
            yield from (column.tobytes() for column in swath.covariates.values())

    pairs = zip_longest(facts(earlier), facts(model))
    return bool(model.settings.holdout) and all(first == second for first, second in pairs)


class Heir(Pilot):
    """The `earlier` pilot chose these `terms`, whose likelihood had this `mode`."""

    inherited = True

    def __init__(
        self,
        design: Design,
        settings: Settings,
        workers: Workers,
        earlier: Pilot,
        terms: Sequence[Terms],
        mode: Estimate,
    ) -> None:
        super().__init__(design, settings, workers, SharedGraph.of(earlier.search, terms))
        self._earlier, self.uneven_variance = (earlier.estimate, mode), earlier.uneven_variance

    def _carried(self, estimate: Estimate) -> Estimate:
        structure = estimate.coordinates.parameters.structure
        coordinates = Coordinates(Parameters(self._design, self._settings, structure))
        u = np.clip(estimate.u, coordinates.lower, coordinates.upper)
        return replace(estimate, coordinates=coordinates, u=u)

    def run(self) -> Iterator[Estimate]:
        (guide, mode), graph = self._earlier, self._offered
        del self._earlier  # Or each run would keep all earlier ones' data in memory.
        assert graph is not None
        before, rows = guide.coordinates.parameters.design, graph.rows_in(self._design)[:-1]
        learned = {"center": before.center, "scale": before.scale}
        for name in ("misfit", "squares"):
            if (known := getattr(before, name)) is not None:
                learned[name] = np.zeros((self._design.starts[-1], known.shape[1]))
                learned[name][rows[rows >= 0]] = known[rows >= 0]
        self._design = replace(self._design, **learned)  # type: ignore[arg-type]
        self._order_for_good(self._carried(guide))
        for level in range(self._design.levels - 1 if self._design.curved else 0):
            self._design = self._squared(self._carried(mode), level)
        if self._design.misfit is not None:
            self._design = self._reweighted(self._carried(mode))
        self.estimate = self._carried(guide)
        self.start = self._carried(mode).u
        yield self.estimate
