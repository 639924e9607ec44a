"""A k-d tree that finds the nearest points *among the first so many* of a max-min order.

SciPy's tree cannot restrict a search to a prefix, which is every search that an ordered
approximation makes. Nodes are numbered as in a heap, from 1.
"""

from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import inner, kernel

_LEAF = 16


class Tree(NamedTuple):
    """Points in four dimensions, stored so that those close in space are close in memory."""

    points: Floats  # (n, 4)
    index: Ints  # type: ignore[assignment]  # (n,) each stored point's row in the given array
    rank: Ints  # (n,) each stored point's place in the max-min order
    span: Ints  # (nodes, 2) the stored points under a node
    box: Floats  # (nodes, 8) a node's lowest and highest coordinates
    earliest: Ints  # (nodes,) the lowest rank under a node


@inner
def _to_box(box: Floats, node: int, q: tuple[float, float, float, float]) -> float:
    total = 0.0
    for axis in range(4):
        gap = max(box[node, axis] - q[axis], q[axis] - box[node, 4 + axis], 0.0)
        total += gap * gap
    return total


@inner
def _to_point(points: Floats, i: int, q: tuple[float, float, float, float]) -> float:
    a, b = points[i, 0] - q[0], points[i, 1] - q[1]
    c, d = points[i, 2] - q[2], points[i, 3] - q[3]
    return a * a + b * b + c * c + d * d


@inner
def _partition(points: Floats, index: Ints, low: int, high: int, middle: int, axis: int) -> None:
    """Quickselect: put the `middle` point in its sorted place along `axis`."""
    high -= 1
    while low < high:
        pivot, i, j = points[middle, axis], low, high
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                index[i], index[j] = index[j], index[i]
                for k in range(4):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _split(tree: Tree) -> None:
    points, span, box = tree.points, tree.span, tree.box
    for node in range(1, len(span)):
        low, high = span[node, 0], span[node, 1]
        axis, widest = 0, -1.0
        for k in range(4):
            least, most = np.inf, -np.inf
            for i in range(low, high):
                least, most = min(least, points[i, k]), max(most, points[i, k])
            box[node, k], box[node, 4 + k] = least, most
            if most - least > widest:
                axis, widest = k, most - least
        if 2 * node < len(span):
            middle = (low + high) // 2
            _partition(points, tree.index, low, high, middle, axis)
            span[2 * node, 0], span[2 * node, 1] = low, middle
            span[2 * node + 1, 0], span[2 * node + 1, 1] = middle, high


@kernel
def _order(tree: Tree, first: int) -> None:
    """Exact max-min order: each next point is the farthest from all before it.

    Each node keeps the largest such distance under it, so a new point visits only the nodes
    whose distances it can lower.
    """
    points, span, leaves = tree.points, tree.span, len(tree.span) // 2
    distance, farthest = np.empty(len(points)), np.empty(len(span))
    distance[:] = np.inf
    farthest[:] = np.inf
    visit = np.empty(len(span), np.int64)
    chosen, leaf = first, 1
    while leaf < leaves:
        leaf = 2 * leaf + (first >= span[2 * leaf, 1])
    for rank in range(len(points)):
        tree.rank[chosen], distance[chosen] = rank, -1.0
        q = (points[chosen, 0], points[chosen, 1], points[chosen, 2], points[chosen, 3])
        visit[0], done, count = 1, 0, 1
        while done < count:
            node = visit[done]
            done += 1
            if node < leaves:
                for child in range(2 * node, 2 * node + 2):
                    holds = span[child, 0] <= chosen < span[child, 1]
                    if holds or _to_box(tree.box, child, q) < farthest[child]:
                        visit[count] = child
                        count += 1
        for entry in range(count - 1, -1, -1):
            node = visit[entry]
            if node < leaves:
                farthest[node] = max(farthest[2 * node], farthest[2 * node + 1])
            else:
                most = -1.0
                for i in range(span[node, 0], span[node, 1]):
                    distance[i] = min(distance[i], _to_point(points, i, q))
                    most = max(most, distance[i])
                farthest[node] = most
        while leaf and tree.earliest[leaf] > rank:
            tree.earliest[leaf] = rank
            leaf //= 2
        leaf = 1
        while leaf < leaves:
            leaf = 2 * leaf + (farthest[2 * leaf + 1] > farthest[2 * leaf])
        chosen = span[leaf, 0]
        while distance[chosen] < farthest[leaf]:
            chosen += 1


