"""Corrections from hand-made draws, so that each figure has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nncgp
from nncgp.calibration import curves, products
from nncgp.calibration.coefficients import Correction
from nncgp.kernels.covariances import covariance_of_sums
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.structure import NONE, SHORT, Structure


def correction(made, level=0, draws=2, settings=None, own_error=False, **changes):
    """The correction at the true parameters, some of them replaced by numbers or by draws."""
    settings = settings or nncgp.Settings(covariance="exponential")
    design = Design.of(made.swaths, settings, timed="phi_1_time" in made.parameters)
    parameters = Parameters(
        design, settings, Structure(settings.covariance, SHORT if own_error else NONE)
    )
    values = [
        np.broadcast_to((made.parameters | changes)[name], draws) for name in parameters.names
    ]
    return Correction(parameters, parameters.from_data(np.column_stack(values)), level)


def test_three_levels_compose_draw_by_draw():
    rng = np.random.default_rng(0)
    g1, g2, b2, b3 = rng.normal([0.9, 1.1, 20, -25], [0.02, 0.03, 4, 6], (500, 4)).T
    made = nncgp.simulate("three", points=50)
    draws = {"draws": 500, "gamma_1": g1, "gamma_2": g2, "beta_2": b2, "beta_3": b3}
    low, middle = (correction(made, level, **draws).summarize(250) for level in (0, 1))
    slope, offset = g2 * g1, g2 * b2 + b3
    assert (low.slope, low.offset) == pytest.approx((slope.mean(), offset.mean()))
    assert (low.slope_sd, low.offset_sd) == pytest.approx((slope.std(ddof=1), offset.std(ddof=1)))
    assert low.covariance == pytest.approx(np.cov(slope, offset)[0, 1])
    assert low.bias == pytest.approx(np.mean(250 - slope * 250 - offset))
    assert low.discrepancy_sd**2 == pytest.approx(np.mean(g2**2) * 0.6 + 0.3)
    assert (middle.slope, middle.offset) == pytest.approx((g2.mean(), b3.mean()))
    assert (low.sensor, middle.sensor, low.reference) == tuple(s.name for s in made.swaths)


def test_a_line_that_varies_in_space_is_averaged_over_the_lower_sensor():
    made = nncgp.simulate("square", points=(300, 100))
    settings = nncgp.Settings(covariance="exponential", gain="linear")
    tilts = {"gamma_1_x": 0.2, "gamma_1_y": 0, "beta_2_x": 0, "beta_2_y": 3}
    pair = correction(made, settings=settings, **tilts).summarize(None)
    low = made.swaths[0]
    east = low.x - np.concatenate([s.x for s in made.swaths]).mean()
    north = low.y - np.concatenate([s.y for s in made.swaths]).mean()
    slope, offset = 1 + 0.2 * east, 1 + 3 * north
    assert (pair.slope, pair.offset) == pytest.approx((slope.mean(), offset.mean()))
    left = (slope - pair.slope) * low.value + offset - pair.offset
    assert pair.discrepancy_sd**2 == pytest.approx(1 + np.mean(left**2))


def test_corrected_observations_cover_the_references_field():
    made = nncgp.simulate("day", points=4000, limb_darkening=(5, 1), gamma_1=1.8, phi_2=50)
    fitted, low = correction(made), made.swaths[0]
    data = products.corrected(fitted, low, fitted.summarize(None))
    errors = (data["value"].values - made.field(low.x, low.y, low.time)) / data["sd"].values
    assert abs(errors.mean()) < 4 / np.sqrt(4000)
    assert errors.var() == pytest.approx(1, abs=4 * np.sqrt(2 / 4000))


def test_with_uneven_variance_noisier_readings_get_wider_intervals():
    made = nncgp.simulate(
        "square", points=(6000, 50), sigma2_2=1e-4, tau2_1=1, phi_1=20, sigma2_1=400
    )
    truth, low = made.truth[0], made.swaths[0]
    rough = truth > np.median(truth)
    noisy = replace(low, value=truth + (low.value - truth) * np.where(rough, 1.3, 0.55))
    fitted = correction(replace(made, swaths=(noisy, made.swaths[1])))
    sd = products.corrected(fitted, noisy, fitted.summarize(None), uneven=True)["sd"].values
    calm, stormy = np.quantile(truth, [0.15, 0.85])
    assert np.median(sd[truth < calm]) == pytest.approx(0.55, rel=0.2)
    assert np.median(sd[truth > stormy]) == pytest.approx(1.3, rel=0.2)


def test_the_bias_along_a_covariate_is_the_limb_darkening():
    fitted = correction(nncgp.simulate("day", points=2000, limb_darkening=5))
    curve = curves.by_covariate(fitted, fitted.summarize(240), "scan_angle")
    assert curve["at"].iloc[[0, -1]].tolist() == pytest.approx([0.9, 49.5])
    # The sensor reads 240 K where it would read more at nadir.
    reference = 0.96 * (240 + 5 * (curve["at"] / 49.5) ** 2) + 10.4
    np.testing.assert_allclose(curve["mean"], 240 - reference)


def test_latitude_bands_cover_the_days_own_bias_without_being_wide():
    errors = []
    for seed in range(5):
        made = nncgp.simulate("day", points=(1200, 2000), seed=seed)
        low = made.swaths[0]
        bias = made.truth[0] - made.field(low.x, low.y, low.time)
        for belt in curves.by_latitude(correction(made)).itertuples():
            truth = bias[(low.y >= belt.south) & (low.y <= belt.north)].mean()
            errors.append((belt.mean - truth) / (belt.upper - belt.mean) * 1.96)
    assert np.mean(np.square(errors)) == pytest.approx(1, abs=3 * np.sqrt(2 / len(errors)))


@pytest.mark.parametrize("family", ["exponential", "matern32", "matern52", "product-exponential"])
def test_the_covariance_of_sums_equals_the_dense_one(family):
    made = nncgp.simulate("square", points=(200, 150), gamma_1=0.7)
    ranges = {
        f"phi_{t}{own}{axis}": 0.1
        for t in (1, 2)
        for own in ("", "_own")
        for axis in ("", "_x", "_y")
    }
    settings = nncgp.Settings(covariance=family)
    fitted = correction(made, settings=settings, own_error=True, sigma2_1_own=0.3, **ranges)
    design, high = fitted.parameters.design, np.arange(350) >= 200
    places = np.concatenate([np.column_stack([s.x, s.y]) for s in made.swaths])
    r = cdist(places, places, "cityblock" if "product" in family else "euclidean") / 0.1
    rho = {
        "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    }.get(family, np.exp(-r))
    gain = np.where(high, 0.7, 1)
    dense = rho * (4 * np.outer(gain, gain) + np.outer(high, high) + 0.3 * np.outer(~high, ~high))
    dense += np.diag(np.where(high, 0.05, 0.1))
    sums = np.random.default_rng(0).standard_normal((2, 350))
    fields = fitted.parameters.fields(fitted.draws)
    found = covariance_of_sums(fields, design.table, sums * design.scale[high.astype(int)])
    np.testing.assert_allclose(found, sums @ dense @ sums.T)
