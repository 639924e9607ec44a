"""A correction, written for the readers of GSICS."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from nncgp.base.errors import InputError
from nncgp.base.files import write_netcdf
from nncgp.calibration import gsics
from nncgp.calibration.applying.choosing import choose, file_of


def to_gsics(correction: Any, path: str | os.PathLike[str], *, name: str | None = None) -> None:
    """Write one sensor's correction in the layout of GSICS.

    There the line runs the other way: monitored sensor = slope × reference + offset.

    Parameters
    ----------
    correction : str, path, Calibration, Record, Harmonization or xarray.Dataset
        As for `apply`.
    path : str or path
        The NetCDF file to write.
    name : str, optional
        The sensor, if the correction is for several.

    Raises
    ------
    InputError
        If there is no such correction, or `path` is its own file.

    Warns
    -----
    UserWarning
        If the correction has covariates or a curve, for which that layout has no place.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
    >>> nncgp.to_gsics(nncgp.calibrate(fit), "gsics.nc")
    """
    channels, file = choose(correction, name), file_of(correction)
    if file and Path(path).exists() and file.samefile(path):
        raise InputError(f"{path} is the correction itself, and would be lost. Choose another.")
    data = gsics.as_dataset(channels)
    lost = [f"its line is for {' = '.join(c.terms)} = 0" for c in channels[:1] if c.terms]
    lost += ["it lacks the curve"] * any(c.response.curved for c in channels if c.response)
    if lost:
        data.attrs["comment"] = f"A GSICS correction is a straight line: {' and '.join(lost)}."
        warnings.warn(f"{data.comment} Use nncgp apply for the whole correction.", stacklevel=2)
    write_netcdf(data, path)
