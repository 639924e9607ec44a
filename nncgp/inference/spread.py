"""Learning the predictive spread, by predicting observations across gaps cut around them."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers, chunks
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.spread import Spread
from nncgp.likelihood.terms import Terms
from nncgp.prediction.crossvalidation import folds_of_a_fit
from nncgp.prediction.kriging import neighbor_count


def learn_spread(
    search: Search, mode: Estimate, workers: Workers, whole: Likelihood | None = None
) -> Spread:
    """The predictive spread that suits gaps of every width, in one sensor or in all of them.

    The gaps are round holes, and the folds that choose the model. Observations in the folds that
    check it are not predicted. Roughness counts if the `whole` likelihood is given.
    """
    parameters, design = mode.parameters, search.design
    fields, count = parameters.fields(mode.values[None]), neighbor_count(parameters, final=True)
    sensors, rng = len(design.swaths), np.random.default_rng(0)
    narrowest, widest = float(design.shortest_lag[0].min()), design.extent / 6
    size = int(np.clip(len(design.table) // 3, *constants.SPREAD_HOLES))
    choosing, start = folds_of_a_fit(design.swaths)[1], design.starts[-2]

    def across(search: Search, sensor: int, rows: Ints, holes: Floats) -> Terms:
        def neighbors(part: slice) -> Ints:
            targets = design.table[rows[part]]
            return search.around(targets, count, fields, rows[part], holes[:, part], wide=True).rows

        return Terms(sensor, rows, np.vstack(workers.map(neighbors, chunks(len(rows), 512))))

    trials = []
    for sensor in range(sensors):
        shared = sensor == sensors - 1 and choosing
        rows = start + np.concatenate(choosing) if shared else search.rows(sensor)
        rows = rng.choice(rows, size // (sensors + 1))
        radii = narrowest * (widest / narrowest) ** np.sqrt(rng.random(len(rows)))
        radii[::4] = 0  # A quarter of the trials leave out only the observation itself.
        holes = radii * (rng.random(len(rows)) < 0.5) * np.ones((sensors, 1))
        holes[sensor] = radii
        trials.append(across(search, sensor, rows, holes))
    for fold in choosing:
        rows = start + rng.choice(fold, size // (sensors + 1) // len(choosing))
        trials.append(
            across(search.without(fold), sensors - 1, rows, np.zeros((sensors, len(rows))))
        )

    ordered = [Terms(own.sensor, own.rows, np.sort(own.neighbors, axis=1)) for own in trials]
    found = Likelihood(parameters, ordered, workers).residuals(mode.u, mode.coefficients)
    tried = np.concatenate([own.rows for own in trials])
    positions = design.positions(design.table[tried])[:, :3]
    repeats = float(np.square(np.bincount(tried)).sum() / len(tried))
    squares = None
    if whole is not None:
        squares, rows = np.empty(len(design.table)), np.concatenate([t.rows for t in whole.terms])
        squares[rows] = whole.residuals(mode.u, mode.coefficients).square
        if design.misfit is not None:  # What was down-weighted may yet be real, so it counts whole.
            squares = np.maximum(squares, np.square(design.misfit[:, 0]))
    return Spread.fit(found, positions, np.vstack([t.neighbors for t in trials]), squares, repeats)
