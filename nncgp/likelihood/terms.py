"""The likelihood's terms: which observations, each given which neighbors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.model.fields import Fields
from nncgp.model.parameters import Parameters

# A point's neighbors are doubled if the last of them still lowered its log variance by this much,
# for at most this share and this number of a sensor's points.
_WORTH_DOUBLING, _SHARE_DOUBLED, _MOST_DOUBLED = 0.0013, 0.25, 30_000
_ROWS_AT_ONCE, _SORTED_TOGETHER = 150_000, 128


@dataclass(frozen=True)
class Terms:
    """Terms of one sensor: (n,) rows of the table, and their (n, M) neighbors."""

    sensor: int
    rows: Ints
    neighbors: Ints
    factors: Floats | None = None  # Of their variances; see `nncgp.likelihood.spread`.
    weights: Floats | None = None  # Of their log densities; see `nncgp.likelihood.subsample`.

    def take(self, part: slice | Bools) -> "Terms":
        factors, weights = (None if a is None else a[part] for a in (self.factors, self.weights))
        return Terms(self.sensor, self.rows[part], self.neighbors[part], factors, weights)


def _guide(parameters: Parameters, values: Floats) -> Fields | None:
    return parameters.fields(values[None]) if parameters.settings.selection == "greedy" else None


def choose_terms(
    search: Search,
    parameters: Parameters,
    values: Floats,
    workers: Workers,
    rows: Sequence[Ints] | None = None,
) -> list[Terms]:
    """Each sensor's `rows` (by default, all), with neighbors chosen under these values."""
    settings, fields = parameters.settings, _guide(parameters, values)
    rows = rows or [search.rows(sensor) for sensor in range(len(search.trees))]
    return [
        Terms(sensor, own, search.predecessors(sensor, own, settings.neighbors, fields, workers)[0])
        for sensor, own in enumerate(rows)
    ]


def _doubled_where_needed(
    search: Search, sensor: int, rows: Ints, m: int, fields: Fields, workers: Workers
) -> Iterator[Terms]:
    """The terms that keep their neighbors, and then those that gain most by twice as many.

    These are mostly points at the edge of a swath, which look across a gap to the lower sensor.
    They hold much of what is known about the gain, and with too few neighbors each counts the same
    evidence again.
    """
    plain, gains = search.predecessors(sensor, rows, m, fields, workers)
    share = min(_SHARE_DOUBLED, _MOST_DOUBLED / len(search.design.swaths[sensor]))
    needed = gains > max(_WORTH_DOUBLING, np.quantile(gains, 1 - share))
    doubled, _ = search.predecessors(sensor, rows[needed], 2 * m, fields, workers)
    for own, neighbors in ((rows[~needed], plain[~needed]), (rows[needed], doubled)):
        # The kernels are faster where terms side by side have as many neighbors of each level.
        lower = (neighbors < search.design.starts[sensor]).sum(1)
        order = np.lexsort([lower, np.arange(len(own)) // _SORTED_TOGETHER])
        yield Terms(sensor, own[order], neighbors[order])


def all_terms(
    search: Search,
    parameters: Parameters,
    values: Floats,
    workers: Workers,
    wanted: Bools | None = None,
) -> Iterator[Terms]:
    """The term of every (`wanted`) row, a block at a time, with neighbors chosen under `values`."""
    m, fields = parameters.settings.neighbors, _guide(parameters, values)
    for sensor in range(len(search.trees)):
        rows = search.rows(sensor)
        rows = rows if wanted is None else rows[wanted[rows]]
        for part in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)) if len(rows) else ():
            if fields is not None and search.design.level_of(sensor):
                yield from _doubled_where_needed(search, sensor, part, m, fields, workers)
            else:
                yield Terms(sensor, part, search.predecessors(sensor, part, m, fields, workers)[0])
