"""Time and accuracy of the gibbs sampler.

square     to convergence, against dense co-kriging with the true parameters
day        seconds an iteration, and peak memory, on the simulated day
sentinel3  both samplers and the baselines on the real pair (needs NNCGP_TEST_DATA)
limited    how far it gets on the real pair and on the simulated day in --minutes each
"""

import argparse
import resource
import sys
import time

import data_sets
import numpy as np
from paper_fits import MODELS, exact_scores, measured, print_table, remembered

import nncgp
from nncgp.base.workers import Workers, serial_blas
from nncgp.inference.gibbs.conjugate import sweep
from nncgp.inference.gibbs.sampler import Gibbs


def square(options):
    points = options.points or 5000
    data = nncgp.simulate("square", points=points, exact=True)
    exact = remembered(f"square-{points}-0-exact", lambda: exact_scores(data))["rmspe"]
    choices = {"sampler": "gibbs", "holdout": data.holdout, "draws": options.draws}
    found = measured(
        nncgp.Model(data.swaths, **choices), lambda fit: print(fit.summary().iloc[:, :6])
    )
    keys = ["seconds", "cpu", "draws", "ess", "r_hat", "rmspe"]
    print_table(
        f"The square, {points:,} points for each sensor, default settings",
        [*keys, "exact rmspe", "converged"],
        [[*(found[key] for key in keys), exact, str(found["converged"])]],
    )


def day(options):
    """An iteration is one chain's. The wall clock is shared among two chains on two threads."""
    swaths, workers = nncgp.simulate("day", points=options.points).swaths, Workers(2)
    choices = {"preset": options.preset} if options.preset else {"sampler": "gibbs"}
    model = nncgp.Model(swaths, chains=2, **choices)
    sampler = Gibbs(model._design, model.settings, workers)

    def set_up():
        next(stage for stage in sampler.start(None) if stage.text == "Warming up")
        return 1

    def sweeps():
        rng, strides = np.random.default_rng(0), sampler._proposal.strides()
        jobs = zip(rng.spawn(4), 2 * sampler._chains, strict=True)
        return len(
            workers.map(lambda job: sweep(job[0], sampler._latent, job[1], strides)[2], jobs)
        )

    def iterations():
        return sampler.step()[..., 0].size

    rows = []
    tasks = {"Setting up": set_up, "The paper's sweep": sweeps, "An iteration": iterations}
    for name, task in tasks.items():
        wall, cpu = time.perf_counter(), time.process_time()
        with serial_blas():
            count = task()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        rows.append([name, wall / count, cpu / count, peak])
    nodes = len(sampler._latent.nodes)
    print_table(
        f"The simulated day, {nodes:,} nodes, {len(sampler._anchor.pattern.column) / nodes:.0f} "
        "entries a row in the factor",
        ["", "seconds", "CPU seconds", "peak GB so far"],
        rows,
    )


def sentinel3(options):
    swaths, regions = data_sets.sentinel3(thin=options.points)
    keys, rows = ["rmspe", "cvg95", "crps", "seconds", "draws", "ess", "r_hat"], []
    for sampler in options.samplers:
        for name, baseline in MODELS.items():
            short = {"draws": options.draws or 30, "chains": 2} if sampler == "gibbs" else {}
            found = measured(
                nncgp.Model(swaths, holdout=regions, sampler=sampler, baseline=baseline, **short)
            )
            gain = found["parameters"].get("gamma_1", ["-"])[0]
            rows.append([sampler, name, *(found[key] for key in keys), gain])
    print_table(
        f"Sentinel-3, {' + '.join(f'{len(s):,}' for s in swaths)} points. "
        "gibbs has two chains of a fixed length",
        ["Sampler", "Model", *keys, "gain"],
        rows,
    )


def limited(options):
    made, rows = nncgp.simulate("day", points=options.points), []
    sets = {"sentinel3": data_sets.sentinel3, "day": lambda: (made.swaths, made.holdout)}
    for name in options.data or sets:
        swaths, regions = sets[name]()
        run, first = nncgp.Model(swaths, holdout=regions, sampler="gibbs").start(), None
        told = 0
        while not (now := run.snapshot()).done and now.seconds < 60 * options.minutes:
            first = first or (now.draws and now.seconds)
            if now.seconds > told + 60:
                told, ess = now.seconds, now.fit.summary()["ess"].min() if now.draws else 0
                print(
                    f"{told:.0f} s: {now.stage}, {now.draws} draws, ESS {ess:.0f}", file=sys.stderr
                )
            time.sleep(1)
        run.stop()
        summary = (fit := run.wait()).summary()
        figures = [fit.seconds, first or fit.seconds, run.snapshot().draws]
        rows.append([name, fit.status, *figures, summary["r_hat"].max(), summary["ess"].min()])
        print(summary.iloc[:, :6], file=sys.stderr)
    columns = ["Data", "Status", "seconds", "first draws", "draws", "r_hat", "ess"]
    print_table("Default settings", columns, rows)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (square, day, sentinel3, limited)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--points", type=int, help="for each sensor; by default, all")
    parser.add_argument("--draws", type=int, help="in each chain")
    parser.add_argument("--minutes", type=float, default=30, help="for limited")
    parser.add_argument("--data", nargs="+", choices=["sentinel3", "day"], help="for limited")
    parser.add_argument("--preset", help="for the day, such as paper-application")
    parser.add_argument(
        "--samplers", nargs="+", default=["gibbs", "collapsed"], help="on Sentinel-3"
    )
    options = parser.parse_args()
    studies[options.study](options)
