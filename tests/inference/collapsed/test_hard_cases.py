"""Default runs converge where the noise is near zero, a range is open or the sensors are odd."""

from dataclasses import replace

import numpy as np
import pytest

import nncgp
import repeated
from nncgp.inference.proposals.student import Student
from nncgp.likelihood.coordinates import Coordinates
from problems import draw


def square(points=200, **truth):
    return nncgp.simulate("square", points=points, **truth).swaths


def converged(swaths, **choices):
    fit = nncgp.Model(swaths, **choices).sample()
    assert fit.converged
    return fit


def warned(fit):
    return {finding.parameter for finding in fit.checks.findings}


@pytest.mark.slow
def test_noise_free_data_converge_and_the_noise_is_called_undetermined():
    assert "tau2_1" in warned(converged(square(tau2_1=0, tau2_2=0)))


@pytest.mark.slow
def test_pure_noise_converges_and_gives_no_gain():
    rng = np.random.default_rng(0)
    assert "gamma_1" in warned(
        converged([replace(s, value=rng.normal(size=200)) for s in square()])
    )


@pytest.mark.parametrize("gain", [0, -0.8])
@pytest.mark.slow
def test_a_gain_of_zero_or_below_is_found(gain):
    found = converged(square(gamma_1=gain), own_error=False).summary().loc["gamma_1"]
    assert abs(found["mean"] - gain) < 3 * found["sd"] < 0.4


@pytest.mark.slow
def test_a_sensor_of_a_few_points_beside_one_of_many_converges():
    assert {"tau2_2", "phi_2"} & warned(converged(square((1500, 15))))


@pytest.mark.slow
def test_a_sensor_of_a_few_points_below_one_of_many_converges():
    assert "tau2_1" in warned(converged(square((15, 1500))))


@pytest.mark.slow
def test_filtered_wave_heights_converge(real_data):
    folders = [real_data / "sentinel3" / name for name in ("s3a", "s3b")]
    swaths = [nncgp.read(folder, value="VAVH", region="-45,-20,20,45") for folder in folders]
    converged(swaths)


@pytest.mark.slow
def test_intervals_on_swaths_are_as_wide_as_the_errors():
    """A small coverage study. Sums of squared standardized errors are chi-squared."""
    sets, count = repeated.swaths(300), 20
    plain = {"covariance": "exponential", "own_error": False, "draws": 100}
    fits = [sets.model(seed, **plain).sample() for seed in range(count)]
    gains = np.array([fit.summary().loc["gamma_1", ["mean", "sd"]] for fit in fits], dtype=float)
    assert np.square((gains[:, 0] - sets.truth["gamma_1"]) / gains[:, 1]).sum() < 37.6  # 99%
    assert gains[:, 1].mean() < 1.5 * sets.exact_sd_of_gain()
    covered = np.array([fit.scores["cvg95"] for fit in fits])
    assert abs(covered.mean() - 0.95) < 3 * covered.std() / np.sqrt(count)


def test_the_first_proposal_stays_inside_many_open_ranges():
    model = nncgp.Model(draw([25] * 6, timed=True), own_error=True)
    coordinates = Coordinates(model._parameters)
    on_bounds = np.where(coordinates.upper < 100, coordinates.upper, 0)
    guess = Student(coordinates, on_bounds, np.eye(len(on_bounds))).within_bounds()
    draws = np.random.default_rng(0).multivariate_normal(guess.center, guess.covariance, 5000)
    assert coordinates.inside(draws).mean() > 0.005
