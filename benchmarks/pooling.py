"""How often pooling holds the truth and finds steps, on simulated daily estimates."""

from functools import partial

import numpy as np
import pandas as pd
import studies
from scipy import signal

from nncgp.archive.pooling import other_form, pool, table_of

SCENE, TRUTH, SD = 240.0, np.array([0.96, -0.8]), np.array([0.02, 0.1])
# Scatter, drift and step are in daily standard errors; the drift is over the whole record.
WORLDS = {
    "Steady, 3 days": {"days": 3},
    "Steady, 30 days": {},
    "Scatter of 1, 5 days": {"days": 5, "scatter": 1},
    "Scatter of 2, 30 days": {"scatter": 2},
    "Days correlated 0.6, 60 days": {"days": 60, "memory": 0.6},
    "Errors overstated twice, 30 days": {"overstated": 2},
    "Drift of 4, 30 days": {"drift": 4},
    "Step of 3, 30 days": {"step": 3},
    "Step of 3, 100 days": {"days": 100, "step": 3},
}


def record(rng, days=30, scatter=0.0, memory=0.0, drift=0.0, step=0.0, overstated=1.0):
    """A table of daily estimates, their true average, and the first day after the step."""
    when = rng.integers(days // 5, days - days // 5)
    truth = np.tile(TRUTH, (days, 1))
    shape = drift * np.linspace(0, 1, days) + step * (np.arange(days) >= when)
    changing = rng.integers(2)
    truth[:, changing] += SD[changing] * shape
    sd = SD * rng.uniform(0.75, 1.25, (days, 1))
    shocks = rng.standard_normal((days + 50, 2)) * np.sqrt(1 - memory**2)
    errors = signal.lfilter([1], [1, -memory], shocks, axis=0)[50:]
    values = truth + errors * np.hypot(sd, scatter * SD) / overstated
    table = table_of(*other_form(values, sd[:, None] ** 2 * np.eye(2), SCENE), SCENE)
    return table.set_axis(pd.date_range("2001-03-01", periods=days)), truth.mean(0), when


def pooled(name, world, records):
    rng, rows = np.random.default_rng(0), []
    for _ in range(records):
        table, truth, when = record(rng, **world)
        found = pool(table, SCENE)
        sd = np.array([found.slope_sd, found.bias_sd])
        held = np.abs([found.slope, found.bias] - truth) < 1.96 * sd
        dated = any(abs((time - table.index[when]).days) <= 2 for time in found.steps["time"])
        rows.append((*held, (sd / SD).mean(), len(found.steps) > 0, dated))
    slope, bias, width, stepped, dated = np.mean(rows, axis=0)
    figures = {"record": name, "records": records, "slope": slope, "bias": bias, "width": width}
    return figures | {"stepped": stepped, "dated": dated if "step" in world else None}


@studies.repeated(100)
def records(given):
    for name, world in WORLDS.items():
        yield f"{name} {given.repeats}", partial(pooled, name, world, given.repeats)


if __name__ == "__main__":
    studies.main(__doc__, records)
