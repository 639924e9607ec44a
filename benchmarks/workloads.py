"""The work that speed.py times, each piece in a process of its own: WORK DATA SEED prints figures.

The release runs this file too. Time runs from data in memory to the last draw, or to the
optimizer's end, with compiled kernels loaded.
"""

import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from data_sets import bilbao, cantabria, overlap, sentinel3
from sounders import write_sounders
from usage import cpu_seconds, peak_gb, timed

import nncgp
import scenes

THREADS = 2
GLOBE = {"region": "-180,180,-90,90", "step": 1}


def load(name, seed=0):
    """The default model of "sentinel3", "hirs", "buoy", or a simulation: "day", "square 500"."""
    if name == "buoy":
        swaths, holdout = overlap([cantabria("ers-2", False), bilbao()], None, "2002-06"), ()
    elif name == "hirs":
        swaths, holdout = scenes.read("hirs-5"), "-40,-20,0,10"
    elif name == "sentinel3":
        swaths, holdout = sentinel3()
    else:
        kind, _, points = name.partition(" ")
        made = nncgp.simulate(kind, seed=seed, points=int(points) if points else None)
        swaths, holdout = made.swaths, made.holdout
    return nncgp.Model(swaths, holdout=holdout)


def sampled(model):
    """A fit, and its figures. Each stage gets the time for which it is shown."""
    nncgp.warm_up()
    run, first, stages = model.start(threads=THREADS), None, Counter()
    while not (now := run.snapshot()).done:
        first = first or ((now.draws or getattr(now.fit, "preview", None)) and now.seconds)
        stages[now.stage] += timed(time.sleep, 0.02)
    fit = run.wait()
    figures = {"seconds": fit.seconds, "first": first or fit.seconds, "converged": fit.converged}
    figures |= {"gb": peak_gb(), "points": sum(map(len, model.swaths))}
    return fit, figures | {name: fit.scores[name] for name in ("rmspe", "cvg95")} | {
        "stages": stages
    }


def fit(name, seed):
    return sampled(load(name, seed))[1]


def fit_and_map(name, seed):
    found, figures = sampled(load(name, seed))
    return figures | {"map": timed(found.grid, **GLOBE)}


def products(name, seed):
    found, _ = sampled(load(name, seed))
    found.grid(step=30, members=2)
    grid = GLOBE if name == "day" else GLOBE | {"step": 20}
    works = {
        "The global 1° map": lambda: found.grid(**grid),
        "The same with 50 members": lambda: found.grid(**grid, members=50),
        "The day's mean on those cells": lambda: found.grid(**grid, average=True),
        "The mean of a box of 50° by 40°": lambda: found.average("-60,-10,10,50"),
        "The global mean of the day": lambda: found.average(
            grid["region"], start=found.time_range[0]
        ),
    }
    return [
        {"work": label, "seconds": timed(work), "gb": peak_gb()} for label, work in works.items()
    ]


def sounder(size, seed):
    """One channel in this process, then all on two workers, whose start counts against them."""
    count, points = map(int, size.split())
    nncgp.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        files = write_sounders(Path(scratch), count, points)

        def cost(folder, **options):
            started, before = time.perf_counter(), cpu_seconds()
            status = nncgp.channels(files, Path(scratch, folder), **options)["status"]
            return {
                "channels": status.sizes["channel"],
                "points": points,
                "seconds": time.perf_counter() - started,
                "cpu": cpu_seconds() - before,
                "converged": bool((status == "converged").all()),
            }

        one = cost("one", only=[count // 2], scheduler="synchronous")
        every = cost("all", workers=THREADS)
    if every["channels"] != count:
        sys.exit(f"Only {every['channels']} of {count} channels could be fitted.")
    return [one, every]


def gpboost(name, seed):
    """Its two-fidelity model, with as many neighbors as ours."""
    import gpboost

    def coordinates(swath, level):
        return np.column_stack([swath.x, swath.y, np.full(len(swath), level)])

    model = load(name, seed)
    training, test = model._training, model.swaths[-1].take(model._withheld)
    places = np.vstack([coordinates(swath, level) for level, swath in enumerate(training)])
    values = np.concatenate([swath.value for swath in training])
    started = time.perf_counter()
    process = gpboost.GPModel(
        gp_coords=places,
        cov_function="ar1_mf_exponential",
        gp_approx="vecchia_euclidean",
        num_neighbors=10,
        num_parallel_threads=THREADS,
    )
    process.fit(y=values, X=np.ones((len(values), 1)))
    seconds = time.perf_counter() - started
    process.set_prediction_data(num_neighbors_pred=50)  # As many as our predictions start with.
    found = process.predict(
        gp_coords_pred=coordinates(test, 1), X_pred=np.ones((len(test), 1)), predict_var=True
    )
    errors = test.value - found["mu"]
    return {
        "seconds": seconds,
        "rmspe": float(np.sqrt(np.mean(errors**2))),
        "cvg95": float(np.mean(errors**2 < 1.96**2 * found["var"])),
        "version": gpboost.__version__,
    }


if __name__ == "__main__":
    works = {work.__name__: work for work in (fit, fit_and_map, products, sounder, gpboost)}
    work, data, seed = sys.argv[1:]
    print(json.dumps(works[work](data, int(seed))))
