"""With complete neighbor sets, the gibbs sampler fits the oracle's model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.inference.gibbs.system import System
from oracle import Oracle, Points
from problems import PRIORS, assert_posterior_is_the_oracles, draw
from small_latents import latent_of, named

COMPLETE = {"sampler": "gibbs", "neighbors": 100, "priors": PRIORS, "covariance": "exponential"}


def sharing_sites(swaths, count):
    """The highest sensor's first sites move onto the lowest's, and it sees one of them twice."""
    low, high = swaths[0], swaths[-1]
    rows = np.r_[0, np.arange(count)]
    moved = {
        name: np.r_[getattr(low, name)[rows], getattr(high, name)[count + 1 :]]
        for name in ("x", "y", "time")
        if getattr(low, name) is not None
    }
    return [*swaths[:-1], replace(high, **moved)]


def with_covariate(swath):
    angle = np.random.default_rng(1).normal(size=len(swath))
    return replace(swath, value=swath.value + 0.5 * angle, covariates={"angle": angle})


@pytest.mark.parametrize("swaths", [sharing_sites(draw((25, 20)), 3), draw((18, 15, 12))])
@pytest.mark.slow
def test_posterior_is_the_oracles_for_two_and_three_levels(swaths):
    model = nncgp.Model(swaths, **COMPLETE)
    assert_posterior_is_the_oracles(model.sample(draws=1000, chains=2, threads=1))


CASES = {
    "disjoint": (draw((14, 9)), {}),
    "nested": (sharing_sites(draw((14, 9)), 8), {}),
    "three levels, partly nested": (sharing_sites(draw((12, 9, 7)), 3), {}),
    "nearest": (draw((14, 9)), {"selection": "nearest"}),
    "covariates": ([with_covariate(swath) for swath in draw((14, 9))], {}),
    "linear gain": (draw((12, 9, 7)), {"gain": "linear", "covariance": "matern32"}),
    "sphere and time": (
        draw((14, 9), sphere=True, timed=True),
        {"mean": "linear", "covariance": "matern52", "priors": {}},
    ),
    "product": (
        draw((14, 9), sphere=True, timed=True),
        {"mean": "lonlat", "covariance": "product-exponential", "priors": {}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_integrating_the_fields_out_gives_the_oracles_likelihood(case):
    swaths, choices = CASES[case]
    latent = latent_of(swaths, **COMPLETE | choices)
    oracle, rng, gaps = Oracle(swaths, latent.parameters.covariance), np.random.default_rng(0), []
    coordinates, size = latent.coordinates, len(latent.nodes)
    for _ in range(3):
        u = np.where(coordinates.logged, np.minimum(coordinates.upper - 2, -1), 0.5)
        u = u + rng.normal(0, 0.3, len(u))
        coefficients = rng.normal(size=len(coordinates.linear))
        system = System(latent, u)
        a = np.column_stack([system.times(unit) for unit in np.eye(size)])
        best = np.linalg.lstsq(a, system.target(coefficients))[0]
        found = system.log_density(coefficients, best) - np.linalg.slogdet(a.T @ a)[1] / 2
        mean, precision = coordinates.coefficient_prior(u)
        found -= coordinates.log_prior(u) - precision @ np.square(coefficients - mean) / 2
        exact = oracle.log_likelihood(named(latent, coordinates.values(u, coefficients)))
        gaps.append(found - exact)
    design = latent.parameters.design
    units = [
        len(s) * np.log(np.sqrt(2 * np.pi) * sd) for s, sd in zip(swaths, design.scale, strict=True)
    ]
    np.testing.assert_allclose(gaps, sum(units), atol=1e-4)


@pytest.fixture(scope="module")
def fit():
    swaths = [with_covariate(swath) for swath in sharing_sites(draw((16, 12), seed=2), 3)]
    return nncgp.Model(swaths, **COMPLETE, gain="linear").sample(draws=250, threads=1)


def mixed_over_draws(fit, moments):
    """The mean and sd of the mixture of these moments over the fit's parameter draws."""
    flat = fit.posterior.stack(all=("chain", "draw")).to_dataframe().iloc[::3]
    means, variances = np.transpose([moments(row) for row in flat.to_dict("records")], (1, 0, 2))
    return means.mean(0), np.sqrt(variances.mean(0) + means.var(0))


def assert_close(found, mean, sd):
    # The mean has all draws behind it, and the sd at least 64: standard errors of 5% and 9%.
    assert np.abs((found["mean"] - mean) / sd).max() < 0.2
    assert np.abs(found["sd"] / sd - 1).max() < 0.36
    assert abs(np.mean(found["sd"] / sd) - 1) < 0.1


@pytest.mark.parametrize(("level", "noise"), [(1, False), (2, False), (1, True), (2, True)])
def test_predictions_are_the_oracles_at_new_and_observed_sites(fit, level, noise):
    high, rng = fit.model.swaths[1], np.random.default_rng(5)
    x, y = np.r_[rng.random(10), high.x[:6]], np.r_[rng.random(10), high.y[:6]]
    angle = rng.normal(size=16)
    covariates = {f"a_{level}_angle": angle}
    points = Points(x, y, np.full(16, level), np.zeros(16), noise, covariates)
    oracle = Oracle(fit.model.swaths)
    found = fit.predict({"x": x, "y": y, "angle": angle}, level=level, noise=noise)
    assert_close(found, *mixed_over_draws(fit, lambda theta: oracle.predict(theta, points)))


def test_the_map_of_the_discrepancy_is_the_oracles(fit):
    found = fit.grid(minus=1, step=0.3).to_dataframe().reset_index()
    x, y, size = np.tile(found["x"], 2), np.tile(found["y"], 2), len(found)
    points = Points(x, y, np.repeat([2, 1], size), np.zeros(2 * size), False)
    oracle, contrast = Oracle(fit.model.swaths), np.hstack([np.eye(size), -np.eye(size)])

    def moments(theta):
        cross = oracle.covariance(theta, oracle.data, points)
        weights = np.linalg.solve(oracle.covariance(theta, oracle.data, oracle.data), cross)
        left = oracle.covariance(theta, points, points) - cross.T @ weights
        return contrast @ oracle.predict(theta, points)[0], np.diag(contrast @ left @ contrast.T)

    assert_close(found, *mixed_over_draws(fit, moments))


def test_deviance_is_that_of_the_highest_sensor_given_the_fields(fit):
    high, oracle = fit.model.swaths[1], Oracle(fit.model.swaths)
    points = Points.of([high], levels=[2], observed=False)
    deviances, centers = [], []
    for theta in fit.posterior.stack(all=("chain", "draw")).to_dataframe().to_dict("records")[::3]:
        mean, variance = oracle.predict(theta, points)
        centers.append(mean)
        squares = np.square(high.value - centers[-1]) + variance
        deviances.append(np.sum(np.log(2 * np.pi * theta["tau2_2"]) + squares / theta["tau2_2"]))
    noise = float(fit.posterior["tau2_2"].mean())
    at_mean = -2 * stats.norm(np.mean(centers, axis=0), noise**0.5).logpdf(high.value).sum()
    found = fit._outcome.state["deviance"] + len(high) * np.log(2 * np.pi * high.value.var())
    # One draw's deviance has an sd near sqrt(2 n) = 5, and there are some hundreds of them.
    np.testing.assert_allclose(found, [np.mean(deviances), at_mean], atol=1.0)
