import numpy as np
import pytest
from arviz_stats.base import array_stats

import nncgp
from nncgp.inference import constants
from nncgp.inference.collapsed import shortcut
from oracle import Oracle, on_log_scale
from problems import PRIORS, assert_posterior_is_the_oracles, draw

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sizes", [(25, 20), (18, 15, 12)])
def test_posterior_is_the_oracles_with_complete_neighbor_sets(sizes):
    model = nncgp.Model(draw(sizes), neighbors=50, covariance="exponential", own_error=False)
    fit = model.sample(priors=PRIORS, draws=1500)
    assert fit.converged
    assert_posterior_is_the_oracles(fit)


def plain_metropolis(fit, steps, rng):
    """Random-walk draws of the oracle's posterior, in logs where that suits, as (1, steps, d).

    The fit lends only its priors, its held ranges and the shape of the steps.
    """
    oracle, names = Oracle(fit.model.swaths, fit.choices["covariance"]), list(fit.posterior)
    held, logged = fit._outcome.parameters.structure.held, np.array(list(map(on_log_scale, names)))
    priors = [fit.priors[name] for name in names]

    def log_prior(prior, value):
        if isinstance(prior, nncgp.Normal):
            return -(((value - prior.mean) / prior.sd) ** 2) / 2
        if isinstance(prior, nncgp.InverseGamma):
            return -prior.shape * np.log(value) - prior.scale / value
        return np.log(value) if prior.lower < value < prior.upper else -np.inf

    def log_posterior(u):
        values = np.where(logged, np.exp(u * logged), u)
        total = sum(map(log_prior, priors, values))
        theta = dict(zip(names, values, strict=True)) | held
        return total + oracle.log_likelihood(theta) if total > -np.inf else total

    known = fit.unadjusted_posterior.to_dataarray().values.reshape(len(names), -1)
    known[logged] = np.log(known[logged])
    root = np.linalg.cholesky(np.cov(known)) * 2 / np.sqrt(len(names))
    u, chain = np.median(known, axis=1), []
    here = log_posterior(u)
    for move, slack in zip(
        rng.normal(size=(steps, len(u))), rng.exponential(size=steps), strict=True
    ):
        if (there := log_posterior(u + root @ move)) > here - slack:
            u, here = u + root @ move, there
        chain.append(u)
    return np.array(chain)[None]


def test_the_default_path_gives_the_draws_of_plain_metropolis_on_the_oracle(monkeypatch):
    """With the own error, two scales and the shortcut, and the default priors but on the means."""
    monkeypatch.setattr(constants, "TERMS_A_PARAMETER", 0)
    monkeypatch.setattr(constants, "FEWEST_TERMS", 70)
    # A shortcut has at most half of the terms, but 70 would pass its check only by luck.
    usual = shortcut.draw
    monkeypatch.setattr(shortcut, "draw", lambda *given: usual(*given[:-1], size=115))
    swaths = draw((80, 60), sigma2_1_scale2=0.5, phi_1_scale2=0.05, sigma2_1_own=0.2, sigma2_2=0.1)
    model = nncgp.Model(swaths, neighbors=80, scales=2, priors={"beta": nncgp.Normal(1, 2)})
    fit = model.sample(draws=400)
    assert fit.choices["own_error"] and fit._outcome.state["shortcut"][-1]
    exact = plain_metropolis(fit, 15_000, np.random.default_rng(0))
    for name, theirs in zip(fit.posterior, np.moveaxis(exact, 2, 0), strict=True):
        ours = fit.unadjusted_posterior[name].values
        ours = np.log(ours) if on_log_scale(name) else ours
        # Under these heavy tails, the mean absolute deviation is known better than the sd.
        deviations = [abs(own - np.median(ours)) for own in (ours, theirs)]
        for what, pair in (("mean", (ours, theirs)), ("spread", deviations)):
            error = np.hypot(*(array_stats.mcse(own, method="mean") for own in pair))
            assert abs(pair[0].mean() - pair[1].mean()) < 4 * error, (name, what)
