"""Checks of the draws themselves: convergence, priors, and whether the gain is known at all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.wording import with_error
from nncgp.diagnostics.findings import DOUBTFUL, SOUND, UNUSABLE, Finding
from nncgp.inference.constants import MAX_PARETO_K, MAX_R_HAT, MIN_ESS
from nncgp.inference.outcome import Outcome
from nncgp.model.parameter import Parameter
from nncgp.model.priors import Prior, Uniform, share_below

# A gain's standard deviation, as a share of the gain, from which it is doubtful and unusable.
# Its 95% interval then reaches a quarter, or a half, to either side.
_WIDE, _TOO_WIDE = 0.125, 0.25
# Past these, chains do not even give a rough estimate.
_ROUGH_R_HAT, _ROUGH_ESS = 1.2, 20
_NAMED = 3
# A prior sets its parameter if it gives half of the precision: the posterior keeps this much of
# its width. For a variance or a range, the ends of its 95% must also be within this factor.
_KEPT_WIDTH, _NARROW = 0.7, 4


def _remedy(outcome: Outcome) -> str:
    """What to do about chains that have not converged."""
    if outcome.model.settings.draws:
        return "Run with more draws, or leave draws unset to sample until it converges."
    if outcome.parameters.structure.scales > 1 or outcome.parameters.own_error:
        simpler = "or fit a simpler model, with scales = 1 and own_error = false"
    else:
        simpler = "or narrow the priors of parameters that the data leave open"
    return f"Unless the run was stopped early, add data, ask for more draws, {simpler}."


def on_convergence(outcome: Outcome) -> Iterator[Finding]:
    """Whether the draws are final, and which parameters have not mixed."""
    if outcome.status == "provisional":
        text = "This result is provisional. Wait for sampling to end before using it."
        yield Finding(text, None, DOUBTFUL, DOUBTFUL)
    if outcome.status != "unconverged":
        return
    failed = outcome.summary[~outcome.convergence.passed].sort_values("ess")
    if failed.empty and not outcome.convergence.covers_tails:
        yield Finding(
            "Not converged: the sampler's proposal misses part of the posterior's tails, so the "
            f"intervals may be too narrow. Its Pareto k is {outcome.convergence.pareto_k:.2f}, and "
            f"must be at most {MAX_PARETO_K}. {_remedy(outcome)}",
            None,
            DOUBTFUL,
            DOUBTFUL,
            effect=1,
        )
        return
    if failed.empty:
        text = "Not converged: the run was stopped early. Run it to the end before using it."
        yield Finding(text, None, DOUBTFUL, DOUBTFUL, effect=1)
        return
    figures = ", ".join(
        f"{name} (R-hat {row.r_hat:.3f}, ESS {row.ess:.0f})" if np.isfinite(row.ess) else str(name)
        for name, row in failed[:_NAMED].iterrows()
    )
    figures += f" and {len(failed) - _NAMED} more" * (len(failed) > _NAMED)
    rough = (outcome.convergence.r_hat <= _ROUGH_R_HAT) & (outcome.convergence.ess >= _ROUGH_ESS)
    yield Finding(
        f"Not converged: the sampler has not settled on {figures}. R-hat, the disagreement between "
        f"its chains, must be at most {MAX_R_HAT}, and ESS, the effective number of draws, at "
        f"least {MIN_ESS}. Do not publish these intervals. {_remedy(outcome)}",
        str(failed.index[0]),
        gain=DOUBTFUL if rough[outcome.parameters.where("gamma")].all() else UNUSABLE,
        map=DOUBTFUL,
        effect=1,
    )


def on_gains(outcome: Outcome) -> Iterator[Finding]:
    """Gains whose interval is too wide to calibrate with."""
    swaths = outcome.parameters.design.swaths
    for p in outcome.parameters.entries:
        if p.name != f"gamma_{p.level + 1}":
            continue
        mean, sd, low, high = outcome.summary.loc[p.name, ["mean", "sd", "lower", "upper"]]
        lower, upper = (swath.name for swath in swaths[p.level : p.level + 2])
        gain = f"The gain, in {upper} = gain × {lower} + offset, is {with_error(mean, sd)}"
        if low < 0 < high:
            yield Finding(
                f"{gain}, and its interval includes zero: the fit finds no relation between "
                "them. Do not calibrate from this run; check that both read the same quantity at "
                "nearby places and times.",
                p.name,
                UNUSABLE,
                effect=0.5,
            )
        elif sd > _WIDE * abs(mean):
            yield Finding(
                f"{gain}: too uncertain to tell whether the sensors agree. Add observations where "
                "and when both sensors look, over a wider range of values.",
                p.name,
                UNUSABLE if sd > _TOO_WIDE * abs(mean) else DOUBTFUL,
                effect=min(sd / abs(mean), 0.5),
            )


def on_lone_stations(outcome: Outcome) -> Iterator[Finding]:
    """A bias that rests on one station."""
    design = outcome.parameters.design
    for level, count in enumerate(design.stations):
        if count == 1 and design.levels > 1:
            yield Finding(
                f"{design.name(level)} is one station, so its own offset and the bias between the "
                "sensors cannot be told apart. The bias and its error hold at that place only. "
                "Add stations for a bias that holds elsewhere."
            )


def _tight_priors(outcome: Outcome) -> Iterator[Parameter]:
    """The parameters that a narrow prior of the user's sets, whatever the data say."""
    parameters, given = outcome.parameters, outcome.model.settings.priors
    flat = outcome.draws.reshape(-1, outcome.draws.shape[2])
    for p, draws in zip(parameters.entries, flat.T, strict=True):
        if any(key in given for key in parameters.prior_keys(p)):
            law = parameters.priors[p.name].distribution()
            low, high = law.ppf([0.025, 0.975])
            if p.kind in ("sigma2", "tau2", "phi"):
                tight = high < _NARROW * low
            else:
                tight = np.ptp(np.quantile(draws, [0.025, 0.975])) > _KEPT_WIDTH * (high - low)
            if tight:
                yield p


