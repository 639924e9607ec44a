"""One level's field on its nodes: neighbor search among them, and the conditionals B and F."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.graph.greedy import select
from nncgp.graph.neighbors import THINNINGS, speed_of
from nncgp.graph.tree import build_tree, nearest
from nncgp.kernels.conditioning import condition
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, WEIGHTS, Fields

# Each node has this share of its field's variance to itself. It keeps F above zero, and the
# conditionals accurate, where sites all but coincide.
JITTER = 1e-9


def bare(rows: Floats, node: bool) -> Floats:
    """Table rows as points of one field alone. Nodes have the jitter, and other points do not."""
    points = np.zeros((len(rows), WEIGHTS + 2))
    points[:, :OBSERVED], points[:, OBSERVED], points[:, WEIGHTS] = rows[:, :OBSERVED], node, 1
    return points


def correlation_of(fields: Fields, level: int) -> Fields:
    """One level's field by itself, with a variance of 1."""
    sets = len(fields.rate)
    return fields._replace(
        level=np.zeros(1, np.int64),
        own=np.zeros(1, np.int64),
        variance=np.ones((sets, 1)),
        rate=fields.rate[:, level : level + 1].copy(),
        gain=np.zeros((sets, 1, 1)),
        noise=np.full((sets, 1), JITTER),
        ratio=np.ones((sets, 1, 1)),
        stated=np.zeros((sets, 1)),
        columns=np.zeros((0, 2), np.int64),
    )


def conditionals(
    points: Floats, neighbors: Ints, targets: Floats, correlation: Fields
) -> tuple[Floats, Floats]:
    """The (P, n, M) weights B and the (P, n) variances F of the targets, for each parameter set."""
    weights = np.empty((len(correlation.rate), *neighbors.shape))
    return weights, condition(points, neighbors, targets, correlation, weights)[:, 0]


class Finder:
    """Finds neighbors among the first so many of these points, which run from coarse to fine."""

    def __init__(self, design: Design, points: Floats, correlation: Fields) -> None:
        self._design, self._points, self._correlation = design, points, correlation
        self._speed = speed_of(correlation)
        self._tree = build_tree(design.positions(points, self._speed), np.arange(len(points)))

    def nearest(self, targets: Floats, count: int, limit: Ints | int) -> Ints:
        """(n, count) of the nearest points before `limit`, in rising order, after -1 for none."""
        positions = self._design.positions(targets, self._speed)
        return np.sort(nearest(self._tree, positions, count, limit), axis=1)

    def greedy(self, targets: Floats, count: int, limit: Ints | int) -> Ints:
        """As `nearest`, but those that tell most, from near points at several scales."""
        positions = self._design.positions(targets, self._speed)
        pool = [nearest(self._tree, positions, min(max(2 * count, 8), len(self._points)), limit)]
        pool += [
            nearest(self._tree, positions, max(count // 4, 4), limit // by) for by in THINNINGS
        ]
        return select(self._points, np.hstack(pool), targets, self._correlation, count)
