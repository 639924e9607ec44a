"""A neighbor graph for mostly the same places: those of a sounder's channels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Ints
from nncgp.base.files import atomic
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of, speeds_of
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.terms import Terms, all_terms
from nncgp.model.design import Design
from nncgp.model.fields import Fields
from nncgp.model.parameters import Parameters

# The key in `Design.kept` under which a fit is offered a graph.
OFFERED = "shared graph"
# Shared neighbors may leave this much more log variance than a channel's own, on average. On
# the simulated day, doubling the neighbors would remove four times as much.
_TOLERANCE, _TRIALS = 0.002, 500
_OTHER_SPEED, _LEAST_IN_COMMON = 2.0, 0.9


def _places(design: Design) -> np.ndarray:
    """A number for each row of the table, from its sensor, place and time."""
    tables = [
        pd.DataFrame({"x": own.x, "y": own.y, "time": own.time, "sensor": sensor})
        for sensor, own in enumerate(design.swaths)
    ]
    first = pd.util.hash_pandas_object(pd.concat(tables), index=False)
    return np.asarray(first + first.groupby(first.to_numpy()).cumcount().astype(np.uint64))


@dataclass(frozen=True)
class SharedGraph:
    """`places` and `rank` have an entry for each row of the table that `terms` were chosen in."""

    places: np.ndarray
    rank: Ints
    speed: float
    terms: Sequence[Terms]

    @classmethod
    def of(cls, search: Search, terms: Sequence[Terms]) -> SharedGraph:
        return cls(_places(search.design), search.rank, search.speed, terms)

    def save(self, path: Path) -> None:
        blocks = [np.column_stack([own.rows, own.neighbors]).astype(np.int32) for own in self.terms]
        about = {"places": self.places, "rank": self.rank, "speed": self.speed}
        with atomic(path) as partial, partial.open("wb") as file:
            np.savez(file, *blocks, sensors=[own.sensor for own in self.terms], **about)  # type: ignore[arg-type]

    @classmethod
    def load(cls, path: Path) -> SharedGraph:
        with np.load(path) as file:
            blocks = [(int(s), file[f"arr_{i}"]) for i, s in enumerate(file["sensors"])]
            terms = [Terms(sensor, block[:, 0], block[:, 1:]) for sensor, block in blocks]
            return cls(file["places"], file["rank"], float(file["speed"]), terms)

    def rows_in(self, design: Design) -> Ints:
        """Each of our rows in another table, or -1. One more entry lets -1 stay -1."""
        return np.r_[pd.Index(_places(design)).get_indexer(self.places), -1].astype(np.int32)

    def search_in(self, design: Design, fields: Fields, workers: Workers) -> Search | None:
        """The design's observations in our order, and then any others; None if that won't do."""
        rows, speed = self.rows_in(design)[:-1], speed_of(fields)
        common = (rows >= 0).sum() / max(len(rows), len(design.table))
        alike = speed / _OTHER_SPEED <= self.speed <= speed * _OTHER_SPEED
        if common < _LEAST_IN_COMMON or not alike:
            return None
        # A random order is nearly as good as max-min, and far better than that of a scan.
        order = len(rows) + np.random.default_rng(0).permutation(len(design.table))
        order[rows[rows >= 0]] = self.rank[rows >= 0]
        search = Search(design, self.speed, workers, order)
        return search.also_at(speeds_of(fields, self.speed)[1:], workers)

    def terms_in(
        self, search: Search, parameters: Parameters, values: Floats, workers: Workers
    ) -> Iterator[Terms]:
        """`all_terms` of a `search_in`. A term keeps our neighbors if all of them are there, and
        if those of its block are as good as new ones."""
        design, ours = search.design, self.rows_in(search.design)
        m, fields = parameters.settings.neighbors, parameters.fields(values[None])
        wanted = np.ones(len(design.table), bool)

        def left(rows: Ints, neighbors: Ints) -> float:
            found = condition(design.table, neighbors, design.table[rows], fields)
            return float(np.log(found[0, 0]).mean())

        for block in self.terms:
            sensor, neighbors = block.sensor, ours[block.neighbors]
            whole = (ours[block.rows] >= 0) & ((neighbors >= 0) == (block.neighbors >= 0)).all(1)
            terms = Terms(sensor, ours[block.rows], np.sort(neighbors, axis=1)).take(whole)
            if not len(terms.rows):
                continue
            times = 1 + (terms.neighbors.shape[1] > m * (design.level_of(sensor) + 1))
            trial = terms.take(slice(0, None, 1 + len(terms.rows) // _TRIALS))
            afresh, _ = search.predecessors(sensor, trial.rows, times * m, fields, workers)
            if left(trial.rows, trial.neighbors) < left(trial.rows, afresh) + _TOLERANCE:
                wanted[terms.rows] = False
                yield terms
        yield from all_terms(search, parameters, values, workers, wanted)
