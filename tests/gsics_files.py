"""Corrections in the layout of GSICS, written without the package."""

import numpy as np

from netcdf_files import write

SINCE = {"units": "days since 2022-01-01"}


def too_high(folder, *periods):
    """A period is its first day, its end, and the kelvins by which the sensor reads too high."""
    first, end, offset = np.array(periods or [(0, 365, 2.5)], float).T
    line = {"slope": 1.0, "slope_se": 1e-4, "offset_se": 0.01, "covariance": 0.0}
    variables = {
        "date": ("date", (first + end) / 2, SINCE),
        "validity_period": ("date validity", np.c_[first, end], SINCE),
        "channel_name": ("chan", ["ir"]),
        "offset": ("date chan", offset[:, None], {"units": "K"}),
    } | {name: ("date chan", np.full((len(end), 1), value)) for name, value in line.items()}
    return write(folder / "line.nc", variables)
