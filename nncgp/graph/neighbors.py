"""Neighbor sets among the observations of all sensors, for the likelihood and for prediction."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers, chunks
from nncgp.graph.barrier import Barrier
from nncgp.graph.greedy import Choice, choose
from nncgp.graph.tree import Tree, build_tree, nearest, thinned
from nncgp.model.design import Design
from nncgp.model.fields import Fields

# Candidates come from prefixes of the max-min order this many times shorter than the whole. They
# lie farther away and all around, where the nearest points of a track lie on one line.
THINNINGS = (4, 16, 64, 256)
_OTHER_THINNINGS = (1, 16)  # For the searches at other speeds.

# A scale whose speed differs by this factor from all the others gets a search of its own.
_OTHER_SPEED, _MAJOR_SHARE = 8.0, 0.15


def speed_of_field(fields: Fields, f: int) -> float:
    """The distance that decorrelates one field as much as an hour does."""
    east, north, time = fields.rate[0, f]
    return float(time / np.sqrt(east * (north or east)))


def speeds_of(fields: Fields, first: float | None = None) -> list[float]:
    """The distances that decorrelate as much as an hour does, for the field's scales.

    After any `first` comes the major scale that changes most in an hour. Speeds much like an
    earlier one are left out.
    """
    (scales,) = np.nonzero((fields.level == 0) & (fields.own == 0))
    speeds = [] if first is None else [first]
    # Under a field that is constant in time, it is the discrepancies that change.
    if fields.rate[0, :, 2].any() and not fields.rate[0, scales, 2].any():
        scales = np.r_[scales, np.flatnonzero(fields.rate[0, :, 2])]
    variance = fields.variance[0, scales]
    minor = variance < _MAJOR_SHARE * variance.sum()
    for f in scales[np.lexsort([-variance * fields.rate[0, scales, 2], minor])]:
        speed = speed_of_field(fields, f)
        if not any(known / _OTHER_SPEED <= speed <= known * _OTHER_SPEED for known in speeds):
            speeds.append(speed)
    # A station's offset shows in its own readings at any time.
    lasting = fields.rate[0, :, 2].any() and (fields.own & (fields.rate[0, :, 2] == 0)).any()
    return speeds + [0.0] * bool(lasting and 0 not in speeds)


def speed_of(fields: Fields) -> float:
    """The speed at which the observations are ordered."""
    return speeds_of(fields)[0]


class Search:
    """The design's observations, ordered sensor by sensor, low first, and max-min within each.

    An hour counts as `speed` km. A scale with another speed has its neighbors elsewhere: an
    island's shadow at the same place months ago, a storm far away within the hour. `order` has a
    key for each row, to sort by in place of max-min.
    """

    def __init__(
        self, design: Design, speed: float, workers: Workers, order: Ints | None = None
    ) -> None:
        self.design, self.speed = design, speed
        self._barrier = Barrier.of(design)
        self._others: dict[float, list[dict[int, Tree]]] = {}
        table, starts = design.table, design.starts
        self.trees = self._trees_at(speed, order, workers)
        self._thinned = [{by: thinned(tree, by) for by in THINNINGS} for tree in self.trees]
        self.rank = np.empty(len(table), np.int32)
        for start, tree in zip(starts, self.trees, strict=False):
            self.rank[start + tree.index] = tree.rank
        # Each row's nearest observations by the sensor below, found when first needed. Beside
        # them, a high-level neighbor tells the discrepancy; alone, it says little about it.
        self._companions = np.full((len(table), 2), -2, np.int32)

    def _trees_at(self, speed: float, order: Ints | None, workers: Workers) -> list[Tree]:
        design = self.design

        def tree_of(sensor: int) -> Tree:
            own = slice(*design.starts[sensor : sensor + 2])
            rank = None if order is None else np.argsort(np.argsort(order[own], kind="stable"))
            return build_tree(design.positions(design.table[own], speed), rank)

        return workers.map(tree_of, range(len(design.swaths)))

    def on(self, design: Design) -> Search:
        """The same search, for the same observations with other weights."""
        search = copy(self)
        search.design = design
        return search

    def also_at(self, speeds: Sequence[float], workers: Workers) -> Search:
        """The same order, with candidates sought at these speeds too."""
        search = copy(self)

        def trees(speed: float) -> list[dict[int, Tree]]:
            each = self._trees_at(speed, self.rank, workers)
            return [{by: thinned(tree, by) for by in _OTHER_THINNINGS} for tree in each]

        wanted = [speed and float(4 ** np.round(np.log2(speed) / 2)) for speed in speeds]
        search._others = {speed: self._others.get(speed) or trees(speed) for speed in wanted}
        return search

    def without(self, withheld: Ints) -> Search:
        """A search that never finds these observations of the last sensor, counted within it."""
        search, hidden = copy(self), np.zeros(len(self.design.swaths[-1]), bool)
        hidden[withheld] = True

        def hide(tree: Tree) -> Tree:  # A rank beyond every limit.
            return tree._replace(rank=np.where(hidden[tree.index], len(hidden), tree.rank))

        def in_last(trees: list[dict[int, Tree]]) -> list[dict[int, Tree]]:
            return [*trees[:-1], {by: hide(tree) for by, tree in trees[-1].items()}]

        search.trees = [*self.trees[:-1], hide(self.trees[-1])]
        search._thinned = in_last(self._thinned)
        search._others = {speed: in_last(trees) for speed, trees in self._others.items()}
        return search

    def nearest(self, sensor: int, rows: Ints, count: int) -> tuple[Ints, Floats]:
        """A sensor's observations nearest to some rows of the table, and their distances."""
        positions = self.design.positions(self.design.table[rows], self.speed)
        found = self._nearest(sensor, positions, count, None)
        return found, np.sqrt(self._squares(positions, found))

    def rows(self, sensor: int) -> Ints:
        """A sensor's rows of the table, with those close in space close in the list."""
        return self.design.starts[sensor] + self.trees[sensor].index

    def spacing(self, sensor: int) -> float:
        """The typical distance from one of a sensor's points to the next, time included."""
        tree = self.trees[sensor]
        asked = self.rows(sensor)[:: 1 + len(tree.index) // 2000]
        positions = self.design.positions(self.design.table[asked], self.speed)
        found = self._nearest(sensor, positions, 1, None, 1e-9 * self.design.extent)
        return float(
            np.median(np.sqrt(self._squares(positions, found))).clip(max=self.design.extent)
        )

    def meeting(self, sensor: int, count: int) -> Ints:
        """Up to so many of a sensor's rows that lie nearest to the sensor below."""
        below = self.rows(sensor - 1)
        found, distance = self.nearest(sensor, below[:: 1 + len(below) // 20_000], 1)
        found = found[np.argsort(distance[:, 0], kind="stable"), 0]
        return found[np.sort(np.unique(found, return_index=True)[1])[:count]]

    def _nearest(
        self,
        sensor: int,
        positions: Floats,
        k: int,
        limit: Ints | int | None,
        hole: Floats | float = 0.0,
        tree: Tree | None = None,
    ) -> Ints:
        tree = tree or self.trees[sensor]
        found = nearest(tree, positions, min(k, len(tree.index)), limit, hole)
        return np.where(found < 0, found, found + np.int32(self.design.starts[sensor]))

    def _beside(self, sensor: int, rows: Ints) -> Ints:
        # Two threads may both fill an entry, with the same values.
        new = np.unique(rows[(rows >= 0) & (self._companions[rows] == -2).any(-1)])
        positions = self.design.positions(self.design.table[new], self.speed)
        self._companions[new] = self._nearest(sensor - 1, positions, 2, None)
        return np.where(rows[..., None] < 0, -1, self._companions[rows]).reshape(len(rows), -1)

    def _squares(self, positions: Floats, rows: Ints) -> Floats:
        """Squared distances from (n, 4) positions to their (n, K) rows; infinite for -1."""
        others = self.design.positions(self.design.table[rows.ravel()], self.speed)
        squares = np.square(others.reshape(*rows.shape, -1) - positions[:, None]).sum(-1)
        return np.where(rows < 0, np.inf, squares)

    def _reachable(self, targets: Floats, rows: Ints) -> Ints:
        if self._barrier is None:
            return rows
        return self._barrier.drop_blocked(*self.design.places(targets), rows)

    def _pool(
        self,
        targets: Floats,
        limits: list[Ints | int],
        near: int,
        far: int,
        holes: Floats | None = None,
    ) -> Ints:
        parts, positions = [], self.design.positions(targets, self.speed)

        def outside(sensor: int, rows: Ints) -> Ints:
            if holes is not None:
                rows[self._squares(positions, rows) < holes[sensor, :, None] ** 2] = -1
            return rows

        for sensor, limit in enumerate(limits):
            hole = 0.0 if holes is None else holes[sensor]
            own = [self._nearest(sensor, positions, near, limit, hole)]
            own += [
                self._nearest(sensor, positions, far, limit // by, hole, tree)
                for by, tree in self._thinned[sensor].items()
            ]
            parts += own
            for speed, trees in self._others.items():
                there = self.design.positions(targets, speed)
                found = [
                    self._nearest(sensor, there, far, limit // by, 0.0, tree)
                    for by, tree in trees[sensor].items()
                ]
                parts.append(outside(sensor, np.hstack(found)))
            if sensor and not self.design.pooled:
                chief = [own[0][:, : 2 * far]] + [found[:, : far // 2] for found in own[1:]]
                parts.append(outside(sensor - 1, self._beside(sensor, np.hstack(chief))))
        return np.hstack(parts)

    def _choose(
        self, pool: Ints, targets: Floats, fields: Fields, count: int, precise: bool = False
    ) -> Choice:
        """Among the candidates on this side of any barrier."""
        ways = self._barrier.ways_from(*self.design.places(targets)) if self._barrier else None
        return choose(self.design.table, pool, targets, fields, count, precise, ways)

    def _closest(self, positions: Floats, limits: list[Ints | int], each: int, count: int) -> Ints:
        found = np.hstack([self._nearest(s, positions, each, n) for s, n in enumerate(limits)])
        if found.shape[1] > count:
            order = np.argsort(self._squares(positions, found), axis=1, kind="stable")
            found = np.take_along_axis(found, order[:, :count], axis=1)
        return np.sort(found, axis=1)

    def count(self, sensor: int, m: int) -> int:
        """How many `predecessors` each of a sensor's points has room for."""
        return min(m * (self.design.level_of(sensor) + 1), int(self.design.starts[sensor + 1]) - 1)

    def predecessors(
        self, sensor: int, rows: Ints, m: int, fields: Fields | None, workers: Workers
    ) -> tuple[Ints, Floats]:
        """Neighbors among earlier observations, for these rows of one sensor.

        A point takes m for each level up to its own: chosen greedily under `fields`, in whatever
        mix of levels tells most, or, without `fields`, the nearest m of each level. With them comes
        the `late_gain` of the greedy ones.
        """
        design, count = self.design, self.count(sensor, m)
        chosen, late_gain = np.full((len(rows), count), -1, np.int32), np.zeros(len(rows))

        def fill(part: slice) -> None:
            targets = design.table[rows[part]]
            limits: list[Ints | int] = [*map(len, design.swaths[:sensor]), self.rank[rows[part]]]
            if fields is None or not count:
                found = self._closest(design.positions(targets, self.speed), limits, m, count)
                found = self._reachable(targets, found)
            else:
                pool = self._pool(targets, limits, max(m + m // 2, 8), max(m // 3 + 1, 4))
                choice = self._choose(pool, targets, fields, count)
                found, late_gain[part] = choice.rows, choice.late_gain
            chosen[part, count - found.shape[1] :] = np.sort(found, axis=1)

        workers.map(fill, chunks(len(rows), 1024))
        return chosen, late_gain

    def around(
        self,
        targets: Floats,
        count: int,
        fields: Fields,
        skip: Ints | None = None,
        holes: Floats | None = None,
        sensors: int | None = None,
        wide: bool = False,
        precise: bool = False,
    ) -> Choice:
        """`count` greedy neighbors among all observations but each target's `skip` row.

        For `precise`, see `choose`.

        `holes` is (sensors, n): the radius about each target within which a sensor is ignored.
        With `sensors`, only so many of the lowest are searched. `wide` takes more far candidates,
        which in a wide gap are the only ones from the other sides of its rim.
        """
        design = self.design
        limits: list[Ints | int] = [len(swath) for swath in design.swaths[:sensors]]
        complete = count >= design.starts[len(limits)] - 1
        near = len(design.table) if complete else max(2 * count // 3, 8)
        far = max(count // (2 if wide else 5), 4)
        pool = self._pool(targets, limits, near, far, holes)
        if skip is not None:
            pool[pool == skip[:, None]] = -1
        count = min(count, len(design.table))
        return self._choose(pool, targets, fields, count, precise)
