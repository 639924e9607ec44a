"""A simulated swath as a file that says it is simulated and holds its truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.files import atomic, make_folder, write_netcdf
from nncgp.base.geometry import Box
from nncgp.data.swath import Swath

_HEADING = "# Settings for simulated data.\n"


def check_settings(path: Path) -> None:
    """Refuse to replace settings that the simulator did not write."""
    if path.is_file() and not path.read_bytes().startswith(_HEADING.encode()):
        raise InputError(
            f"{path} is not the simulator's, and would be lost. Choose another folder."
        )


def _dataset(swath: Swath, truth: Floats, scan_angle: Floats | None) -> xr.Dataset:
    units = {"units": swath.units} if swath.units else {}
    quantity = "brightness temperature" if swath.sphere else "value"
    coordinates: dict[str, Any] = {
        "x": ("obs", swath.x, {"long_name": "x", "axis": "X"}),
        "y": ("obs", swath.y, {"long_name": "y", "axis": "Y"}),
    }
    if swath.sphere:
        coordinates = {
            "lon": ("obs", swath.x, {"standard_name": "longitude", "units": "degrees_east"}),
            "lat": ("obs", swath.y, {"standard_name": "latitude", "units": "degrees_north"}),
            "time": ("obs", swath.time, {"standard_name": "time"}),
        }
    variables = {
        "value": ("obs", swath.value, {"long_name": f"simulated {quantity}", **units}),
        "truth": ("obs", truth, {"long_name": "this sensor's field, free of errors", **units}),
    }
    if scan_angle is not None:
        variables["scan_angle"] = (
            "obs",
            scan_angle,
            {"long_name": "scan angle", "units": "degree"},
        )
    return xr.Dataset(coords=coordinates).assign(variables)


def write_cf(
    path: Path, swath: Swath, truth: Floats, scan_angle: Floats | None, about: Mapping[str, Any]
) -> None:
    """Write CF point data. A scanner's numbers are packed to three decimals."""
    data = _dataset(swath, truth, scan_angle)
    data.attrs = {"Conventions": "CF-1.8", "simulated": "true", "platform": swath.name, **about}
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in data.variables.items():
        encoding[name] = {"zlib": True, "shuffle": True, "_FillValue": None}
        if swath.time is not None and name == "time":
            midnight = swath.time.min().astype("datetime64[D]")
            encoding[name] |= {"dtype": "int32", "units": f"milliseconds since {midnight}"}
        elif swath.sphere and np.abs(variable.values).max() < 1e6:
            encoding[name] |= {"dtype": "int32", "scale_factor": 1e-3, "_FillValue": -(2**31) + 1}
    make_folder(path.parent)
    write_netcdf(data, path, encoding)


def write_csv(
    path: Path, swath: Swath, truth: Floats, scan_angle: Floats | None, about: Mapping[str, Any]
) -> None:
    """Write a table under one line of comment."""
    axes = ["lon", "lat", "time"] if swath.sphere else ["x", "y"]
    table = _dataset(swath, truth, scan_angle).to_dataframe().set_index(axes).reset_index()
    if swath.time is not None:
        table["time"] = np.datetime_as_string(swath.time, unit="ms", timezone="UTC")
    facts = " ".join(f"{name}={value}" for name, value in about.items() if name != "title")
    make_folder(path.parent)
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# simulated by nncgp; not measurements. {facts}\n")
        decimals = "%.3f" if swath.sphere else "%.6f"
        table.to_csv(file, index=False, float_format=decimals, lineterminator="\n")


def write_settings(
    path: Path, sensors: Sequence[Mapping[str, Any]], holdout: Sequence[Box]
) -> None:
    """Write only the files and test regions, so that every other choice keeps its default."""
    table = {"holdout": [str(box) for box in holdout], "sensors": sensors}
    with atomic(path) as partial:
        partial.write_text(_HEADING + tomli_w.dumps(table), encoding="utf-8")
