"""Time to a converged answer on two threads, against the release 44955df and against GPBoost.

Each fit runs in a process of its own, which gives its peak memory. Time runs from data in memory to
the last draw, or to the optimizer's end, with compiled kernels loaded. The release is taken from
this repository's history. Sentinel-3 needs NNCGP_TEST_DATA. Results are kept in
benchmarks/out/speed: delete a file to measure it again.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from data_sets import bilbao, cantabria, overlap, sentinel3

import nncgp
import scenes

OUT = Path(__file__).parent / "out" / "speed"
THREADS, RELEASE = 2, "44955df"
REPEATS = 3  # Against the release. Each simulates another day.
# As a run reports them. Each gets the time up to its report.
STAGES = "Pilot fit", "Choosing neighbors", "Finding the mode", "Checking the shortcut"
STAGES += "Warming up", "Sampling"
# The model that GPBoost has too.
PLAIN = {"covariance": "exponential", "time": False, "own_error": False, "scales": 1}
PLAIN |= {"noise": "gaussian", "uneven_variance": False}


def load(name, seed, plain=False):
    """The model of "square", "sentinel3", "hirs", "buoy", "day", or the day of a size."""
    if name == "buoy":
        swaths, holdout = overlap([cantabria("ers-2", False), bilbao()], None, "2002-06"), ()
    elif name == "hirs":
        swaths, holdout = scenes.read("hirs-5"), "-40,-20,0,10"
    elif name == "sentinel3":
        swaths, holdout = sentinel3()
    else:
        kind, points = ("day", int(name)) if name.isdigit() else (name, None)
        still = {"evolving": False} if plain and kind == "day" else {}
        made = nncgp.simulate(kind, seed=seed, points=points, **still)
        swaths, holdout = made.swaths, made.holdout
    return nncgp.Model(swaths, holdout=holdout, **PLAIN if plain else {})


def timed(function, **options):
    started = time.perf_counter()
    function(**options)
    return time.perf_counter() - started


def sampled(model):
    """A fit, and its figures."""
    nncgp.warm_up()
    run, first, stages, last = model.start(threads=THREADS), None, Counter(), 0.0
    while not (now := run.snapshot()).done:
        first = first or ((now.draws or getattr(now.fit, "preview", None)) and now.seconds)
        stages[now.stage], last = stages[now.stage] + now.seconds - last, now.seconds
        time.sleep(0.02)
    fit = run.wait()
    gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    figures = {"seconds": fit.seconds, "first": first or fit.seconds, "converged": fit.converged}
    return fit, figures | {"gb": gb, **fit.scores} | {stage: stages[stage] for stage in STAGES}


def default(name, seed):
    fit, figures = sampled(load(name, seed))
    return figures | {"grid": timed(fit.grid, step=1)}


def with_reruns(name, seed):
    model = load(name, seed)
    fit, figures = sampled(model)
    figures["grid"] = timed(fit.grid, step=1)
    edited = model.sample(threads=THREADS, priors={"gamma_1": {"mean": 1, "sd": 0.1}})
    return figures | {"rerun": edited.seconds}


def plain(name, seed):
    fit, figures = sampled(load(name, seed, plain=True))
    return figures | {"errors": (fit.holdout["value"] - fit.holdout["mean"]).tolist()}


def exact(name, seed):
    from paper_fits import exact_errors

    return {"errors": exact_errors(nncgp.simulate(name, seed=seed))[0].tolist()}


def peer(name, seed):
    import gpboost

    from nncgp.base.geometry import embed

    def coordinates(swath, level):
        place = embed(swath.x, swath.y, swath.sphere)[:, : 2 + swath.sphere]
        return np.column_stack([place, np.full(len(swath), level)])

    model = load(name, seed, plain=True)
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
    process.set_prediction_data(num_neighbors_pred=50)  # As many as our predictions take.
    found = process.predict(
        gp_coords_pred=coordinates(test, 1), X_pred=np.ones((len(test), 1)), predict_var=True
    )
    errors = test.value - found["mu"]
    return {
        "seconds": seconds,
        "rmspe": float(np.sqrt(np.mean(errors**2))),
        "cvg95": float(np.mean(errors**2 < 1.96**2 * found["var"])),
        "errors": errors.tolist(),
    }


def shortcut_and_whole(name, seed):
    """The largest differences between their posteriors, over all parameters."""
    model = load(name, seed)
    fits = [model.sample(threads=THREADS, draws=2000, shortcut=used) for used in (True, False)]
    short, whole = (fit.summary() for fit in fits)
    changes = (short["sd"] / whole["sd"] - 1).abs()
    return {
        "mean": float(((short["mean"] - whole["mean"]) / whole["sd"]).abs().max()),
        "sd": float(changes.max()),
        "worst": changes.idxmax(),
    }


TOOLS = {
    "today": with_reruns,
    "once": lambda name, seed: sampled(load(name, seed))[1],
    "release": default,
    "plain": plain,
    "exact": exact,
    "gpboost": peer,
    "shortcut": shortcut_and_whole,
}


def released():
    """A folder that holds the release's package."""
    if not (folder := OUT / RELEASE).exists():
        command = ["git", "archive", f"--prefix={RELEASE}/", RELEASE, "nncgp"]
        archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "x", "-C", OUT], input=archive, check=True)
    return folder


