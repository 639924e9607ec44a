"""The fitted offset of each station of a network."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.kernels.conditioning import condition
from nncgp.model.fields import OBSERVED
from nncgp.model.parameters import Parameters
from nncgp.prediction.crossvalidation import some
from nncgp.prediction.kriging import neighbor_count, search_under

# Readings that tell the offsets, in all and at least at each station. What passes averages out.
_READINGS, _FEWEST_READINGS = 1500, 10


def station_offsets(parameters: Parameters, values: Floats, level: int) -> Floats:
    """Standardized, by station number: what a station is expected to read, less the field there."""
    design, fields = parameters.design, parameters.fields(values[None])
    station, count = design.swaths[level].station_numbers(), design.stations[level]
    each = np.split(np.argsort(station, kind="stable"), np.cumsum(np.bincount(station))[:-1])
    rows = np.concatenate([some(own, max(_READINGS // count, _FEWEST_READINGS)) for own in each])
    read = design.table[design.starts[level] + rows]
    field = np.where(np.arange(read.shape[1]) == OBSERVED, 0, read)
    search = search_under(design, fields, Workers(1))
    neighbors = np.sort(search.around(field, neighbor_count(parameters, True), fields).rows, axis=1)
    there, here = (condition(design.table, neighbors, own, fields)[0] for own in (field, read))
    offsets = (there - here)[1] - values[parameters.where("beta", "a")] @ (there - here)[2:]
    return np.bincount(station[rows], offsets) / np.bincount(station[rows])
