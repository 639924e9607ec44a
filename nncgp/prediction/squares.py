"""For a curved relation: the expected square of each lower level's field."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.graph.neighbors import Search
from nncgp.kernels.conditioning import condition
from nncgp.model.fields import OBSERVED, WEIGHTS, Fields

_NEIGHBORS = 20


def square_of(
    search: Search, fields: Fields, coefficients: Floats, rows: Floats, level: int
) -> Floats:
    """(n,) at table rows, given the sensors up to `level` alone, under one parameter set.

    The higher sensors are left out, since the square explains their readings.
    """
    design, targets = search.design, rows.copy()
    targets[:, OBSERVED : WEIGHTS + design.levels], targets[:, WEIGHTS + level] = 0, 1
    targets[:, fields.columns[fields.columns[:, 0] < 0, 1]] = 0
    neighbors = search.around(targets, _NEIGHBORS, fields, sensors=level + 1).rows
    out = condition(design.table, neighbors, targets, fields)[0]
    return np.square(coefficients @ out[2:] - out[1]) + out[0]


def with_squares(search: Search, fields: Fields, coefficients: Floats, rows: Floats) -> Floats:
    """New table rows, completed in place. Under a linear relation they are left as they are."""
    design = search.design
    for level in range(design.levels - 1 if design.curved else 0):
        rows[:, design.square_column(level)] = square_of(search, fields, coefficients, rows, level)
    return rows
