"""The likelihood's terms: which observations, each given which neighbors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nncgp.arrays import Floats, Ints
from nncgp.graph.neighbors import Search
from nncgp.kernels.conditioning import condition
from nncgp.kernels.workers import Workers, chunks
from nncgp.model.fields import Fields
from nncgp.model.parameters import Parameters

# A point's neighbors are doubled if that lowers its log variance by this much, for at most this
# share of a sensor's points.
_WORTH_DOUBLING, _MOST_DOUBLED = 0.004, 0.25
_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Terms:
    """Terms of one sensor: (n,) rows of the table, and their (n, M) neighbors."""

    sensor: int
    rows: Ints
    neighbors: Ints
    factors: Floats | None = None  # Of their variances; see `nncgp.estimation.spread`.


def choose_terms(
    search: Search,
    parameters: Parameters,
    values: Floats,
    workers: Workers,
    rows: Sequence[Ints] | None = None,
) -> list[Terms]:
    """Each sensor's `rows` (by default, all), with neighbors chosen under these values."""
    settings = parameters.settings
    fields = parameters.fields(values[None]) if settings.selection == "greedy" else None
    rows = rows or [search.rows(sensor) for sensor in range(len(search.trees))]
    return [
        Terms(sensor, own, search.predecessors(sensor, own, settings.neighbors, fields, workers))
        for sensor, own in enumerate(rows)
    ]


def double_where_needed(
    search: Search, terms: Terms, m: int, fields: Fields, workers: Workers
) -> list[Terms]:
    """The same terms, with twice the neighbors for those that gain most by it.

    These are mostly points at the edge of a swath, which look across a gap to the lower sensor.
    They hold much of what is known about the gain, and with too few neighbors each counts the same
    evidence again.
    """
    table, sensor = search.design.table, terms.sensor

    def gain(job: tuple[Ints, Ints, Ints]) -> Floats:
        rows, *both = job
        before, after = (condition(table, given, table[rows], fields)[0, 0] for given in both)
        return np.log(before / after)

    needed, wider = np.zeros(len(terms.rows), bool), []
    for block in chunks(len(terms.rows), _ROWS_AT_ONCE):
        rows, neighbors = terms.rows[block], terms.neighbors[block]
        doubled = search.predecessors(sensor, rows, 2 * m, fields, workers)
        jobs = [(rows[part], neighbors[part], doubled[part]) for part in chunks(len(rows), 1024)]
        gains = np.concatenate(workers.map(gain, jobs))
        needed[block] = gains > max(_WORTH_DOUBLING, np.quantile(gains, 1 - _MOST_DOUBLED))
        wider.append(doubled[needed[block]])
    return [
        Terms(sensor, terms.rows[~needed], terms.neighbors[~needed]),
        Terms(sensor, terms.rows[needed], np.vstack(wider)),
    ]