def measure(tool, name, seed=0):
    path = OUT / f"{tool}-{name}-{seed}.json"
    if not path.exists():
        command = [sys.executable, __file__, "--child", tool, name, str(seed), str(path)]
        where = {"PYTHONPATH": str(released())} if tool == "release" else {}
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | where)
    return json.loads(path.read_text())


def child(tool, name, seed, path):
    if (tool == "release") != (RELEASE in nncgp.__file__):
        sys.exit(f"{tool} would be measured with {nncgp.__file__}.")
    Path(path).write_text(json.dumps(TOOLS[tool](name, int(seed))))


def heading(*columns):
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def seconds(run):
    return f"{run['seconds']:.1f}" + " (NOT CONVERGED)" * (not run.get("converged", True))


def medians(runs):
    middle = {key: np.median([run[key] for run in runs]) for key in runs[0]}
    return middle | {"converged": all(run["converged"] for run in runs)}


def large_data():
    return ["day", *["sentinel3", "hirs"] * ("NNCGP_TEST_DATA" in os.environ)]


def release(given):
    heading(
        "Data",
        "Code",
        "Converged, s",
        "First draws, s",
        "GB",
        "1° map, s",
        "RMSPE",
        "Another prior, s",
    )
    for name in large_data():
        runs = [(measure("release", name, k), measure("today", name, k)) for k in range(REPEATS)]
        for tool, own in zip(("release", "today"), zip(*runs, strict=True), strict=True):
            run = medians(own)
            figures = "{first:.1f} | {gb:.2f} | {grid:.1f} | {rmspe:.3f}".format(**run)
            rerun = "{rerun:.1f}".format(**run) if "rerun" in run else ""
            print(f"| {name} | {tool} | {seconds(run)} | {figures} | {rerun} |", flush=True)
    print()
    heading("Today, s", *STAGES)
    for name in large_data():
        run = medians([measure("today", name, k) for k in range(REPEATS)])
        print(f"| {name} | " + " | ".join(f"{run[stage]:.1f}" for stage in STAGES) + " |")


def against_peer(name, seeds):
    heading(name, "Seconds: ours", "GPBoost", "Ratio", "RMSPE: ours", "GPBoost", "CVG95", "GPBoost")
    for seed in seeds:
        ours, theirs = (measure(tool, name, seed) for tool in ("plain", "gpboost"))
        times = f"{seconds(ours)} | {seconds(theirs)} | {theirs['seconds'] / ours['seconds']:.1f}"
        scores = " | ".join(f"{r[key]:.3f}" for key in ("rmspe", "cvg95") for r in (ours, theirs))
        print(f"| Seed {seed} | {times} | {scores} |", flush=True)


def square(given):
    seeds = range(200, 200 + given.seeds)
    against_peer("square", seeds)
    print()
    heading("square", "Exact RMSPE", "Distance from the exact prediction: ours", "GPBoost")
    for seed in seeds:
        best, ours, theirs = (
            np.array(measure(tool, "square", seed)["errors"])
            for tool in ("exact", "plain", "gpboost")
        )
        sizes = np.sqrt(np.square([best, ours - best, theirs - best]).mean(1))
        print(f"| Seed {seed} | " + " | ".join(f"{size:.3f}" for size in sizes) + " |", flush=True)


def scaling(given):
    heading("Points", "Seconds", "Peak GB")
    for size in given.sizes:
        if size == 120_000:
            run = medians([measure("today", "day", k) for k in range(REPEATS)])
        else:
            run = measure("once", str(size))
        print(f"| {2 * size:,} | {seconds(run)} | {run['gb']:.2f} |", flush=True)


def shortcut(given):
    heading("Data", "Largest shift of a mean, in sds", "Largest change of an sd")
    for name in given.data or [*large_data(), *["buoy"] * ("NNCGP_TEST_DATA" in os.environ)]:
        found = measure("shortcut", name)
        print("| {} | {mean:.2f} | {sd:.0%}, of {worst} |".format(name, **found), flush=True)


def start(given):
    def taken(*arguments, **environment):
        options = {"check": True, "capture_output": True, "env": os.environ | environment}
        return timed(subprocess.run, args=[sys.executable, *arguments], **options)

    print(f"nncgp --help: {min(taken('-m', 'nncgp', '--help') for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        for when in ("Compiling the kernels", "Loading them from the cache"):
            found = taken("-c", "import nncgp; nncgp.warm_up()", NUMBA_CACHE_DIR=empty)
            print(f"{when}, imports included: {found:.1f} s")


PARTS = {
    "release": release,
    "square": square,
    "day": lambda given: against_peer("day", [0]),
    "scaling": scaling,
    "shortcut": shortcut,
    "start": start,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--seeds", type=int, default=10, help="of the square")
    parser.add_argument("--sizes", type=int, nargs="+", default=[4000, 12000, 120000, 1200000])
    parser.add_argument("--data", nargs="+", help="for the part shortcut")
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    if options.child:
        sys.exit(child(*options.child))
    for part in options.parts or PARTS:
        PARTS[part](options)
        print()