@kernel
def _nearest(tree: Tree, queries: Floats, limits: Ints, holes: Floats, found: Ints) -> None:
    k, leaves = found.shape[1], len(tree.span) // 2
    best, stack, bound = np.empty(k), np.empty(128, np.int64), np.empty(128)
    stored = np.full(k, -1)
    for row in range(len(queries)):
        q = (queries[row, 0], queries[row, 1], queries[row, 2], queries[row, 3])
        limit, hole, within = limits[row], holes[row], 0.0
        # Queries tend to follow each other closely, so the last answer bounds this one tightly.
        for i in stored:
            distance = _to_point(tree.points, i, q) if i >= 0 and tree.rank[i] < limit else np.inf
            within = max(within, distance if distance >= hole else np.inf)
        best[:], stored[:], count = within * (1 + 1e-12) + 1e-300, -1, 0
        stack[0], bound[0], depth = 1, 0.0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if bound[depth] >= best[k - 1]:
                continue
            if node >= leaves:
                for i in range(tree.span[node, 0], tree.span[node, 1]):
                    if tree.rank[i] < limit:
                        distance = _to_point(tree.points, i, q)
                        if hole <= distance < best[k - 1]:
                            at, count = min(count, k - 1), count + 1
                            while at and best[at - 1] > distance:
                                best[at], stored[at] = best[at - 1], stored[at - 1]
                                at -= 1
                            best[at], stored[at] = distance, i
                continue
            a, b = 2 * node, 2 * node + 1
            to_a = _to_box(tree.box, a, q) if tree.earliest[a] < limit else np.inf
            to_b = _to_box(tree.box, b, q) if tree.earliest[b] < limit else np.inf
            if to_a < to_b:
                a, b, to_a, to_b = b, a, to_b, to_a
            stack[depth], bound[depth] = a, to_a
            stack[depth + 1], bound[depth + 1] = b, to_b
            depth += 2
        for at in range(min(count, k)):
            found[row, at] = tree.index[stored[at]]


def build_tree(points: Floats, rank: Ints | None = None) -> Tree:
    """Index (n, 4) points, in the order of `rank`, or else max-min from the most central."""
    size = len(points)
    nodes = 2 << max(0, int(np.ceil(np.log2(size / _LEAF))))
    tree = Tree(
        points=np.array(points, dtype=np.float64, order="C"),
        index=np.arange(size, dtype=np.int32),
        rank=np.empty(size, np.int32),
        span=np.zeros((nodes, 2), np.int64),
        box=np.empty((nodes, 8)),
        earliest=np.full(nodes, size, np.int32),
    )
    tree.span[1, 1] = size
    _split(tree)
    if rank is None:
        _order(tree, int(np.square(tree.points - tree.points.mean(0)).sum(1).argmin()))
        return tree
    tree.rank[:], earliest, width = rank[tree.index], tree.earliest, nodes // 2
    earliest[width:] = np.minimum.reduceat(tree.rank, tree.span[width:, 0])
    while width := width // 2:
        earliest[width : 2 * width] = earliest[2 * width : 4 * width].reshape(-1, 2).min(1)
    return tree


def thinned(tree: Tree, by: int) -> Tree:
    """A tree of the first 1 / `by` of the order. It finds those several times faster."""
    if by == 1:
        return tree
    kept = tree.rank < max(len(tree.rank) // by, 1)
    fewer = build_tree(tree.points[kept], tree.rank[kept])
    return fewer._replace(index=tree.index[kept][fewer.index])


def nearest(
    tree: Tree, queries: Floats, k: int, limit: Ints | int | None = None, hole: Floats | float = 0.0
) -> Ints:
    """(n, k) rows of the nearest points, nearest first, with -1 for none.

    Only points count whose rank is below `limit` and whose distance is at least `hole`.
    """
    found = np.full((len(queries), k), -1, np.int32)
    limits = np.empty(len(queries), np.int64)
    limits[:] = len(tree.points) if limit is None else limit
    if k:
        _nearest(
            tree, np.ascontiguousarray(queries), limits, np.zeros(len(queries)) + hole**2, found
        )
    return found
