"""How far our predictions are from the exact model's, inside a round gap in a dense grid.

Both take the true parameters, so each one's expected error is its own predictive sd. The table
gives by how much ours is larger, in rms over the gap. Lengths are in point spacings.
"""

from functools import partial
from itertools import product

import numpy as np
import studies
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

import nncgp
from nncgp.base.workers import Workers
from nncgp.model.description import design_of
from nncgp.model.parameters import Parameters
from nncgp.model.structure import Structure
from nncgp.prediction.kriging import Kriging

WIDTHS, MARGIN, NOISE = (5, 10, 20, 35, 50), 10, 0.02
SHAPES = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + np.sqrt(3) * r) * np.exp(-np.sqrt(3) * r),
}


def excess(covariance, reach, width):
    axis = np.arange(-(width // 2 + MARGIN), width // 2 + MARGIN + 1.0)
    grid = np.array(list(product(axis, axis)))
    inside = np.hypot(*grid.T) < width / 2
    seen, targets = grid[~inside], grid[inside][:: 1 + inside.sum() // 300]
    shape = SHAPES[covariance]
    root = cholesky(shape(cdist(seen, seen) / reach) + NOISE * np.eye(len(seen)), lower=True)
    explained = solve_triangular(root, shape(cdist(seen, targets) / reach), lower=True)
    exact = 1 - np.square(explained).sum(0)

    values = np.random.default_rng(0).normal(size=len(seen))
    swath = nncgp.Swath(*seen.T, (values - values.mean()) / values.std(), sphere=False)
    model = nncgp.Model(swath, covariance=covariance)
    design = design_of(model)
    parameters = Parameters(design, model.settings, Structure.simplest(model.settings))
    truth = {"beta_1": 0, "sigma2_1": 1, "phi_1": reach, "tau2_1": NOISE}
    draws = np.array([truth[name] for name in parameters.names], float)
    kriging = Kriging(parameters, draws, Workers(1), final=True)
    ours = kriging.moments(design.rows(*targets.T, None, 0))[1][0]
    return np.sqrt(ours.mean() / exact.mean()) - 1


def errors(given):
    def row(covariance, reach):
        widths = WIDTHS[:2] if given.quick else WIDTHS
        return [{"width": width, "excess": excess(covariance, reach, width)} for width in widths]

    for covariance, reach in product(SHAPES, (10, 40)):
        yield f"{covariance}, {reach}", partial(row, covariance, reach)


if __name__ == "__main__":
    studies.main(__doc__, errors)
