"""The augmented reference sets, their order, and the neighbor graph.

A site is a place and time at which something was observed. It has a node for each level up to the
highest that observed it, which nests the design. All nodes share one order, from coarse to fine.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError
from nncgp.base.workers import Workers, chunks
from nncgp.graph.neighbors import speed_of
from nncgp.graph.tree import build_tree
from nncgp.inference.gibbs.levels import Finder, bare, correlation_of
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, WEIGHTS, Fields
from nncgp.model.settings import Settings

# Max-min ranks within this ratio of each other are sorted by place, so that the cache serves.
_RANK_RATIO = 1.5


@dataclass(frozen=True)
class Level:
    """The n nodes of one level's field."""

    nodes: Ints  # (n,) rising numbers among all nodes
    points: Floats  # (n, W) see `bare`
    neighbors: Ints  # (n, M) rising places in `nodes`, after -1 for none


@dataclass(frozen=True)
class Nodes:
    """N nodes over T levels."""

    levels: tuple[Level, ...]
    row: Ints  # (N,) a row of the design's table at each node's site
    level: Ints  # (N,)
    observed: Ints  # (rows of the table, T) the nodes under each observation, then -1

    def __len__(self) -> int:
        return len(self.row)


def check_size(design: Design, settings: Settings) -> None:
    """Refuse what would not fit in memory, counting as if no two sites coincided."""
    nodes = sum(len(s) * (design.level_of(i) + 1) for i, s in enumerate(design.swaths))
    most = limits.MAX_GIBBS_LINKS // max(min(settings.neighbors, nodes), 10)
    if nodes > most:
        raise InputError(
            f"The gibbs sampler would need up to {nodes:,} nodes, and with {settings.neighbors} "
            f"neighbors its limit is {most:,}. Use the collapsed sampler, or thin the sensors."
        )


def _sites(design: Design, speed: float) -> tuple[Ints, Ints]:
    """A table row for each site, in order, and each row's site."""
    _, rows, site = np.unique(
        design.table[:, :OBSERVED] + 0.0, axis=0, return_index=True, return_inverse=True
    )
    tree = build_tree(design.positions(design.table[rows], speed))
    scale = np.floor(np.log1p(tree.rank) / np.log(_RANK_RATIO))
    order = tree.index[np.argsort(scale, kind="stable")]
    return rows[order], np.argsort(order)[site]


def _neighbors(
    design: Design, settings: Settings, points: Floats, size: int, fields: Fields, workers: Workers
) -> Ints:
    """Each point's neighbors among those before it that are also among the first `size`."""
    finder = Finder(design, points[:size], fields)
    find = finder.greedy if settings.selection == "greedy" else finder.nearest
    count, limit = min(settings.neighbors, size), np.minimum(np.arange(len(points)), size)
    parts = chunks(len(points), 2048)
    return np.vstack(workers.map(lambda part: find(points[part], count, limit[part]), parts))


def build_nodes(design: Design, settings: Settings, fields: Fields, workers: Workers) -> Nodes:
    """The nodes of a design, with neighbors chosen under the first parameter set of `fields`."""
    rows, site = _sites(design, speed_of(fields))
    count = design.levels
    level = design.table[:, WEIGHTS : WEIGHTS + count].argmax(1)
    seen = np.zeros((len(rows), count), bool)
    seen[site, level] = True
    present = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    # Only the reference set can be neighbors. The other nodes are leaves, and come last.
    reference = seen if settings.ordering == "leaves" else present
    node_site, node_level = np.hstack([np.nonzero(reference), np.nonzero(present & ~reference)])
    number = np.full(seen.shape, -1, np.int32)
    number[node_site, node_level] = np.arange(len(node_site))
    levels = []
    for t in range(count):
        nodes = np.flatnonzero(node_level == t).astype(np.int32)
        points, size = bare(design.table[rows[node_site[nodes]]], True), int(reference[:, t].sum())
        neighbors = _neighbors(design, settings, points, size, correlation_of(fields, t), workers)
        levels.append(Level(nodes, points, neighbors))
    observed = np.where(np.arange(count) <= level[:, None], number[site], -1)
    return Nodes(tuple(levels), rows[node_site], node_level.astype(np.uint8), observed)
