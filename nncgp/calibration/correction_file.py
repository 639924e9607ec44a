"""Correction files: one entry along `pair` for each sensor, or each sensor and channel."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.base.files import write_netcdf
from nncgp.base.geometry import Box
from nncgp.base.netcdf import loading
from nncgp.base.version import __version__
from nncgp.calibration.coefficients import DEFINITION, LONG_NAMES, units_of
from nncgp.calibration.response import COLUMNS, Response
from nncgp.calibration.stored import LINE, StoredCorrection, lines_of
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings

# Format 1, which states no version, holds straight lines. Format 2 may add curves, which a
# program that took slope and offset alone would miss, and may have a channel axis.
FORMAT_VERSION = 2
NAMES = LONG_NAMES | {"noise_sd": "the lower sensor's noise, on the reference's scale"}
_PLAIN = ("scene", "scene_min", "scene_max", "noise_sd", "discrepancy_sd", "n")
_EDGES = ("west", "east", "south", "north")


def load_netcdf(file: Path, what: str, remedy: str) -> xr.Dataset:
    """The whole of a small file of ours, which may not lead to other files."""
    if not file.is_file():
        raise InputError(f"There is no {what} at {file}. {remedy}")
    try:
        with loading(file) as name:
            return xr.load_dataset(name, engine="netcdf4")
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError):
        raise InputError(f"Cannot read {file} as a {what}. {remedy}") from None


def write(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a dataset, with its times as seconds."""
    seconds = {"units": "seconds since 1970-01-01", "dtype": "float64"}
    encoding = {name: seconds for name, v in data.variables.items() if v.dtype.kind == "M"}
    write_netcdf(data, path, encoding)


def labeled(data: xr.Dataset, status: str, simulated: bool) -> xr.Dataset:
    """The dataset with the attributes that every product of a calibration has."""
    return data.assign_attrs(
        title=f"{data.title}. {wording.label(status, simulated)}".strip(),
        Conventions="CF-1.8",
        source=f"nncgp {__version__}",
        status=status,
        simulated=str(simulated).lower(),
        comment=DEFINITION,
    )


def _with_terms(corrections: Sequence[StoredCorrection]) -> dict[str, Any]:
    """All coefficients with their full covariance; 0 for a term that a sensor does not have."""
    terms = list(dict.fromkeys(term for c in corrections for term in c.terms))
    mean = np.zeros((len(corrections), 2 + len(terms)))
    spread = np.zeros((*mean.shape, mean.shape[1]))
    for row, correction in enumerate(corrections):
        own = [0, 1, *(2 + terms.index(term) for term in correction.terms)]
        mean[row, own] = correction.coefficients
        spread[row][np.ix_(own, own)] = correction.covariance
    names = np.array(["(slope)", "(offset)", *terms], dtype=object)
    formula = "reference = slope × lower sensor + offset + sum of coefficient × term"
    return {
        "term_name": ("term", names, {"long_name": "term"}),
        "coefficient": (("pair", "term"), mean, {"long_name": "coefficient", "comment": formula}),
        "coefficient_covariance": (
            ("pair", "term", "other_term"),
            spread,
            {"long_name": "covariance of the coefficients"},
        ),
    }


def _in_time(corrections: Sequence[StoredCorrection]) -> dict[str, Any]:
    """Each period's line; NaN for a sensor that has none of its own then."""
    tables = [pd.DataFrame(columns=LINE) if c.in_time is None else c.in_time for c in corrections]
    times = pd.DatetimeIndex(sorted({time for table in tables for time in table.index}))
    return {"period": ("period", times, {"long_name": "time from which this line holds"})} | {
        f"period_{name}": (
            ("pair", "period"),
            np.array([table[name].reindex(times) for table in tables], float),
            {"long_name": f"{NAMES[name]} in each period", **units_of(name, corrections[0].units)},
        )
        for name in LINE
    }


def _responses(corrections: Sequence[StoredCorrection]) -> dict[str, Any]:
    """Each sensor's table along `knot`; NaN for one that has none."""
    found = [c.response for c in corrections]
    blank = next(filter(None, found)).table * np.nan
    names = np.array([own.transform if own else "none" for own in found], dtype=object)
    return {"transform": ("pair", names, {"long_name": "scale on which it was fitted"})} | {
        f"response_{name}": (
            ("pair", "knot"),
            np.array([(own.table if own else blank)[name] for own in found]),
            {"long_name": text},
        )
        for name, text in COLUMNS.items()
    }


def add_column(data: xr.Dataset, name: str, values: Sequence[Any], text: str, **more: str) -> None:
    """Give each pair a value."""
    array = np.array(values, dtype=object if isinstance(values[0], str) else None)
    array = array.astype("int32") if array.dtype.kind == "i" else array
    data[name] = ("pair", array, {"long_name": text, **more})


