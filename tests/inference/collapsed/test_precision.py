"""Single precision is used only where it changes nothing that matters."""

import numpy as np
import pytest

import nncgp
from problems import draw
from stages import adapted, likelihood_of, setup_of


@pytest.mark.parametrize("covariance", ["exponential", "matern52", "product-exponential"])
def test_single_precision_gives_the_same_likelihood(covariance):
    model = nncgp.Model(draw([200, 200], sphere=True, timed=True), covariance=covariance)
    mode = (setup := setup_of(model)).mode
    likelihood, u = likelihood_of(setup), mode.coordinates.of(mode.draws(5))
    u = np.clip(u, mode.coordinates.lower, mode.coordinates.upper)
    double, single = (likelihood.evaluate(u, single).log_density for single in (False, True))
    assert 0 < np.abs(single - double).max() < 0.01
    error = likelihood.rounding_error(u, mode.coefficients)
    assert error == pytest.approx((single - double).std(), rel=0.5)


@pytest.mark.parametrize(("noise", "single"), [(0.3, True), (1e-5, False)])
def test_a_smooth_field_without_noise_keeps_double_precision(noise, single):
    x, y, error = np.random.default_rng(0).random((3, 1000))
    swath = nncgp.Swath(x, y, np.sin(3 * x) * y + noise * error, sphere=False)
    model = nncgp.Model(swath, covariance="matern52", uneven_variance=False)
    assert adapted(model).single is single
