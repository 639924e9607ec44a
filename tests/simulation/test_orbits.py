import numpy as np
import pytest

from nncgp.base.geometry import embed
from nncgp.simulation.orbits import Orbit

DAY, ORBIT = np.datetime64("2001-03-01"), Orbit(850, 99.1, 16.5)


def test_the_track_is_that_of_a_sun_synchronous_orbit():
    seconds = np.arange(86_400.0)
    lon, lat = ORBIT.look(DAY, seconds, np.zeros_like(seconds))
    northward = np.flatnonzero((lat[:-1] < 0) & (lat[1:] >= 0))
    np.testing.assert_allclose(np.diff(northward) / 60, 101.8, atol=0.1)
    np.testing.assert_allclose((seconds / 3600 + lon / 15)[northward] % 24, 16.5, atol=0.01)
    assert lat.max() == pytest.approx(180 - 99.1, abs=0.01)


def test_the_swath_is_as_wide_as_that_of_hirs():
    edges = embed(*ORBIT.look(DAY, np.zeros(2), np.array([-49.5, 49.5])), sphere=True)
    assert np.linalg.norm(edges[0] - edges[1]) == pytest.approx(2240, rel=0.02)
