"""Provisional fits from a Gaussian approximation."""

import time
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Ints
from nncgp.base.workers import Workers, serial_blas
from nncgp.inference.mode import Estimate, find_mode
from nncgp.inference.outcome import Outcome
from nncgp.inference.outliers import screen
from nncgp.inference.pilot import Pilot
from nncgp.model.description import ModelDescription, design_of


def find_outliers(model: ModelDescription, workers: Workers) -> Ints:
    """The training rows to leave out: the gross outliers if the settings ask, else none."""
    if model.settings.drop_outliers:
        return screen(design_of(model), model.settings, workers)
    return np.zeros(0, np.int64)


def around(model: ModelDescription, estimate: Estimate, outliers: Ints, seconds: float) -> Outcome:
    """The provisional outcome of an estimate."""
    parameters = estimate.coordinates.parameters
    draws = parameters.to_data(estimate.draws())[None]
    return Outcome(model, parameters, draws, False, "provisional", seconds, {}, outliers)


def approximate(model: ModelDescription, threads: int | None) -> Outcome:
    """The fit at the posterior mode."""
    started, workers = time.perf_counter(), Workers(threads)
    with serial_blas():
        outliers = find_outliers(model, workers)
        pilot = Pilot(design_of(model).without(outliers), model.settings, workers)
        *_, estimate = pilot.run()
        if not pilot.saw_everything:
            estimate = find_mode(pilot.whole_likelihood(), estimate.u[None], tolerance=0.1)
        spread = pilot.spread_for_prediction(estimate)
    outcome = around(model, estimate, outliers, time.perf_counter() - started)
    return replace(outcome, state=spread.arrays() if spread else {})
