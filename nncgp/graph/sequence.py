"""An order for places that are drawn together, and the earlier ones that each leans on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.graph.neighbors import THINNINGS
from nncgp.graph.tree import Tree, build_tree, nearest

# Earlier places to lean on: the nearest, and so many from each shorter prefix of the order, which
# carry the long scales. With half as many, the sd of a large mean can be a fifth off.
_NEAR, _FAR = 24, 4
# At an earlier time all places are known. So many around one come from prefixes this much longer.
_AROUND, _FINER = 7, (4, 16)


def distinct(found: Ints) -> Ints:
    """(n, K) numbers with each row's repeats as -1, in as few columns as they need."""
    found = np.sort(found, axis=1)
    found[:, 1:][found[:, 1:] == found[:, :-1]] = -1
    found = np.sort(found, axis=1)
    return np.ascontiguousarray(found[:, -max(int((found >= 0).sum(1).max()), 1) :])


def _nearest_within(tree: Tree, searches: list[tuple[int, Ints]]) -> Ints:
    """For each point, so many nearest among the first so many, the latter in the tree's order."""
    found = distinct(np.hstack([nearest(tree, tree.points, *search) for search in searches]))
    return found[np.argsort(tree.index)]


class Sequencing(NamedTuple):
    """For n places, numbered as they were given."""

    order: Ints  # (n,) max-min
    earlier: Ints  # (n, K) with -1 for none

    @classmethod
    def of(cls, positions: Floats) -> Sequencing:
        """Of (n, 4) positions."""
        tree = build_tree(positions)
        searches = [(_NEAR, tree.rank), *((_FAR, tree.rank // by) for by in THINNINGS)]
        return cls(tree.index[np.argsort(tree.rank)], _nearest_within(tree, searches))

    def tiled(self, copies: int) -> Sequencing:
        """For several such sets, one after the other, that do not lean on each other."""
        starts = len(self.order) * np.arange(copies, dtype=np.int32)[:, None]
        earlier = np.where(self.earlier < 0, -1, self.earlier + starts[..., None])
        return Sequencing((self.order + starts).ravel(), np.concatenate(earlier))

    def a_time_ago(self, positions: Floats) -> Ints:
        """(n, L) places for each to lean on at the time before.

        They include its `earlier` ones, which beside their own last values show what has changed.
        """
        tree = build_tree(positions, np.argsort(self.order))
        around = _nearest_within(tree, [(_AROUND, by * (tree.rank + 1)) for by in _FINER])
        return distinct(np.hstack([self.earlier, around]))
