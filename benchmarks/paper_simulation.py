"""The paper's simulation: its parameter table, its score table and its sweep over neighbors.

Each fit is remembered in benchmarks/out, so the study can be stopped and taken up again.
The default chains are short: enough for scores and means, but not to converge. With --draws 0
every fit runs until it has, which takes some ten times as long.
"""

import argparse
from functools import lru_cache

import numpy as np
from paper_fits import MODELS, exact_scores, measured, print_convergence, print_table, remembered

import nncgp

SCORES = ["rmspe", "nsme", "cvg95", "alci95", "crps", "pd", "dic", "cpu"]
# Beside the paper's preset: the same priors, with our default ordering and neighbors.
VARIANTS = {name: {"baseline": baseline} for name, baseline in MODELS.items()}
JOINT = {"NNCGP, joint order": {"ordering": "joint", "selection": "greedy"}}


@lru_cache(1)
def square(seed, points):
    return nncgp.simulate("square", seed=seed, points=points, exact=True)


def fit(options, seed, name, neighbors, draws):
    def compute():
        data = square(seed, options.points)
        choices = {"neighbors": neighbors, "draws": draws or None, "chains": 2 if draws else 4}
        choices |= (VARIANTS | JOINT)[name]
        return measured(
            nncgp.Model(data.swaths, preset="paper-simulation", holdout=data.holdout, **choices)
        )

    label = name.lower().replace(", ", "-").replace(" ", "-")
    return remembered(f"square-{options.points}-{seed}-{label}-{neighbors}-{draws}", compute)


def parameter_cell(results, parameter, truth):
    if parameter not in results[0]["parameters"]:
        return "-"
    mean, lower, upper = np.transpose([result["parameters"][parameter] for result in results])
    held = np.sum((lower < truth) & (truth < upper))
    return f"{mean.mean():.3g} ({lower.mean():.3g}, {upper.mean():.3g}) {held}"


def tables(options):
    results = {name: [] for name in VARIANTS | (JOINT if options.joint else {})}
    exact = []
    for seed in range(options.seeds):
        for name, own in results.items():
            own.append(fit(options, seed, name, 10, options.draws))
        name = f"square-{options.points}-{seed}-exact"
        exact.append(remembered(name, lambda s=seed: exact_scores(square(s, options.points))))
    print_table(
        f"Posterior mean and 95% interval, averaged over {options.seeds} seeds, and how many of "
        "the intervals hold the truth",
        ["Parameter", "True", *results],
        [
            [name, truth, *(parameter_cell(own, name, truth) for own in results.values())]
            for name, truth in nncgp.simulate("square", points=3).parameters.items()
        ],
    )
    print_table(
        "Mean scores, and CPU seconds. Exact is dense co-kriging with the true parameters",
        ["Model", *SCORES],
        [
            [name, *(np.mean([r[key] for r in own]) if key in own[0] else "-" for key in SCORES)]
            for name, own in (results | {"Exact": exact}).items()
        ],
    )
    errors = {name: np.array([r["rmspe"] for r in own]) for name, own in results.items()}
    wins = np.sum(errors["NNCGP"] < np.minimum(errors["Single"], errors["Combined"]))
    print(f"\nNNCGP beats both baselines on {wins} of {options.seeds} seeds. Ranges of RMSPE:")
    print(", ".join(f"{name} {e.min():.2f} to {e.max():.2f}" for name, e in errors.items()))
    print_convergence([result for own in results.values() for result in own])


def sweep(options):
    counts, seeds = (1, 2, 3, 4, 5, 10, 15, 20), range(options.sweep_seeds)
    results = {
        (seed, m, name): fit(options, seed, name, m, options.draws and options.sweep_draws)
        for seed in seeds
        for m in counts
        for name in VARIANTS
    }
    columns = [(name, key) for key in ("rmspe", "cpu") for name in VARIANTS]
    print_table(
        f"The sweep, averaged over {len(seeds)} seed(s)",
        ["m", *(f"{name}: {key}" for name, key in columns)],
        [
            [m, *(np.mean([results[s, m, name][key] for s in seeds]) for name, key in columns)]
            for m in counts
        ],
    )
    print_convergence(results.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=5000, help="for each sensor")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--draws", type=int, default=60, help="in each of two chains")
    parser.add_argument("--joint", action="store_true", help="also fit the default ordering")
    parser.add_argument("--sweep-seeds", type=int, default=1)
    parser.add_argument("--sweep-draws", type=int, default=30)
    options = parser.parse_args()
    print(f"Simulated data: {options.points:,} points for each of two sensors.")
    if options.seeds:
        tables(options)
    if options.sweep_seeds:
        sweep(options)
