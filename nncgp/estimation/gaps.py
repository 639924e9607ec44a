"""Trial gaps: predicting training observations after cutting holes around them."""

import numpy as np

from nncgp.arrays import Ints
from nncgp.estimation.kriging import neighbor_count
from nncgp.estimation.likelihood import Likelihood
from nncgp.estimation.mode import Estimate
from nncgp.estimation.spread import Spread
from nncgp.estimation.terms import Terms
from nncgp.graph.neighbors import Search
from nncgp.kernels.workers import Workers, chunks

_TRIALS = 12_000


def learn_spread(search: Search, mode: Estimate, workers: Workers) -> Spread:
    """The predictive spread that suits gaps of every width, in one sensor or in all of them."""
    parameters, design = mode.coordinates.parameters, search.design
    fields, count = parameters.fields(mode.values[None]), neighbor_count(parameters, final=True)
    sensors, rng = len(design.swaths), np.random.default_rng(0)
    narrowest, widest = float(design.shortest_lag[0].min()), design.extent / 6

    def trials(sensor: int) -> Terms:
        rows = rng.choice(search.rows(sensor), _TRIALS // sensors)
        radii = narrowest * (widest / narrowest) ** np.sqrt(rng.random(len(rows)))
        radii[::4] = 0  # A quarter of the trials leave out only the observation itself.
        holes = radii * (rng.random(len(rows)) < 0.5) * np.ones((sensors, 1))
        holes[sensor] = radii

        def neighbors(part: slice) -> Ints:
            targets = design.table[rows[part]]
            return search.around(targets, count, fields, rows[part], holes[:, part])

        return Terms(sensor, rows, np.vstack(workers.map(neighbors, chunks(len(rows), 512))))

    terms = [trials(sensor) for sensor in range(sensors)]
    residuals = Likelihood(parameters, terms, workers).residuals(mode.u, mode.coefficients)
    places = design.places(design.table[np.concatenate([own.rows for own in terms])])
    return Spread.fit(residuals, places[:, :3])
