import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

from nncgp.simulation.fields import ExactField, WaveField


def test_waves_equal_a_plain_sum_of_cosines():
    rng = np.random.default_rng(0)
    field, at = WaveField.draw(rng), rng.uniform(-3, 3, (50, 4))
    expected = np.cos(2 * np.pi * (at @ field.cycles + field.phase)) @ field.amplitude
    np.testing.assert_allclose(field(at), expected, atol=1e-4)


@pytest.mark.parametrize("make", [lambda rng, _: WaveField.draw(rng), ExactField.draw])
def test_realizations_whitened_by_the_exact_covariance_are_standard_normal(make):
    rng = np.random.default_rng(1)
    sites = rng.random((30, 4)) * np.geomspace(0.01, 3, 30)[:, None]
    draws = np.array([make(rng, sites)(sites) for _ in range(150)])
    white = linalg.solve_triangular(
        np.linalg.cholesky(np.exp(-cdist(sites, sites))), draws.T, lower=True
    )
    assert abs(white.mean()) < 4 / np.sqrt(white.size)
    assert abs(white.var() - 1) < 4 * np.sqrt(2 / white.size)
    # The first site's variance is the field's own, which rests on the longest waves.
    assert abs(white[0].var() - 1) < 4 * np.sqrt(2 / 150)


def test_an_exact_field_is_continuous_beside_its_sites():
    rng = np.random.default_rng(2)
    sites = rng.random((100, 4))
    field = ExactField.draw(rng, sites)
    assert np.abs(field(sites + 1e-6) - field(sites)).max() < 0.02