def with_tight_priors(outcome: Outcome, findings: list[Finding]) -> list[Finding]:
    """The findings, of which the weightiest against the fit first names any tight priors."""
    of_the_chains = list(on_convergence(outcome))
    symptom = next((f for f in findings if f.grade != SOUND and f not in of_the_chains), None)
    if symptom is None or not (tight := list(_tight_priors(outcome))):
        return findings
    named = []
    for p in tight[:_NAMED]:
        low, high = outcome.parameters.priors[p.name].distribution().ppf([0.025, 0.975])
        named.append(f"{p.name} at {low:.4g} to {high:.4g} {p.units}".rstrip())
    listed = ", ".join(named) + f" and {len(tight) - _NAMED} more" * (len(tight) > _NAMED)
    cause = f"A tight prior holds {listed}, and may cause what follows: widen or remove it first."
    return [replace(f, text=f"{cause} {f.text}") if f is symptom else f for f in findings]


def _against_prior(p: Parameter, prior: Prior, draws: Floats) -> tuple[str, bool] | None:
    """What is amiss between a parameter and its prior, and whether the two conflict."""
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
    below, within, above = (share_below(prior, value) for value in (low, middle, high))
    subject = f"{p.name} ({p.description[0].lower()}{p.description[1:]})"
    variance = p.kind in ("sigma2", "tau2")
    if above - below > 0.6 or (variance and high > 20 * low):
        return (
            f"The data cannot determine {subject}: its interval is largely the prior's, the range "
            "assumed before the fit. Do not quote it; if you know its value, give it a narrower "
            "prior."
        ), False
    if isinstance(prior, Uniform):
        at_top, at_bottom = high > 0.9 * prior.upper, low < 1.1 * prior.lower
        if not (at_top or at_bottom):
            return None
        side, bound = ("upper", prior.upper) if at_top else ("lower", prior.lower)
        return (
            f"{subject} is pressed against its prior's {side} bound of {bound:.4g} {p.units}"
        ).rstrip() + (
            ", so the data give only a limit for it. To see whether anything else depends on it, "
            "widen the prior and run again."
        ), True
    if 0.001 <= within <= 0.99999:
        return None
    side = "below" if within < 0.5 else "above"
    remedy = "Check the prior against the data's units, or widen it."
    if side == "below" and variance:
        remedy = "It may be zero: read it as an upper limit, or lower the prior's scale."
    return f"{subject} is pressed far {side} what its prior allows. {remedy}", True


def on_priors(outcome: Outcome) -> Iterator[Finding]:
    """Priors that were not used, and parameters that a prior sets or holds back."""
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
    tight = [p.name for p in _tight_priors(outcome)]
    for p, draws in zip(parameters.entries, flat.T, strict=True):
        if found := _against_prior(p, parameters.priors[p.name], draws):
            text, conflict = found
            if p.name in tight and not conflict:
                text = f"{p.name} is set by its tight prior. Do not quote it as found by the data."
            given = any(key in settings.priors for key in parameters.prior_keys(p))
            quoted = p.kind in ("gamma", "a") or (p.kind == "beta" and p.level > 0)
            # A user's own prior that the data contradict is a mistake worth a line of its own.
            nuisance = not quoted and not (given and conflict)
            if nuisance and (p.kind, p.suffix) == ("sigma2", "_own"):
                continue  # It is in the model just in case, and is usually near zero.
            yield Finding(
                text, p.name, DOUBTFUL if quoted and conflict else SOUND, nuisance=nuisance
            )
