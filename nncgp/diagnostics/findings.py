"""What the checks find, each in plain words with what to do next."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from nncgp.graph.neighbors import speed_of
from nncgp.inference.convergence import MAX_R_HAT, MIN_ESS
from nncgp.inference.outcome import Outcome
from nncgp.inference.outliers import THRESHOLD
from nncgp.model.priors import Uniform


@dataclass(frozen=True)
class Finding:
    """One warning, and the parameter that it concerns, if any."""

    text: str
    parameter: str | None = None


def on_convergence(outcome: Outcome) -> Iterator[Finding]:
    """Whether the draws are final, and which parameters have not mixed."""
    if outcome.status == "provisional":
        yield Finding("This result is provisional. Wait for sampling to end before using it.")
    if outcome.status != "unconverged":
        return
    failed = outcome.summary[~outcome.convergence.passed]
    if failed.empty:
        yield Finding(
            "Not converged: the run was stopped early. Run it to the end before using it."
        )
        return
    figures = ", ".join(
        f"{name} (R-hat {row.r_hat:.3f}, ESS {row.ess:.0f})" if np.isfinite(row.ess) else str(name)
        for name, row in failed.iterrows()
    )
    yield Finding(
        f"Not converged: R-hat must be at most {MAX_R_HAT} and ESS at least {MIN_ESS}, and is not "
        f"for {figures}. Do not publish these intervals. Run with more draws, or narrow the priors "
        "of parameters that the data leave open.",
        str(failed["ess"].fillna(0).idxmin()),
    )


def on_priors(outcome: Outcome) -> Iterator[Finding]:
    """Parameters that the prior sets, or holds back."""
    parameters, settings = outcome.parameters, outcome.model.settings
    used = {key for p in parameters.entries for key in parameters.prior_keys(p)}
    if unused := [
        key for key in settings.priors if "_" in key and key not in used and not settings.baseline
    ]:
        yield Finding(
            f"The prior of {', '.join(unused)} was not used: the fitted model has no such "
            "parameter. Take the name from the summary."
        )
    flat = outcome.draws.reshape(-1, outcome.draws.shape[2])
    for p, draws in zip(outcome.parameters.entries, flat.T, strict=True):
        prior = outcome.parameters.priors[p.name]
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
        below, within, above = prior.distribution().cdf([low, middle, high])
        subject = f"{p.name} ({p.description[0].lower()}{p.description[1:]})"
        if isinstance(prior, Uniform):
            at_top, at_bottom = high > 0.9 * prior.upper, low < 1.1 * prior.lower
            if above - below > 0.6:
                yield _undetermined(p.name, subject)
            elif at_top or at_bottom:
                bound = (
                    f"upper bound of {prior.upper:.4g}"
                    if at_top
                    else f"lower bound of {prior.lower:.4g}"
                )
                yield Finding(
                    f"{subject} is pressed against its prior's {bound} {p.units}".rstrip()
                    + ", so the data give only a limit for it. Maps seldom suffer; to see whether "
                    "anything else depends on it, widen the prior and run again.",
                    p.name,
                )
        elif above - below > 0.6 or (p.kind in ("sigma2", "tau2") and high > 20 * low):
            yield _undetermined(p.name, subject)
        elif within < 0.001 or within > 0.99999:
            side = "below" if within < 0.5 else "above"
            remedy = "Check the prior against the data's units, or widen it."
            if side == "below" and p.kind in ("sigma2", "tau2"):
                remedy = "It may be zero: read it as an upper limit, or lower the prior's scale."
            yield Finding(
                f"{subject} is pressed far {side} what its prior allows. {remedy}", p.name
            )
        elif p.kind == "gamma" and p.slot == 0 and low < 0 < high:
            yield Finding(
                f"The interval of {subject} includes zero: the data do not show that the two "
                "sensors are related. Do not calibrate from this run; check that both read the "
                "same quantity at nearby places and times.",
                p.name,
            )


def _undetermined(name: str, subject: str) -> Finding:
    return Finding(
        f"The data cannot determine {subject}: its interval is largely the prior's. Do not quote "
        "it; if you know its value, give it a narrower prior.",
        name,
    )


def on_overlap(outcome: Outcome) -> Iterator[Finding]:
    """Sensors that seldom see the same part of the field."""
    parameters, design = outcome.parameters, outcome.parameters.design
    fields = parameters.fields(outcome.median[None])
    # Where the range is open, it is no measure of nearness.
    reach = min(0.5 / fields.rate[0, 0, 0], design.extent / 20)
    for level in range(1, design.levels):
        lower, upper = (design.table[slice(*design.starts[t : t + 2])] for t in (level - 1, level))
        lower, upper = (rows[:: 1 + len(rows) // 100_000] for rows in (lower, upper))
        if len(lower) < len(upper):
            lower, upper = upper, lower
        upper = upper[:: 1 + len(upper) // 5000]
        for speed, apart in ((0.0, "space"), (speed_of(fields), "time")):
            tree = cKDTree(design.positions(lower, speed), balanced_tree=False)
            distance = tree.query(design.positions(upper, speed), distance_upper_bound=reach)[0]
            if (share := np.isfinite(distance).mean()) < 0.1:
                names = " and ".join(swath.name for swath in design.swaths[level - 1 : level + 1])
                yield Finding(
                    f"{names} barely overlap in {apart}: {share:.0%} of the points have the other "
                    f"sensor nearby. So gamma_{level} rests on the prior and the model more than "
                    "on the data. Choose a region and period that both sensors cover.",
                    f"gamma_{level}",
                )
                break


def on_discrepancies(outcome: Outcome) -> Iterator[Finding]:
    """Discrepancies too large for two instruments, and times that the model ignored."""
    parameters, design = outcome.parameters, outcome.parameters.design
    variances = parameters.fields(outcome.median[None]).variance[0]
    if design.levels > 1 and design.epoch is None:
        timed = [swath.name for swath in design.swaths if swath.time is not None]
        if timed and outcome.model.settings.time is None and len(timed) < design.levels:
            yield Finding(
                f"Only {' and '.join(timed)} has times, so time is left out, and change between "
                "overpasses is read as a difference between sensors. Give every sensor times."
            )
    for level in range(1, design.levels):
        # Standardized, the sensor's variance is 1.
        if (share := variances[level]) > 0.1:
            advice = "Shorten the period" if design.epoch is not None else "Fit with time"
            if any(swath.time is None for swath in design.swaths):
                advice = "If the sensors looked at different times, give them times"
            yield Finding(
                f"The discrepancy of {design.swaths[level].name} has {min(share, 1):.0%} of that "
                "sensor's variance. Between instruments that measure the same thing, so much is "
                f"probably weather that moved between overpasses, and it biases gamma_{level}. "
                f"{advice} before calibrating; the map is not affected.",
                f"sigma2_{level + 1}",
            )


def on_outliers(
    outcome: Outcome, residuals: pd.DataFrame, dropped: pd.DataFrame
) -> Iterator[Finding]:
    """Gross outliers that are in the fit, or were left out."""
    swaths = outcome.parameters.design.swaths
    for (_, sensor), own in dropped.groupby(["level", "sensor"]):
        yield Finding(f"{len(own):,} gross outliers of {sensor} were left out, as asked.")
    if outcome.model.settings.drop_outliers:
        return
    for level, own in residuals.groupby("level"):
        swath, count = swaths[int(str(level)) - 1], int(own["outlier"].sum())
        if count:
            among = "" if len(own) == len(swath) else f" among {len(own):,} points checked"
            yield Finding(
                f"{swath.name} has {count:,} gross outlier{'s' * (count > 1)}{among} "
                f"({count / len(own):.2%}), over {THRESHOLD:g} robust standard deviations from "
                "what the neighbors predict. Cloud, ice or land can do that, and it inflates the "
                "noise. Filter on a quality flag, or refit with drop_outliers."
            )


def on_variograms(variograms: pd.DataFrame) -> Iterator[Finding]:
    """A covariance that misses the data at short distances, where one field tells it well."""
    for (_, sensor), own in variograms.groupby(["level", "sensor"]):
        near = own[own["pairs"] >= 300].iloc[: len(own) // 2]
        ratio = (near["empirical"] / near["fitted"]).to_numpy()
        if len(ratio) and np.abs(np.log(ratio + 1e-300)).max() > np.log(2):
            worst = int(np.abs(np.log(ratio + 1e-300)).argmax())
            yield Finding(
                f"At a distance of {near['distance'].iloc[worst]:.3g}, the variogram of {sensor} "
                f"is {ratio[worst]:.2g} times the fitted one, so uncertainty at that scale is off. "
                "Try another covariance, or a smaller region."
            )


def on_coverage(scores: dict[str, float] | None) -> Iterator[Finding]:
    """Intervals that miss too many of the withheld values."""
    if scores and scores["n"] >= 100 and scores["cvg95"] < 0.85:
        yield Finding(
            f"Only {scores['cvg95']:.0%} of the withheld values fall in their 95% intervals. "
            "Errors within one region move together, so try other test regions; if it holds there "
            "too, the map's uncertainty is too small, and another covariance may fit better."
        )


def on_reading(outcome: Outcome) -> Iterator[Finding]:
    """The readers' notes on each sensor."""
    for swath in outcome.model.swaths:
        for note in swath.notes:
            yield Finding(note if swath.name in note else f"{swath.name}: {note}")
