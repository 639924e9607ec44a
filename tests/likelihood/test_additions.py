"""Footprints, periods, curves, transforms and robust weights answer to the oracle, as derivatives
do to plain differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.kernels.conditioning import condition
from nncgp.kernels.covariances import covariance_of_sums
from nncgp.kernels.perturbing import changes_of, perturb
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.derivatives import nudged
from nncgp.likelihood.terms import choose_terms
from nncgp.model.fields import TIME
from nncgp.model.parameters import Parameters
from oracle import Oracle, Points
from problems import any_values, draw, fit_at


def assert_predicts_as(oracle, fit, theta, new, points, tolerance, **options):
    mean, variance = oracle.predict(theta, points)
    found = fit.predict(new, **options)
    np.testing.assert_allclose(found["mean"], mean, atol=tolerance)
    np.testing.assert_allclose(found["sd"], np.sqrt(variance), atol=tolerance)


@pytest.mark.parametrize(
    ("covariance", "timed", "widths"),
    [
        ("exponential", False, (0.2, None)),
        ("matern32", True, (0.3, 0.1)),
        ("matern52", False, (None, 0.2)),
    ],
)
def test_footprints_average_the_field_as_quadrature_does(covariance, timed, widths):
    swaths = [
        replace(s, footprint=w) for s, w in zip(draw([14, 10], timed=timed), widths, strict=True)
    ]
    model = nncgp.Model(swaths, neighbors=30, covariance=covariance, scales=2)
    theta, new = any_values(model, np.random.default_rng(0)), draw([6], seed=5, timed=timed)[0]
    fit, oracle = fit_at(model, theta), Oracle(swaths, covariance)
    for level, noise in ((1, True), (2, False)):
        # The mixture of Gaussians is within 0.5% of the Matérn correlation.
        points = Points.of([new], [level], observed=noise)
        assert_predicts_as(oracle, fit, theta, new, points, 0.02, level=level, noise=noise)
    plain = Oracle([replace(s, footprint=None) for s in swaths], covariance)
    assert np.abs(plain.predict(theta, points)[0] - oracle.predict(theta, points)[0]).max() > 0.06


@pytest.mark.parametrize(
    ("covariance", "spans"), [("exponential", (None, "24h")), ("matern32", ("36h", "6h"))]
)
def test_means_over_a_period_average_the_field_as_quadrature_does(covariance, spans):
    instants = draw([22, 14], timed=True)
    swaths = [replace(s, averaged_over=span) for s, span in zip(instants, spans, strict=True)]
    model = nncgp.Model(swaths, neighbors=40, covariance=covariance, scales=2)
    theta, new = any_values(model, np.random.default_rng(0)), draw([6], seed=5, timed=True)[0]
    fit, oracle = fit_at(model, theta), Oracle(swaths, covariance)
    for level, noise in ((1, True), (2, True), (2, False)):
        points = Points.of([new], [level], observed=noise)
        assert_predicts_as(oracle, fit, theta, new, points, 0.02, level=level, noise=noise)
    plain = Oracle(instants, covariance)
    assert np.abs(plain.predict(theta, points)[0] - oracle.predict(theta, points)[0]).max() > 0.06


def test_a_mean_over_a_footprint_and_a_period_is_the_mean_of_the_footprints_instants():
    low, high = draw([9, 5], timed=True)
    swaths = [replace(low, footprint=0.2, averaged_over="24h"), high]
    model = nncgp.Model(swaths, covariance="matern32", own_error=False)
    parameters, table = model._parameters, model._design.table
    theta = np.array([list(any_values(model, np.random.default_rng(0)).values())])
    fields = parameters.fields(parameters.from_data(theta))._replace(noise=np.zeros((1, 2)))
    hourly = np.repeat(table, 24, axis=0)
    hourly[: 9 * 24, TIME] += np.tile(np.arange(-11.5, 12), 9)
    means = np.kron(np.eye(14), np.full(24, 1 / 24))
    exact = covariance_of_sums(fields._replace(span=np.zeros(3)), hourly, means)
    found = covariance_of_sums(fields, table, np.eye(14))
    np.testing.assert_allclose(found, exact, atol=0.003 * exact.max())


def test_a_second_discrepancy_and_down_weighted_rows_equal_the_oracles():
    swaths, rng = draw([15, 12]), np.random.default_rng(0)
    model = nncgp.Model(swaths, neighbors=30, covariance="matern32")
    oracle, excess = Oracle(swaths, "matern32"), rng.exponential(size=27) * (rng.random(27) < 0.3)
    oracle.data.excess = excess
    misfit = np.column_stack([0 * excess, excess / np.repeat(model._design.scale**2, [15, 12])])
    structure = replace(model._parameters.structure, differences=2)
    parameters = Parameters(replace(model._design, misfit=misfit), model.settings, structure)
    theta = {name: rng.uniform(0.2, 0.8) for name in parameters.names}
    new, fit = draw([6], seed=5)[0], fit_at(model, theta, parameters)
    assert "sigma2_1_own_scale2" in theta
    assert_predicts_as(oracle, fit, theta, new, Points.of([new], [1]), 1e-6, level=1)


def at_stations(swath, count):
    station = np.arange(len(swath)) % count
    return replace(swath, x=swath.x[station], y=swath.y[station])


def test_stations_offsets_and_the_field_far_from_them_equal_the_oracles():
    low, high = draw([20, 16], timed=True)
    low = replace(low, time=low.time[np.arange(20) % 4])  # Four passes.
    swaths, new = [low, at_stations(high, 4)], draw([6], seed=5, timed=True)[0]
    new = replace(new, x=np.r_[high.x[:2], new.x[2:]], y=np.r_[high.y[:2], new.y[2:]])
    model = nncgp.Model(swaths, neighbors=40, covariance="matern32", scales=2)
    theta, oracle = any_values(model, np.random.default_rng(0)), Oracle(swaths, "matern32")
    assert {"sigma2_2_site", "beta_1_far", "ratio_1_far"} <= set(theta)
    for level, noise in ((1, True), (2, True), (2, False)):
        points, fit = Points.of([new], [level], observed=noise), fit_at(model, theta)
        assert_predicts_as(oracle, fit, theta, new, points, 1e-6, level=level, noise=noise)


def test_a_curve_adds_the_expected_square_of_the_lower_field():
    (low, high), new = draw([15, 12]), draw([6], seed=5)[0]
    model = nncgp.Model([low, high], neighbors=30, covariance="exponential", relation="quadratic")
    theta, design = any_values(model, np.random.default_rng(0)), model._design

    def square(swath):
        alone = Oracle([low])
        mean, variance = alone.predict(
            theta | {"phi_1_own": theta["phi_2"]}, Points.of([swath], [1], observed=False)
        )
        return (mean - low.value.mean()) ** 2 + variance

    oracle, points = Oracle([low, high]), Points.of([new], [2])
    oracle.data.squares, points.squares = {1: np.r_[np.zeros(15), square(high)]}, {1: square(new)}
    design = replace(design, squares=oracle.data.squares[1][:, None] / design.scale[0] ** 2)
    fit = fit_at(model, theta, model._parameters.on(design))
    assert_predicts_as(oracle, fit, theta, new, points, 1e-6)


def test_a_log_transform_predicts_the_oracles_log_normal():
    logs, new = draw([15, 12]), draw([6], seed=5)[0]
    swaths = [replace(s, value=np.exp(s.value)) for s in logs]
    model = nncgp.Model(swaths, neighbors=30, covariance="exponential", transform="log")
    theta = any_values(model, np.random.default_rng(0))
    mean, variance = Oracle(logs).predict(theta, Points.of([new], [2]))
    exact, found = (
        stats.lognorm(np.sqrt(variance), scale=np.exp(mean)),
        fit_at(model, theta).predict(new),
    )
    expected = [exact.mean(), exact.std(), exact.ppf(0.025), exact.ppf(0.975)]
    np.testing.assert_allclose(found.to_numpy().T, expected, rtol=1e-4)


@pytest.mark.parametrize(("footprint", "span"), [(None, None), (0.2, None), (0.2, "12h")])
def test_first_order_changes_equal_those_computed_afresh(footprint, span):
    rng, swaths = np.random.default_rng(0), draw([40, 30, 20], timed=True)
    passes = swaths[0].time[np.arange(40) % 8]
    swaths[0] = replace(swaths[0], time=passes, footprint=footprint, error=rng.random(40))
    swaths[1:] = replace(swaths[1], averaged_over=span), at_stations(swaths[2], 5 if span else 20)
    model = nncgp.Model(swaths, neighbors=4, covariance="matern32", scales=2, gain="linear")
    parameters, table, workers = model._parameters, model._design.table, Workers(1)
    values = parameters.from_data(np.array(list(any_values(model, rng).values())))
    coordinates = Coordinates(parameters)
    fields = parameters.fields(coordinates.values(nudged(coordinates.of(values))))
    for terms in choose_terms(Search(model._design, 1.0, workers), parameters, values, workers):
        given = table, terms.neighbors, table[terms.rows], fields
        quick, plain = perturb(*given, changes_of(fields)), condition(*given)
        np.testing.assert_allclose(quick[0], plain[0], atol=1e-10)
        assert np.abs(plain - plain[0]).max() > 1e-6
        np.testing.assert_allclose(quick - quick[0], plain - plain[0], atol=2e-8)
