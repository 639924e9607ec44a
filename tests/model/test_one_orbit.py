"""Within one orbit, time must not stand in for the direction of the track."""

import numpy as np

import nncgp

START = np.datetime64("2020-01-01", "s")


def least_time_range(lon, lat, minutes):
    time = START + (60 * minutes).astype(int)
    swath = nncgp.Swath(lon, lat, np.sin(lon + lat), sphere=True, time=time)
    return nncgp.Model(swath)._parameters.priors["phi_1_time"].lower


def test_only_a_single_pass_is_taken_to_last():
    line, scan = np.mgrid[:300, :10].reshape(2, -1)
    assert least_time_range(scan / 3, line / 3 - 50, line / 10) > 1
    assert least_time_range(scan / 3, line % 30 / 3, line // 30 * 5) < 0.01  # A radar's frames.
    assert least_time_range(scan / 3, line / 3 - 50, line * 5) < 0.1  # A ship's day.
