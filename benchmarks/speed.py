"""Our converged posterior against GPBoost's point estimate, on the same data and two threads.

Each fit runs in a process of its own, which gives its peak memory. Time runs from data in memory to
the last draw, or to the optimizer's end, with compiled kernels loaded. Both fit the space-only
exponential model with 10 neighbors; our other settings are the defaults. Sentinel-3 needs
NNCGP_TEST_DATA. Results are kept in benchmarks/out/speed: delete a file to measure it again.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from data_sets import sentinel3

import nncgp
from nncgp.base.geometry import embed

OUT = Path(__file__).parent / "out" / "speed"
THREADS = 2


def load(name, seed):
    """The model of "square", "sentinel3", "day", or of the day with so many points a sensor."""
    if name == "sentinel3":
        swaths, holdout = sentinel3()
    else:
        kind, points = ("day", int(name)) if name.isdigit() else (name, None)
        still = {"evolving": False} if kind == "day" else {}
        made = nncgp.simulate(kind, seed=seed, points=points, **still)
        swaths, holdout = made.swaths, made.holdout
    plain = {"own_error": False, "scales": 1, "noise": "gaussian"}
    return nncgp.Model(swaths, holdout=holdout, covariance="exponential", time=False, **plain)


def ours(model, threads=THREADS):
    nncgp.warm_up()
    fit = model.sample(threads=threads)
    started = time.perf_counter()
    fit.grid()
    grid = time.perf_counter() - started
    return {"seconds": fit.seconds, "grid": grid, "converged": fit.converged, **fit.scores}


def peer(model):
    import gpboost

    def coordinates(swath, level):
        place = embed(swath.x, swath.y, swath.sphere)[:, : 2 + swath.sphere]
        return np.column_stack([place, np.full(len(swath), level)])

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
    errors = found["mu"] - test.value
    return {
        "seconds": seconds,
        "rmspe": float(np.sqrt(np.mean(errors**2))),
        "cvg95": float(np.mean(errors**2 < 1.96**2 * found["var"])),
    }


TOOLS = {"nncgp": ours, "nncgp-1": lambda model: ours(model, threads=1), "gpboost": peer}


def measure(tool, name, seed=0):
    path = OUT / f"{tool}-{name}-{seed}.json"
    if not path.exists():
        command = [sys.executable, __file__, "--child", tool, name, str(seed), str(path)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads(path.read_text())


def child(tool, name, seed, path):
    result = TOOLS[tool](load(name, int(seed)))
    result["gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    Path(path).write_text(json.dumps(result))


def against_peer(seeds):
    print("| Data | Tool | Seconds | Peak GB | RMSPE | CVG95 | Time ratio | RMSPE ratio |")
    print("|---|---|---|---|---|---|---|---|")
    for name in ("square", *["sentinel3"] * ("NNCGP_TEST_DATA" in os.environ), "day"):
        means = {}
        for tool in ("gpboost", "nncgp"):
            runs = [measure(tool, name, seed) for seed in range(seeds if name == "square" else 1)]
            own = means[tool] = {key: np.mean([run[key] for run in runs]) for key in runs[0]}
            faster = means["gpboost"]["seconds"] / own["seconds"]
            label = tool + " (NOT CONVERGED)" * bool(own.get("converged", 1) < 1)
            print(
                f"| {name} | {label} | {own['seconds']:.1f} | {own['gb']:.2f} | {own['rmspe']:.3f} "
                f"| {own['cvg95']:.3f} | {faster:.1f} | "
                f"{own['rmspe'] / means['gpboost']['rmspe']:.3f} |",
                flush=True,
            )


def scaling(sizes):
    from matplotlib.figure import Figure

    runs = [measure("nncgp", "day" if size == 120_000 else str(size)) for size in sizes]
    print("| Points | Seconds | Peak GB | Grid, s | Converged |\n|---|---|---|---|---|")
    for size, run in zip(sizes, runs, strict=True):
        figures = "{seconds:.1f} | {gb:.2f} | {grid:.1f} | {converged}".format(**run)
        print(f"| {2 * size:,} | {figures} |")
    figure = Figure(figsize=(8, 3), layout="constrained")
    labels = {"seconds": "Seconds to converge", "gb": "Peak memory (GB)"}
    for axes, (key, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        axes.plot(2 * np.array(sizes), [run[key] for run in runs], "o-")
        axes.set(xscale="log", xlabel="Points, both sensors (simulated day)", ylabel=label)
        axes.set(**{"yscale": "log"} if key == "seconds" else {"ylim": 0})
        axes.grid(alpha=0.3)
    figure.savefig(OUT / "cost.png", dpi=100)


def threads():
    ratio = measure("nncgp-1", "day")["seconds"] / measure("nncgp", "day")["seconds"]
    print(f"Two threads over one, on the day: {ratio:.2f}")


def start():
    def seconds(*arguments, **environment):
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            check=True,
            capture_output=True,
            env=os.environ | environment,
        )
        return time.perf_counter() - started

    print(f"nncgp --help: {min(seconds('-m', 'nncgp', '--help') for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        for when in ("Compiling the kernels", "Loading them from the cache"):
            taken = seconds("-c", "import nncgp; nncgp.warm_up()", NUMBA_CACHE_DIR=empty)
            print(f"{when}, imports included: {taken:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of peer, scaling, threads, start; by default all")
    parser.add_argument("--seeds", type=int, default=10, help="of the square")
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[4000, 12000, 40000, 120000, 1200000]
    )
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    if options.child:
        sys.exit(child(*options.child))
    parts = {
        "peer": lambda: against_peer(options.seeds),
        "scaling": lambda: scaling(options.sizes),
        "threads": threads,
        "start": start,
    }
    for part in options.parts or parts:
        parts[part]()
        print()
