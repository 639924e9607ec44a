"""Opening a correction of any kind, and choosing one sensor's from it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base.errors import InputError, keyword
from nncgp.calibration import correction_file, gsics
from nncgp.calibration.calibration import Calibration
from nncgp.calibration.stored import StoredCorrection

_REMEDY = "Give a file that nncgp calibrate, batch, harmonize or channels wrote, or one of GSICS."


def file_of(correction: Any) -> Path | None:
    """The file that a path, a folder or a result stands for. None if it is only in memory."""
    if isinstance(correction, Calibration | xr.Dataset):
        return None
    if not isinstance(path := getattr(correction, "folder", correction), str | os.PathLike):
        raise InputError(f"A {type(correction).__name__} is not a correction. {_REMEDY}")
    inside = (Path(path, name) for name in ("correction.nc", "corrections.nc"))
    return next((file for file in inside if file.is_file()), Path(path))


def _opened(correction: Any) -> tuple[xr.Dataset, list[StoredCorrection]]:
    data = correction.dataset() if isinstance(correction, Calibration) else correction
    if file := file_of(correction):
        data = correction_file.load_netcdf(file, "correction", _REMEDY)
    try:
        found = (gsics if "chan" in data.dims else correction_file).from_dataset(data)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (KeyError, ValueError, TypeError, IndexError):
        found = []
    if not found:
        raise InputError(f"{file or 'The dataset'} is not a correction. {_REMEDY}")
    return data, found


def load_correction(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a correction file, and check that `apply` can use it.

    Parameters
    ----------
    path : str or path
        A file that `calibrate`, `batch`, `harmonize`, `channels` or `to_gsics` wrote, or the
        folder that holds it.

    Returns
    -------
    xarray.Dataset
        The file's variables, in memory.

    Raises
    ------
    InputError
        If it cannot be read, is no correction, or has a newer format.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
    >>> nncgp.calibrate(fit).save("correction.nc")
    >>> nncgp.load_correction("correction.nc")["slope"].dims
    ('pair',)
    """
    return _opened(path)[0]


def choose(
    correction: Any, name: str | None, channel: Any = None, hint: str = ""
) -> list[StoredCorrection]:
    """The channels of the sensor called `name`, else `hint`, else of the only one."""
    found = _opened(correction)[1]
    names = list(dict.fromkeys(c.sensor for c in found))
    lower = [sensor for sensor in names if sensor != found[0].reference] or names
    if name is None:
        name = hint if hint in names else lower[0] if len(lower) == 1 else None
    if name not in names:
        fault = "is for several sensors" if name is None else f"has no sensor {name!r}"
        raise InputError(
            f"The correction {fault}. Give {keyword('name')} one of: {', '.join(names)}."
        )
    own = [c for c in found if c.sensor == name]
    if channel is not None:
        labels = ", ".join(c.channel for c in own) or "it has none"
        if not (own := [c for c in own if c.channel == str(channel)]):
            raise InputError(f"The correction has no channel {channel}. Choose from: {labels}.")
    if not (own := [c for c in own if np.isfinite(c.coefficients).all()]):
        raise InputError(
            f"{name} has no correction: nothing links it to {found[0].reference}. "
            "Add a mission that overlaps it."
        )
    return own
