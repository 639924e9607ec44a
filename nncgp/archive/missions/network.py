"""Every mission's line to the reference, from all links at once.

With reference = a_m x_m + b_m, a link from i to j observes slope a_i / a_j and offset
(b_i - b_j) / a_j. Generalized least squares weighs every path by its errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse, stats
from scipy.sparse import csgraph

from nncgp.archive.missions.links import Link
from nncgp.base.arrays import Floats

# How often a network whose loops all close is said to have one that does not.
FALSE_ALARM = 0.01
_BOTH = np.arange(2)


@dataclass(frozen=True, eq=False)
class Solution:
    """(M, 2) `lines` to the reference, and their (M, 2, M, 2) covariance; NaN where unlinked.

    For each link, `implied` is the network's own slope and offset, and `closure` the p-value of the
    link against all other paths, or NaN if there is none. `loops` lists the missions around each
    loop that does not close, and `widening` is the factor that the loops' misfit put on the errors.
    """

    lines: Floats
    covariance: Floats
    implied: Floats
    closure: Floats
    loops: list[list[int]]
    widening: float


def _ends(links: Sequence[Link]) -> np.ndarray:
    return np.array([(k.overlap.first, k.overlap.second) for k in links], int).reshape(-1, 2).T


def _search(links: Sequence[Link], missions: int, start: int) -> tuple[np.ndarray, np.ndarray]:
    """The missions that can be reached from `start`, nearest first, and the way back to it."""
    graph = sparse.csr_array((np.ones(len(links)), tuple(_ends(links))), (missions, missions))
    return csgraph.breadth_first_order(graph, start, directed=False)


def _implied(lines: Floats, links: Sequence[Link]) -> Floats:
    lower, upper = lines[_ends(links)]
    return np.column_stack([lower[:, 0], lower[:, 1] - upper[:, 1]]) / upper[:, :1]


def _jacobian(lines: Floats, links: Sequence[Link]) -> Floats:
    """(L, 2, M, 2): of `_implied`."""
    change = np.zeros((len(links), 2, *lines.shape))
    for row, (i, j), (slope, offset) in zip(
        change, _ends(links).T, _implied(lines, links), strict=True
    ):
        row[:, i], row[:, j] = np.eye(2), [[-slope, 0], [-offset, -1]]
        row /= lines[j, 0]
    return change


def _sharing(links: Sequence[Link]) -> Floats:
    """(L, L) correlation of the links' errors, if each error comes with its observations.

    The sparser mission of a link brings more of its error. Two links share a mission's part in
    proportion to the observations that both use, with the sign of its side in each.
    """
    loadings = []
    for link in links:
        counts = link.overlap.counts
        totals = counts.sum()
        parts = (counts / totals * (1 - totals / totals.sum())) ** 0.5 * [1, -1]
        loadings.append(parts.set_axis([link.overlap.first, link.overlap.second], axis=1).stack())
    matrix = pd.concat(loadings, axis=1).fillna(0).to_numpy()
    return matrix.T @ matrix


def _covariance(jacobian: Floats, links: Sequence[Link]) -> Floats:
    """The sandwich for links that share observations, and no mission surer than without it."""
    independent = np.linalg.inv(jacobian.T @ jacobian)
    influence = independent @ jacobian.T
    shared = influence @ np.kron(_sharing(links), np.eye(2)) @ influence.T
    for start in range(0, len(shared), 2):
        own = slice(start, start + 2), slice(start, start + 2)
        ratios, axes = linalg.eigh(shared[own], independent[own])
        axes = independent[own] @ axes
        shared[own] += axes * np.maximum(1 - ratios, 0) @ axes.T
    return shared


def _closure(jacobian: Floats, residuals: Floats) -> Floats:
    basis = np.linalg.qr(jacobian)[0].reshape(len(residuals), 2, -1)
    spare, found = np.eye(2) - basis @ basis.mT, np.full(len(residuals), np.nan)
    for k in np.flatnonzero(np.linalg.eigvalsh(spare)[:, 0] > 1e-9):
        found[k] = stats.chi2.sf(residuals[k] @ np.linalg.solve(spare[k], residuals[k]), 2)
    return found


def _open_loops(links: list[Link], missions: int, closure: Floats, loops: int) -> list[list[int]]:
    """The shortest loop through each link that the other paths contradict, the worst first."""
    found: dict[frozenset[int], list[int]] = {}
    for k in np.argsort(closure)[: np.sum(closure * loops < FALSE_ALARM)]:
        overlap = links[k].overlap
        back, path = (
            _search(links[:k] + links[k + 1 :], missions, overlap.first)[1],
            [overlap.second],
        )
        while path[-1] != overlap.first:
            path.append(int(back[path[-1]]))
        found.setdefault(frozenset(path), [overlap.first, *path[:-1]])
    return list(found.values())


def solve(links: Sequence[Link], missions: int, reference: int) -> Solution:
    """Solve the part of the network that reaches the reference."""
    reached = _search(links, missions, reference)[0]
    inside, free = np.isin(_ends(links)[0], reached), reached[1:]
    used = [link for link, kept in zip(links, inside, strict=True) if kept]
    lines, covariance = np.full((missions, 2), np.nan), np.full((missions, 2) * 2, np.nan)
    lines[reached], covariance[np.ix_(reached, _BOTH, reached, _BOTH)] = (1, 0), 0
    closure = np.full(len(links), np.nan)
    if not used:
        return Solution(lines, covariance, _implied(lines, links), closure, [], 1.0)
    whiten = np.linalg.inv(np.linalg.cholesky([link.covariance for link in used]))

    def residuals(unknown: Floats) -> Floats:
        lines[free] = unknown.reshape(-1, 2)
        return (whiten @ (_implied(lines, used) - [k.line for k in used])[..., None]).ravel()

    def jacobian(unknown: Floats) -> Floats:
        lines[free] = unknown.reshape(-1, 2)
        change = _jacobian(lines, used)[:, :, free].reshape(len(used), 2, -1)
        return (whiten @ change).reshape(2 * len(used), -1)

    best = optimize.least_squares(residuals, lines[free].ravel(), jacobian, method="lm").x
    left, change, loops = residuals(best), jacobian(best), len(used) - len(free)
    widening = max(1, float(left @ left) / (2 * loops)) ** 0.5 if loops else 1.0
    spread = widening**2 * _covariance(change, used)
    covariance[np.ix_(free, _BOTH, free, _BOTH)] = spread.reshape((len(free), 2) * 2)
    closure[inside] = _closure(change, left.reshape(-1, 2))
    open_loops = _open_loops(used, missions, closure[inside], loops)
    return Solution(lines, covariance, _implied(lines, links), closure, open_loops, widening)
