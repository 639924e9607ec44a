"""With complete neighbor sets, the likelihood and the predictions are the oracle's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.inference.outcome import Outcome
from nncgp.likelihood.density import Likelihood, deviance
from nncgp.likelihood.terms import choose_terms
from oracle import Oracle, Points
from problems import any_values, draw, truth

COVARIANCES = ["exponential", "matern32", "matern52", "product-exponential"]
EXTRAS = [
    {"time": False},
    {"time": True, "gain": "linear", "own_error": True},
    {"time": True, "mean": "linear", "selection": "nearest", "scales": 3},
    {"time": False, "mean": "lonlat", "gain": "linear", "scales": 2},
]


def with_covariate(swath, rng):
    return replace(
        swath, covariates={"angle": rng.normal(3, 2, len(swath))}, error=rng.random(len(swath))
    )


@pytest.fixture(
    params=[
        (levels, sphere, covariance, EXTRAS[(levels + sphere + c) % 4])
        for levels in (1, 2, 3)
        for sphere in (False, True)
        for c, covariance in enumerate(COVARIANCES)
    ],
    ids=str,
)
def case(request):
    levels, sphere, covariance, extras = request.param
    rng = np.random.default_rng(levels)
    swaths = draw([23, 17, 12][:levels], sphere=sphere, timed=True)
    swaths = [with_covariate(swath, rng) for swath in swaths]
    model = nncgp.Model(swaths, neighbors=60, covariance=covariance, **extras)
    theta = any_values(model, rng)
    return model, theta, Oracle(swaths, covariance)


def likelihood_at(model, theta):
    parameters, workers = model._parameters, Workers(1)
    values = parameters.from_data(np.array(list(theta.values())))
    terms = choose_terms(Search(model._design, 1.0, workers), parameters, values, workers)
    return Likelihood(parameters, terms, workers), values


def log_likelihood(model, theta):
    likelihood, values = likelihood_at(model, theta)
    coordinates = likelihood.coordinates
    moments = likelihood.moments(coordinates.of(values[None])).sum(1)
    constant = sum(map(len, model.swaths)) * np.log(2 * np.pi)
    standardized = -(deviance(moments, values[None, coordinates.linear])[0] + constant) / 2
    jacobian = sum(len(swath) * np.log(swath.value.std()) for swath in model.swaths)
    return standardized - jacobian


def test_likelihood_equals_the_oracles(case):
    model, theta, oracle = case
    assert log_likelihood(model, theta) == pytest.approx(oracle.log_likelihood(theta), abs=1e-6)


@pytest.mark.parametrize("spans", [(None, "24h"), ("48h", "8h")])
def test_likelihood_of_means_over_a_period_is_the_oracles(spans):
    instants = draw([23, 17], sphere=True, timed=True)
    swaths = [replace(s, averaged_over=span) for s, span in zip(instants, spans, strict=True)]
    model = nncgp.Model(swaths, neighbors=60, covariance="matern32", scales=2)
    theta = any_values(model, np.random.default_rng(0))
    exact, plain = (Oracle(own, "matern32").log_likelihood(theta) for own in (swaths, instants))
    assert abs(log_likelihood(model, theta) - exact) < 0.05 * abs(plain - exact)


@pytest.mark.parametrize("noise", [True, False])
def test_predictions_equal_the_oracles_at_every_level(case, noise):
    model, theta, oracle = case
    draws = np.array(list(theta.values()))[None, None]
    fit = nncgp.Fit(Outcome(model, model._parameters, draws, True, "unconverged", 0, {}, []))
    new = draw([7], seed=5, sphere=model.sphere, timed=True)[0]
    new = with_covariate(new, np.random.default_rng(0))
    for level in range(1, len(model.swaths) + 1):
        mean, variance = oracle.predict(theta, Points.of([new], [level], observed=noise))
        found = fit.predict(new, level=level, noise=noise)
        np.testing.assert_allclose(found["mean"], mean, atol=1e-6)
        np.testing.assert_allclose(found["sd"], np.sqrt(variance), atol=1e-6)
        np.testing.assert_allclose(
            found["upper"], stats.norm.ppf(0.975, mean, variance**0.5), atol=1e-6
        )


def test_discrepancy_map_equals_the_oracles():
    model = nncgp.Model(draw([20, 15]), neighbors=40, covariance="exponential")
    theta, oracle = any_values(model, np.random.default_rng(0)), Oracle(model.swaths)
    draws = np.array(list(theta.values()))[None, None]
    fit = nncgp.Fit(Outcome(model, model._parameters, draws, True, "unconverged", 0, {}, []))
    cell = fit.grid(region="0.3,0.5,0.5,0.7", step=0.2, minus=1)
    both = Points(np.full(2, 0.4), np.full(2, 0.6), np.array([1, 2]), np.zeros(2), observed=False)
    cross = oracle.covariance(theta, oracle.data, both) @ [-1, 1]
    explained = cross @ np.linalg.solve(oracle.covariance(theta, oracle.data, oracle.data), cross)
    variance = [-1, 1] @ oracle.covariance(theta, both, both) @ [-1, 1] - explained
    assert cell["mean"].item() == pytest.approx(oracle.predict(theta, both)[0] @ [-1, 1], abs=1e-6)
    assert cell["sd"].item() == pytest.approx(variance**0.5, abs=1e-6)


def test_gradient_is_that_of_the_marginal_density():
    priors = {"beta": nncgp.Normal(1, 0.5)}  # Couples the prior of beta_2 to the gain.
    model = nncgp.Model(draw([80, 60]), neighbors=5, covariance="matern32", priors=priors)
    likelihood, values = likelihood_at(model, any_values(model, np.random.default_rng(1)))
    u = likelihood.coordinates.of(values)
    found = likelihood.curvature(u, likelihood.evaluate(u[None]).mean[0]).gradient
    up, down = (likelihood.evaluate(u + h * np.eye(len(u))).log_density for h in (1e-5, -1e-5))
    np.testing.assert_allclose(found, (up - down) / 2e-5, rtol=1e-3, atol=1e-2)


def test_kept_derivatives_are_those_of_a_new_pass():
    model = nncgp.Model(draw([80, 60]), neighbors=5, covariance="matern32")
    likelihood, values = likelihood_at(model, any_values(model, np.random.default_rng(1)))
    u, coefficients = likelihood.coordinates.of(values), values[likelihood.coordinates.linear]

    def scores(at):
        return likelihood.each_derivative(at, coefficients, lambda found: found.scores)

    before = scores(u), scores(u + 0.1)
    likelihood.curvature(u, coefficients)
    assert np.array_equal(scores(u), before[0]) and np.array_equal(scores(u + 0.1), before[1])


def test_a_mixture_over_draws_is_near_the_oracles_though_few_neighbors_move_it():
    model = nncgp.Model(draw([30, 20]), covariance="exponential", own_error=False)
    names, rng = model._parameters.names, np.random.default_rng(0)
    draws = [truth(2)[name] for name in names] * rng.lognormal(0, 0.25, (20, len(names)))
    fit = nncgp.Fit(Outcome(model, model._parameters, draws[None], True, "unconverged", 0, {}, []))
    new, oracle = draw([40], seed=5)[0], Oracle(model.swaths)
    at = Points.of([new], [2], observed=True)
    each = [oracle.predict(dict(zip(names, own, strict=True)), at) for own in draws]
    means, variances = np.transpose(each, (1, 0, 2))
    found, sd = fit.predict(new), np.sqrt(variances.mean(0) + means.var(0))
    assert (np.abs(found["mean"] - means.mean(0)) / sd).max() < 0.05
    np.testing.assert_allclose(found["sd"], sd, rtol=0.02)
