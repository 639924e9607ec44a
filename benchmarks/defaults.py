"""Default fits at full size: the simulated day, Sentinel-3, and cases on which chains mix badly."""

import argparse
import resource
from dataclasses import replace

import numpy as np
from data_sets import real_data, sentinel3

import nncgp


def describe(fit):
    chosen = [
        name if used is True else f"{name} {used}" for name, used in fit.choices.items() if used
    ]
    return f"{fit.status} in {fit.seconds:.0f} s | {fit.draws} | {', '.join(chosen)}"


def interval(fit, name):
    if name not in fit.posterior:
        return ""
    row = fit.summary().loc[name]
    return f"{row['mean']:.3f} ({row['lower']:.3f} to {row['upper']:.3f})"


def day():
    made = nncgp.simulate("day")
    fit = nncgp.Model(made.swaths, holdout=made.holdout).sample()
    print(
        describe(fit), f"| {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f} GB"
    )
    for name in ("gamma_1", "tau2_1", "tau2_2"):
        print(f"{name}: {interval(fit, name)}, truly {made.parameters[name]:g}")
    print(fit.scores)


def altimeters():
    swaths, regions = sentinel3()
    noon = np.datetime64("2022-02-01T12:00")
    models = {
        "3A below 3B, the three regions": nncgp.Model(swaths, holdout=regions),
        "3B below 3A, the three regions": nncgp.Model(swaths[::-1], holdout=regions),
        "3A below 3B, no test region": nncgp.Model(swaths),
        "Before noon": nncgp.Model([swath.take(swath.time < noon) for swath in swaths]),
        "After noon": nncgp.Model([swath.take(swath.time >= noon) for swath in swaths]),
    }
    print("| Fit | Status | Draws | Model | Gain | RMSPE, m | CVG95 |\n" + "|---" * 7 + "|")
    for name, model in models.items():
        fit = model.sample()
        scores = "{rmspe:.3f} | {cvg95:.3f}".format(**fit.scores) if fit.scores else " | "
        print(f"| {name} | {describe(fit)} | {interval(fit, 'gamma_1')} | {scores} |", flush=True)


def regions():
    """All of Sentinel-3B within 60° of the equator is withheld once, in boxes of 60° by 30°."""
    swaths, scores = sentinel3()[0], []
    print("| Quarter of the boxes | Status | Points | RMSPE, m | CVG95 |\n" + "|---" * 5 + "|")
    for fold in range(4):
        boxes = [
            nncgp.Box(60 * i - 180, 60 * i - 120, 30 * j - 60, 30 * j - 30)
            for i in range(6)
            for j in range(4)
            if (i + 2 * j) % 4 == fold
        ]
        at_sea = [box for box in boxes if box.contains(swaths[1].x, swaths[1].y, True).any()]
        fit = nncgp.Model(swaths, holdout=at_sea).sample()
        scores.append(fit.scores)
        figures = "{n:,} | {rmspe:.3f} | {cvg95:.3f}".format(**fit.scores)
        print(f"| {fold + 1} | {fit.status} | {figures} |", flush=True)
    covered = np.average([s["cvg95"] for s in scores], weights=[s["n"] for s in scores])
    print(f"| All | | | | {covered:.3f} |")


def hard():
    rng = np.random.default_rng(0)

    def square(**truth):
        return nncgp.simulate("square", **truth).swaths

    cases = {
        "Filtered VAVH": lambda: sentinel3("VAVH")[0],
        "One AMSR2 granule": lambda: nncgp.read(
            real_data() / "swaths" / "SS_AMSR2*.nc", value="sea_surface_temperature"
        ),
        "No noise": lambda: square(tau2_1=0, tau2_2=0),
        "Pure noise": lambda: [replace(s, value=rng.normal(size=len(s))) for s in square()],
        "Unrelated sensors": lambda: square(gamma_1=0),
        "A gain of -0.8": lambda: square(gamma_1=-0.8),
        "50 points above 50,000": lambda: nncgp.simulate("day", points=(50_000, 50)).swaths,
        "50,000 points above 50": lambda: nncgp.simulate("day", points=(50, 50_000)).swaths,
    }
    print("| Case | Status | Draws | Model | Gain | Warned about |\n" + "|---" * 6 + "|")
    for name, make in cases.items():
        fit = nncgp.Model(make()).sample()
        warned = ", ".join(sorted({f.parameter for f in fit.checks.findings if f.parameter}))
        print(f"| {name} | {describe(fit)} | {interval(fit, 'gamma_1')} | {warned} |", flush=True)


if __name__ == "__main__":
    parts = {"day": day, "sentinel3": altimeters, "regions": regions, "hard": hard}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    nncgp.warm_up()
    for part in parser.parse_args().parts or parts:
        parts[part]()
        print()
