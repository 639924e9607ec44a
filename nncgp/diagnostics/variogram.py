"""Each sensor's empirical variogram, beside the fitted one on the same pairs of points."""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from nncgp.base.arrays import Floats
from nncgp.kernels.conditioning import condition
from nncgp.model.parameters import Parameters

_POINTS, _BINS, _FEWEST_PAIRS = 4000, 18, 30


def _pairs(positions: Floats, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pairs at every scale: points with their nearest in ever thinner samples."""
    first, second = [], []
    pool = rng.permutation(len(positions))[:400_000]
    while len(pool) >= 8:
        asked = rng.permutation(len(positions))[:_POINTS]
        found = cKDTree(positions[pool], balanced_tree=False).query(positions[asked], 4)[1]
        first.append(np.repeat(asked, 4))
        second.append(pool[found.ravel()])
        pool = pool[: len(pool) // 4]
    a, b = np.concatenate([pool[:0], *first]), np.concatenate([pool[:0], *second])
    return a[a != b], b[a != b]


def _halves(parameters: Parameters, values: Floats, a: np.ndarray, b: np.ndarray) -> Floats:
    """(2, n): half the squared difference of detrended values, and its expectation."""
    table, fields = parameters.design.table, parameters.fields(values[None])
    coefficients, nobody = values[parameters.where("beta", "a")], np.full((len(a), 1), -1)
    alone_a, alone_b = (condition(table, nobody, table[rows], fields)[0] for rows in (a, b))
    weight = np.empty((1, len(a), 1))
    condition(table, b[:, None], table[a], fields, weight)
    difference = alone_a[1] - alone_b[1] - coefficients @ (alone_a[2:] - alone_b[2:])
    expected = (alone_a[0] + alone_b[0]) / 2 - weight[0, :, 0] * alone_b[0]
    return np.array([np.square(difference) / 2, expected])


def variograms(parameters: Parameters, values: Floats) -> pd.DataFrame:
    """Rows of level, sensor, distance, empirical, fitted and pairs, at standardized `values`.

    The fitted value averages over the bin's own pairs, so it allows for their lags in time.
    """
    design, rng, parts = parameters.design, np.random.default_rng(0), []
    for sensor, swath in enumerate(design.swaths):
        start, stop = design.starts[sensor : sensor + 2]
        positions = design.positions(design.table[start:stop])[:, :3]
        a, b = _pairs(positions, rng)
        if not len(a):
            continue
        distance = np.linalg.norm(positions[a] - positions[b], axis=1)
        halves = _halves(parameters, values, start + a, start + b)
        empirical, fitted = halves * design.scale[design.level_of(sensor)] ** 2
        shortest = max(float(np.quantile(distance, 0.02)), design.extent * 1e-9)
        edges = np.geomspace(shortest, max(distance.max(), 2 * shortest), _BINS)[:-1]
        pairs = pd.DataFrame({"distance": distance, "empirical": empirical, "fitted": fitted})
        bins = pairs.groupby(np.searchsorted(edges, distance))
        means = bins.mean().assign(pairs=bins.size(), level=sensor + 1, sensor=swath.name)
        parts.append(means[means["pairs"] >= _FEWEST_PAIRS])
    columns = ["level", "sensor", "distance", "empirical", "fitted", "pairs"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
