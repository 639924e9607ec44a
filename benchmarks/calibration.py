"""Errors of the calibration on simulated days, whose true slope and bias are known.

matchups   the model against match-ups, as those grow scarce
intervals  how often each kind of band holds the truth
limb       limb darkening, with and without the covariate
time       an evolving field, fitted with and without time
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import stats

import nncgp

SCENE, SLOPE, OFFSET, BIAS = 240.0, 0.96, 10.4, -0.8
ERRORS = ["Slope: mean error", "rms", "covered", "Bias, K: mean error", "rms", "covered"]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def model_errors(fit):
    """The error of slope and of bias, and whether each interval holds the truth."""
    (pair,) = nncgp.calibrate(fit, scene=SCENE).pairs
    slope = pair.slope - SLOPE, pair.slope_lower < SLOPE < pair.slope_upper
    return *slope, pair.bias - BIAS, pair.bias_lower < BIAS < pair.bias_upper


def line_errors(line):
    (bias,), (sd,) = line.bias(np.array([SCENE]))
    slope, reach = line.slope - SLOPE, stats.t.ppf(0.975, line.dof)
    return slope, abs(slope) < reach * line.slope_sd, bias - BIAS, abs(bias - BIAS) < reach * sd


def summary(errors):
    if not errors:
        return ["-"] * len(ERRORS)
    slope, slope_in, bias, bias_in = np.array(errors, dtype=float).T
    return [
        cell
        for error, inside, digits in ((slope, slope_in, 3), (bias, bias_in, 2))
        for cell in (
            f"{error.mean():+.{digits}f}",
            f"{np.sqrt(np.mean(error**2)):.{digits}f}",
            f"{inside.sum():.0f}/{len(inside)}",
        )
    ]


def coverage(made, fit):
    """The share of each kind of interval that holds the truth."""
    result, low = nncgp.calibrate(fit, scene=SCENE), made.swaths[0]
    (pair,), belts, fixed = result.pairs, result.curve(1, "latitude"), result.corrected()
    reference = made.field(low.x, low.y, low.time)
    bias = made.truth[0] - reference
    means = [bias[(low.y >= b.south) & (low.y <= b.north)].mean() for b in belts.itertuples()]
    claims = {
        "Slope": (pair.slope_lower, SLOPE, pair.slope_upper),
        "Offset": (pair.offset_lower, OFFSET, pair.offset_upper),
        "Bias": (pair.bias_lower, BIAS, pair.bias_upper),
        "Latitude belts": (belts["lower"], means, belts["upper"]),
        "Corrected observations": (fixed["lower"], reference, fixed["upper"]),
    }
    return {
        name: float(np.mean((a < truth) & (b > truth))) for name, (a, truth, b) in claims.items()
    }


class Studies:
    def __init__(self, sets, points, **choices):
        self.sets, self.points, self.choices = sets, points, choices
        self.done = {}

    def days(self, points, timed=True, blind=False, **options):
        """Simulations with their fits, shared between the studies."""
        key = (points, timed, blind, *options.items())
        if key not in self.done:
            self.done[key] = []
            for seed in range(1, self.sets + 1):
                made = nncgp.simulate("day", points=points, seed=seed, **options)
                swaths = [replace(s, covariates={}) if blind else s for s in made.swaths]
                self.done[key].append(
                    (made, nncgp.Model(swaths, time=timed).sample(**self.choices))
                )
        return self.done[key]

    def errors(self, points, **options):
        return summary([model_errors(fit) for _, fit in self.days(points, **options)])

    def matchups(self):
        heading("Points a sensor", "Method", "Match-ups", *ERRORS, "Said to disagree")
        for size in (self.points, self.points * 3 // 10, self.points // 10):
            row(f"{size:,}", "NNCGP", "", *self.errors(size), "")
            for km, hours in ((50, 1), (100, 4)):
                results = (
                    nncgp.calibrate(f, distance=km, window=hours) for _, f in self.days(size)
                )
                checks = [result.matchups() for result in results]
                errors = [line_errors(check.line) for check in checks if check.line]
                alarms = f"{sum(check.agrees is False for check in checks)}/{len(errors)}"
                count = f"{np.median([check.n for check in checks]):,.0f}"
                row(
                    "",
                    f"{km} km, {hours} h",
                    count,
                    *summary(errors),
                    alarms if errors else "too few",
                )

    def intervals(self):
        cases = {
            f"Globe, {self.points:,} points": self.days(self.points),
            f"Globe, {self.points // 10:,}": self.days(self.points // 10),
            f"60° box, {self.points // 10:,}": self.days(self.points // 10, region="-60,0,-30,30"),
        }
        shares = [[coverage(*day) for day in days] for days in cases.values()]
        heading("Truth inside the 95% interval", *cases)
        for name in shares[0][0]:
            row(name, *(f"{np.mean([day[name] for day in days]):.0%}" for days in shares))

    def limb(self):
        heading("Covariate", *ERRORS)
        for name, blind in {"`scan_angle^2`": False, "None": True}.items():
            row(name, *self.errors(self.points * 3 // 10, limb_darkening=5.5, blind=blind))

    def time(self):
        heading("Fitted", *ERRORS)
        row("With time", *self.errors(self.points))
        row("Without", *self.errors(self.points, timed=False))


if __name__ == "__main__":
    names = ("matchups", "intervals", "limb", "time")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--study", choices=names, action="append", help="by default, all")
    parser.add_argument("--sets", type=int, default=20, help="simulated days for each row")
    parser.add_argument("--points", type=int, default=10_000, help="observations of each sensor")
    parser.add_argument("--draws", type=int, help="a chain; by default, until converged")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--known-family", action="store_true", help="skip the choice of model")
    given = parser.parse_args()
    family = {"covariance": "exponential", "own_error": False} if given.known_family else {}
    studies = Studies(given.sets, given.points, draws=given.draws, threads=given.threads, **family)
    for study in given.study or names:
        getattr(studies, study)()
    fits = [fit for days in studies.done.values() for _, fit in days]
    print(f"\n{sum(fit.converged for fit in fits)} of {len(fits)} fits converged.")