def as_dataset(corrections: Sequence[StoredCorrection], settings: Settings) -> xr.Dataset:
    """The contents of a correction file. The corrections follow the order of the sensors."""
    first = corrections[0]
    data = xr.Dataset(attrs={"title": "Intersatellite correction", "reference": first.reference})
    add_column(data, "sensor", [c.sensor for c in corrections], "lower sensor")
    add_column(data, "level", [*range(1, len(corrections) + 1)], "level of the lower sensor")
    rows = [c.figures | {name: getattr(c, name) for name in _PLAIN} for c in corrections]
    for name in rows[0]:
        values = [row[name] for row in rows]
        add_column(data, name, values, NAMES[name], **units_of(name, first.units))
    if any(c.start is not None for c in corrections):
        for end in ("start", "end"):
            times = [np.datetime64(getattr(c, end), "ns") for c in corrections]
            add_column(data, end, times, f"{end} of the period for which the correction holds")
    if any(c.terms for c in corrections):
        data.update(_with_terms(corrections))
    if any(c.scatter.any() for c in corrections):
        about = {"long_name": "covariance of slope and offset between periods"}
        scatter = np.array([c.scatter for c in corrections])
        data["scatter"] = (("pair", "line", "other_line"), scatter, about)
    if any(c.in_time is not None for c in corrections):
        data.update(_in_time(corrections))
    if any(c.response for c in corrections):
        data.update(_responses(corrections))
    version = FORMAT_VERSION if any(c.response and c.response.curved for c in corrections) else 1
    data.attrs |= {"nncgp_correction_version": version, "settings": settings.to_toml()}
    status = next((c.status for c in corrections if c.status != "converged"), "converged")
    simulated = any(c.simulated for c in corrections)
    return labeled(data.set_coords(["sensor", "level"]), status, simulated)


def along_channels(files: Mapping[Any, Path], notices: Sequence[str]) -> xr.Dataset:
    """Each channel's correction file, by its label, as one dataset with a channel axis."""
    parts, lines = [], list(notices)
    for label, file in files.items():
        part = load_netcdf(file, "correction", "Remove it, and run the command again.")
        own = {name: part.attrs[name] for name in ("status", "settings")}
        parts.append(part.assign(**own, units=part["offset"].attrs.get("units", "")))
        lines += [f"Channel {label}: {line}" for line in part.attrs["warnings"].splitlines()[:1]]
    axis = xr.DataArray(list(files), dims="channel", name="channel")
    data = xr.concat(
        parts, axis, "all", "minimal", "override", join="outer", combine_attrs="drop_conflicts"
    )
    status = next((str(s) for s in data["status"].values if s != "converged"), "converged")
    data.attrs = {"title": "Intersatellite correction by channel", "reference": parts[0].reference}
    data.attrs |= {"nncgp_correction_version": FORMAT_VERSION, "warnings": "\n".join(lines)}
    return labeled(data.drop_encoding(), status, any(p.simulated == "true" for p in parts))


def _time(entry: xr.Dataset, name: str) -> Any:
    return entry[name].values[()] if name in entry and entry[name].notnull() else None


def _correction(entry: xr.Dataset, sensors: Sequence[Sensor]) -> StoredCorrection:
    (line,), (covariance,) = lines_of(pd.DataFrame({name: [entry[name].item()] for name in LINE}))
    found: dict[str, Any] = {"coefficients": line, "covariance": covariance}
    found |= {name: float(entry[name]) for name in _PLAIN if name in entry}
    if "coefficient" in entry:
        own = np.r_[0, 1, 2 + np.flatnonzero(entry["coefficient"].values[2:])]
        found["terms"] = tuple(map(str, entry["term_name"].values[own[2:]]))
        found["coefficients"] = entry["coefficient"].values[own]
        found["covariance"] = entry["coefficient_covariance"].values[np.ix_(own, own)]
    if "period_slope" in entry and entry["period_slope"].notnull().any():
        columns = {name: entry[f"period_{name}"].to_pandas() for name in LINE}
        found["in_time"] = pd.DataFrame(columns).dropna()
    if "scatter" in entry and entry["scatter"].notnull().all():
        found["scatter"] = entry["scatter"].values
    if "response_reading" in entry and entry["response_reading"].notnull().all():
        table = pd.DataFrame({name: entry[f"response_{name}"].values for name in COLUMNS})
        found["response"] = Response(table, str(entry["transform"].item()))
    if "west" in entry:
        found["region"] = Box(*(entry[edge].item() for edge in _EDGES))
    if sensors:
        found["reading"] = sensors[int(entry["level"]) - 1]
    return StoredCorrection(
        sensor=str(entry["sensor"].item()),
        reference=str(entry.attrs["reference"]),
        units=str(entry["offset"].attrs.get("units", "")),
        start=_time(entry, "start"),
        end=_time(entry, "end"),
        status=str(entry.attrs["status"]),
        simulated=entry.attrs["simulated"] == "true",
        **found,
    )


def check_version(data: xr.Dataset) -> None:
    if (version := int(data.attrs.get("nncgp_correction_version", 1))) > FORMAT_VERSION:
        raise InputError(f"The correction has format {version}. Upgrade nncgp to read it.")


def from_dataset(data: xr.Dataset) -> list[StoredCorrection]:
    """The corrections in a dataset of this or any earlier format."""
    check_version(data)
    if "channel" in data.dims:
        found = []
        for label in data["channel"].values:
            part = data.sel(channel=label)
            part = part.assign_attrs({name: part[name].item() for name in ("status", "settings")})
            own: dict[str, Any] = {"channel": str(label), "units": str(part["units"].item())}
            found += [replace(correction, **own) for correction in from_dataset(part)]
        return found
    sensors = Settings.from_toml(data.attrs["settings"]).sensors
    return [_correction(data.isel(pair=row), sensors) for row in range(data.sizes["pair"])]
