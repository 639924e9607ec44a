"""Provisional fits from a Gaussian approximation."""

import time
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Ints
from nncgp.base.workers import Workers, serial_blas
from nncgp.inference import constants
from nncgp.inference.mode import Estimate, find_mode
from nncgp.inference.neighbors import choose_neighbors
from nncgp.inference.outcome import Outcome
from nncgp.inference.outliers import screen
from nncgp.inference.protocol import finish
from nncgp.inference.selection.select import select
from nncgp.inference.spread import learn_spread
from nncgp.model.description import ModelDescription, design_of
from nncgp.model.parameters import Parameters


def find_outliers(model: ModelDescription, workers: Workers) -> Ints:
    """The training rows to leave out: the gross outliers if the settings ask, else none."""
    if model.settings.drop_outliers:
        return screen(design_of(model), model.settings, workers)
    return np.zeros(0, np.int64)


def around(model: ModelDescription, estimate: Estimate, outliers: Ints, seconds: float) -> Outcome:
    """The provisional outcome of an estimate."""
    parameters = Parameters(
        estimate.parameters.design, model.settings, estimate.parameters.structure
    )
    draws = parameters.to_data(estimate.draws())[None]
    return Outcome(model, parameters, draws, False, "provisional", seconds, {}, outliers)


def approximate(model: ModelDescription, threads: int | None) -> Outcome:
    """The fit at the posterior mode."""
    started, workers = time.perf_counter(), Workers(threads)
    with serial_blas():
        outliers = find_outliers(model, workers)
        selection = finish(select(design_of(model).without(outliers), model.settings, workers))
        mode, (search, whole) = (
            selection.estimate,
            finish(choose_neighbors(selection, None, workers)),
        )
        if not selection.saw_everything:
            mode = find_mode(whole, mode.u[None], constants.FINAL_TOLERANCE)
        spread = learn_spread(search, mode, workers, whole) if selection.uneven_variance else None
    outcome = around(model, mode, outliers, time.perf_counter() - started)
    return replace(outcome, state=spread.arrays() if spread else {}, candidates=selection.table())
