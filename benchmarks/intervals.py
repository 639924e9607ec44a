"""How often 95% intervals hold the truth, over data sets simulated exactly.

Settings are the defaults. Each fit's result is kept in benchmarks/out/intervals, so a study can be
run in pieces; delete that folder after changing the engine.
"""

import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import repeated

GEOMETRIES = {
    "square": repeated.square,
    "unrelated": lambda points: repeated.square(points, gamma_1=0),
    "swaths": repeated.swaths,
    "swaths-in-time": lambda points: repeated.swaths(points, timed=True),
}


def kept(path, compute):
    if not path.exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def study(geometry, options):
    sets = GEOMETRIES[geometry](options.points)
    folder = Path(__file__).parent / "out" / "intervals" / f"{geometry}-{options.points}"
    folder.mkdir(parents=True, exist_ok=True)

    def fit(seed):
        found = sets.model(seed, sampler=options.sampler).sample(threads=1)
        return {
            "parameters": found.summary()[["mean", "sd", "lower", "upper"]].to_dict("index"),
            "converged": found.converged,
            "plain": [v for k, v in found.choices.items() if k not in ("own_error", "time")]
            == ["exponential", False],
            **found.scores,
        }

    def result(seed):
        return kept(folder / f"{options.sampler}-{seed}.json", lambda: fit(seed))

    exact = kept(folder / "exact.json", sets.exact_sd_of_gain)
    with ThreadPoolExecutor(options.workers) as pool:
        results = list(pool.map(result, range(options.first, options.first + options.sets)))

    sizes = " + ".join(f"{len(swath):,}" for swath in sets.sites)
    print(f"\n{geometry}, {sizes} points, {options.sampler}, {len(results)} data sets\n")
    print("| Parameter | Truth | Covered | Mean estimate | Its scatter | Mean reported sd |")
    print("|---|---|---|---|---|---|")
    for name, truth in sets.truth.items():
        rows = pd.DataFrame([r["parameters"][name] for r in results])
        covered = ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean()
        figures = " | ".join(
            f"{v:.3g}" for v in (rows["mean"].mean(), rows["mean"].std(), rows["sd"].mean())
        )
        print(f"| {name} | {truth:g} | {covered:.0%} | {figures} |")
    gains = pd.DataFrame([r["parameters"]["gamma_1"] for r in results])
    width = (gains["upper"] - gains["lower"]).mean() / (2 * 1.96 * exact)
    covered = np.average([r["cvg95"] for r in results], weights=[r["n"] for r in results])
    print(f"\nThe gain's interval over the exact one (sd {exact:.3g}): {width:.2f}")
    print(f"Hold-out values covered: {covered:.1%}")
    print(f"Converged: {sum(r['converged'] for r in results)}")
    print(f"The pilot chose the true model: {sum(r['plain'] for r in results)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("geometry", nargs="*", help=f"of {', '.join(GEOMETRIES)}")
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--points", type=int, default=1500, help="for each sensor")
    parser.add_argument("--sampler", default="collapsed")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for name in arguments.geometry or ("square", "swaths"):
        study(name, arguments)
