"""The likelihood's terms: which observations, each given which neighbors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.replay import ReplayLog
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
) -> list[Ints]:
    """The rows that keep their neighbors, and those; then the same for the rows that gain most by
    twice as many.

    These are mostly points at the edge of a swath, which look across a gap to the lower sensor.
    They hold much of what is known about the gain, and with too few neighbors each counts the same
    evidence again.
    """
    plain, gains = search.predecessors(sensor, rows, m, fields, workers)
    share = min(_SHARE_DOUBLED, _MOST_DOUBLED / len(search.design.swaths[sensor]))
    needed = gains > max(_WORTH_DOUBLING, np.quantile(gains, 1 - share))
    doubled, _ = search.predecessors(sensor, rows[needed], 2 * m, fields, workers)
    parts = []
    for own, neighbors in ((rows[~needed], plain[~needed]), (rows[needed], doubled)):
        # The kernels are faster where terms side by side have as many neighbors of each level.
        lower = (neighbors < search.design.starts[sensor]).sum(1)
        order = np.lexsort([lower, np.arange(len(own)) // _SORTED_TOGETHER])
        parts += [own[order], neighbors[order]]
    return parts


def all_terms(
    search: Search,
    parameters: Parameters,
    values: Floats,
    workers: Workers,
    replay: ReplayLog,
    wanted: Bools | None = None,
) -> Iterator[Terms]:
    """The term of every (`wanted`) row, a block at a time, with neighbors chosen under `values`."""
    m, fields = parameters.settings.neighbors, _guide(parameters, values)

    def block(sensor: int, rows: Ints) -> Iterator[Terms]:
        question = np.r_[values, rows]
        if fields is None or not search.design.level_of(sensor):
            choose = partial(search.predecessors, sensor, rows, m, fields, workers)
            found = replay.answer(question, lambda: choose()[0], np.int32)
            yield Terms(sensor, rows, found.reshape(len(rows), search.count(sensor, m)))
            return
        parts = cache(partial(_doubled_where_needed, search, sensor, rows, m, fields, workers))
        four = [replay.answer(question, lambda k=k: parts()[k], np.int32) for k in range(4)]  # type: ignore[misc]
        for times, own, neighbors in zip((1, 2), four[::2], four[1::2], strict=True):
            yield Terms(sensor, own, neighbors.reshape(len(own), search.count(sensor, times * m)))

    for sensor in range(len(search.trees)):
        rows = search.rows(sensor)
        rows = rows if wanted is None else rows[wanted[rows]]
        for part in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE)) if len(rows) else ():
            yield from block(sensor, part)
