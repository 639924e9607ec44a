"""Provisional fits from a Gaussian approximation, and compiling the kernels ahead of need."""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from nncgp.arrays import Ints
from nncgp.data.swath import Swath
from nncgp.estimation.mode import Estimate, summit
from nncgp.estimation.outliers import screen
from nncgp.estimation.pilot import Pilot
from nncgp.kernels.conditioning import condition
from nncgp.kernels.workers import Workers, serial_blas
from nncgp.model.model import Model
from nncgp.results.fit import Fit
from nncgp.results.outcome import Outcome


def find_outliers(model: Model, workers: Workers) -> Ints:
    """The training rows to leave out: the gross outliers if the settings ask, else none."""
    if model.settings.drop_outliers:
        return screen(model._design, model.settings, workers)
    return np.zeros(0, np.int64)


def around(model: Model, estimate: Estimate, outliers: Ints, seconds: float) -> Outcome:
    """The provisional outcome of an estimate."""
    parameters = estimate.coordinates.parameters
    draws = parameters.to_data(estimate.draws())[None]
    return Outcome(model, parameters, draws, False, "provisional", seconds, {}, outliers)


def approximate(model: Model, threads: int | None) -> Fit:
    """The fit at the posterior mode."""
    started, workers = time.perf_counter(), Workers(threads)
    with serial_blas():
        outliers = find_outliers(model, workers)
        pilot = Pilot(model._design.without(outliers), model.settings, workers)
        *_, estimate = pilot.run()
        if not pilot.saw_everything:
            estimate = summit(pilot.whole_likelihood(), estimate.u[None], tolerance=0.1)
        spread = pilot.spread_for_prediction(estimate)
    outcome = around(model, estimate, outliers, time.perf_counter() - started)
    return Fit(replace(outcome, state=spread.arrays() if spread else {}), threads)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that the first run need not."""
    x, y, value = np.random.default_rng(0).random((3, 30))
    swath = Swath(x, y, value, sphere=False)
    fit = Model(swath, covariance="exponential").approximate(threads=1)
    fit.predict(swath)
    table, fields = fit._design.table, fit._parameters.fields(fit._outcome.median[None])
    condition(table, np.full((len(table), 1), -1), table, fields, single=True)
