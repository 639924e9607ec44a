"""The paper's application, on a SIMULATED day: its three-model table and its global map.

This is not the real HIRS day of 1 March 2001, so the figures cannot be the paper's. Each fit is
remembered in benchmarks/out. By default the day is thinned and the chains are short; the
paper's size is --points 120000, and --draws 0 runs until convergence.
"""

import argparse
from functools import cache

from matplotlib.figure import Figure
from paper_fits import MODELS, measured, print_convergence, print_table, remembered
from studies import OUT

import nncgp

SCORES = ["rmspe", "nsme", "cvg95", "alci95", "crps", "pd", "dic", "cpu"]


def draw_map(fit, path):
    grid, figure = fit.grid(), Figure(figsize=(9, 7.5), layout="constrained")
    for axes, name, colors in zip(
        figure.subplots(2), ("mean", "sd"), ("viridis", "magma"), strict=True
    ):
        cells = axes.pcolormesh(grid["lon"], grid["lat"], grid[name], cmap=colors)
        axes.set(aspect=1, xlabel="Longitude", ylabel="Latitude")
        figure.colorbar(cells, label=f"{name} (K)", shrink=0.8)
    figure.suptitle(f"Gap-filled field of a simulated day, not the real HIRS day ({fit.status})")
    figure.savefig(path, dpi=100)


def main(points, draws, still):
    day = cache(lambda: nncgp.simulate("day", points=points, evolving=not still))
    label = f"day-{'still' if still else 'evolving'}-{points}-{draws}"
    OUT.mkdir(exist_ok=True)
    picture = OUT / f"{label}.png"

    def compute(baseline):
        choices = {"baseline": baseline, "draws": draws or None, "chains": 2 if draws else 4}
        model = nncgp.Model(
            day().swaths, preset="paper-application", holdout=day().holdout, **choices
        )
        return measured(model, lambda fit: baseline or draw_map(fit, picture))

    results = {
        name: remembered(f"{label}-{name.lower()}", lambda b=baseline: compute(b))
        for name, baseline in MODELS.items()
    }
    print_table(
        f"A simulated day, not the real HIRS day: {points:,} points for each sensor, and a field "
        f"that {'holds still' if still else 'evolves'}. cpu is in seconds",
        ["Model", *SCORES],
        [[name, *(result[key] for key in SCORES)] for name, result in results.items()],
    )
    gain = results["NNCGP"]["parameters"]["gamma_1"]
    print("\nGain {:.3f} ({:.3f}, {:.3f});".format(*gain), f"truly {day().parameters['gamma_1']}.")
    print_convergence(results.values())
    print(f"The map is in {picture}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000, help="for each sensor")
    parser.add_argument("--draws", type=int, default=50, help="in each of two chains")
    parser.add_argument(
        "--still", action="store_true", help="hold the field still, as the paper's model assumes"
    )
    main(**vars(parser.parse_args()))
