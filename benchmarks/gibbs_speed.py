"""Time and accuracy of the gibbs sampler.

day        seconds an iteration, and peak memory, on the simulated day
sentinel3  both samplers and the baselines on the real pair (needs NNCGP_TEST_DATA)
"""

import argparse
import resource
import time

import data_sets
import numpy as np
from paper_fits import MODELS, measured, print_table

import nncgp
from nncgp.base.workers import Workers, serial_blas
from nncgp.inference.gibbs.conjugate import sweep
from nncgp.inference.gibbs.sampler import Gibbs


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


if __name__ == "__main__":
    studies = {study.__name__: study for study in (day, sentinel3)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--points", type=int, help="for each sensor; by default, all")
    parser.add_argument("--draws", type=int, help="in each chain")
    parser.add_argument("--preset", help="for the day, such as paper-application")
    parser.add_argument(
        "--samplers", nargs="+", default=["gibbs", "collapsed"], help="on Sentinel-3"
    )
    options = parser.parse_args()
    studies[options.study](options)
