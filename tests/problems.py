"""Small problems drawn exactly from the oracle's model, and the comparison with its posterior."""

from dataclasses import replace

import numpy as np
from arviz_stats.base import array_stats

import nncgp
from nncgp.inference.outcome import Outcome
from oracle import Oracle, on_log_scale

# Narrow enough for the oracle's importance sampler, and unlike the defaults.
PRIORS = {
    "beta": nncgp.Normal(1, 2),
    "gamma": nncgp.Normal(1, 0.4),
    "sigma2": nncgp.InverseGamma(6, 5),
    "tau2": nncgp.InverseGamma(6, 0.6),
    "phi": nncgp.Uniform(0.1, 0.5),
}


def truth(levels, sphere=False, **changes):
    theta = {}
    for t in range(1, levels + 1):
        theta |= {f"beta_{t}": 2 / t, f"sigma2_{t}": 1.5 / t, f"tau2_{t}": 0.15 / t}
        theta[f"phi_{t}"] = 3000 if sphere else 0.25
        if t < levels:
            theta[f"gamma_{t}"] = 0.9
    return theta | changes


def draw(sizes, seed=0, sphere=False, timed=False, covariance="exponential", **changes):
    """Swaths at random places. On the sphere they straddle the date line."""
    rng = np.random.default_rng(seed)
    swaths = []
    for t, size in enumerate(sizes, 1):
        x, y, day = rng.random((3, size))
        time = np.datetime64("2020-01-01", "s") + (day * 86400).astype(int) if timed else None
        place = (120 + 120 * x, 130 * y - 50) if sphere else (x, y)
        swaths.append(nncgp.Swath(*place, np.zeros(size), sphere=sphere, time=time, name=f"s{t}"))
    theta, oracle = truth(len(sizes), sphere, **changes), Oracle(swaths, covariance)
    root = np.linalg.cholesky(oracle.covariance(theta, oracle.data, oracle.data))
    values = oracle.mean(theta, oracle.data) + root @ rng.standard_normal(len(root))
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return [replace(swath, value=part) for swath, part in zip(swaths, parts, strict=True)]


def assert_posterior_is_the_oracles(fit, errors=4):
    """Means and sds agree within so many Monte Carlo standard errors, the oracle's included."""
    priors = {name: prior.distribution() for name, prior in fit.priors.items()}
    exact = Oracle(fit.model.swaths, fit.choices["covariance"]).posterior(priors)
    for name, (mean, error, sd) in exact.items():
        draws = fit.posterior[name].values
        draws = np.log(draws) if on_log_scale(name) else draws
        assert abs(draws.mean() - mean) < errors * np.hypot(array_stats.mcse(draws), error), name
        assert abs(draws.std() - sd) < errors * np.hypot(
            array_stats.mcse(draws, method="sd"), error
        ), name


def any_values(model, rng):
    """Parameters in the data's units, by name."""
    theta = {}
    for name in model.parameters.index:
        kind, _, *suffix = name.split("_")
        size = {"phi": 3000 if model.sphere else 0.3, "tau2": 0.1}.get(kind, 1)
        if suffix[-1:] == ["time"]:
            size = 20
        elif suffix and kind in ("beta", "gamma"):
            size = 0.003 if suffix[0] in ("lon", "lat") else 0.3
        theta[name] = size * rng.uniform(0.6, 1.4)
    return theta


def fit_at(model, theta, parameters=None):
    """A fit whose only draw is `theta`."""
    draws = np.array([theta[name] for name in (parameters or model._parameters).names])[None, None]
    return nncgp.Fit(
        Outcome(model, parameters or model._parameters, draws, True, "unconverged", 0, {}, [])
    )
