"""Learning the predictive spread, by predicting observations across holes cut around them."""

import numpy as np

from nncgp.base.arrays import Ints
from nncgp.base.workers import Workers, chunks
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.spread import Spread
from nncgp.likelihood.terms import Terms
from nncgp.prediction.kriging import neighbor_count


def learn_spread(search: Search, mode: Estimate, workers: Workers) -> Spread:
    """The predictive spread that suits gaps of every width, in one sensor or in all of them."""
    parameters, design = mode.parameters, search.design
    fields, count = parameters.fields(mode.values[None]), neighbor_count(parameters, final=True)
    sensors, rng = len(design.swaths), np.random.default_rng(0)
    narrowest, widest = float(design.shortest_lag[0].min()), design.extent / 6
    size = int(np.clip(len(design.table) // 3, *constants.SPREAD_HOLES))

    def trials(sensor: int) -> Terms:
        rows = rng.choice(search.rows(sensor), size // sensors)
        radii = narrowest * (widest / narrowest) ** np.sqrt(rng.random(len(rows)))
        radii[::4] = 0  # A quarter of the trials leave out only the observation itself.
        holes = radii * (rng.random(len(rows)) < 0.5) * np.ones((sensors, 1))
        holes[sensor] = radii

        def neighbors(part: slice) -> Ints:
            targets = design.table[rows[part]]
            found = search.around(targets, count, fields, rows[part], holes[:, part], wide=True)
            return np.sort(found.rows, axis=1)

        return Terms(sensor, rows, np.vstack(workers.map(neighbors, chunks(len(rows), 512))))

    terms = [trials(sensor) for sensor in range(sensors)]
    found = Likelihood(parameters, terms, workers).residuals(mode.u, mode.coefficients)
    positions = design.positions(design.table[np.concatenate([own.rows for own in terms])])
    return Spread.fit(found, positions[:, :3])
