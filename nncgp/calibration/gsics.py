"""Corrections in the layout of GSICS, where monitored = slope × reference + offset.

Its readers correct a reading as (reading - offset) / slope, and its bias is monitored minus
reference at a standard scene on the reference's scale.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base import wording
from nncgp.base.arrays import Floats, Times
from nncgp.base.version import __version__
from nncgp.calibration.stored import LINE, StoredCorrection, inverted, lines_of

_SECONDS = {"standard_name": "time", "units": "seconds since 1970-01-01T00:00:00Z"}
# Each variable's long name, and whether it is in the data's units.
_VARIABLES = {
    "slope": ("regression slope", False),
    "offset": ("regression offset", True),
    "slope_se": ("standard error of the regression slope", False),
    "offset_se": ("standard error of the regression offset", True),
    "covariance": ("covariance of the regression coefficients", True),
    "std_scene_tb_bias": ("monitored minus reference, for the standard scene", True),
    "std_scene_tb_bias_se": ("standard error of the bias for the standard scene", True),
}


def _columns(correction: StoredCorrection, scene: float, starts: np.ndarray) -> np.ndarray:
    """(variables, dates), in the order of `_VARIABLES`."""
    lines, covariances = correction.coefficients[None, :2], correction.covariance[None, :2, :2]
    if correction.in_time is not None:
        rows = correction.in_time.index.searchsorted(starts, "right") - 1
        lines, covariances = lines_of(correction.in_time.iloc[rows.clip(0)])
    else:
        lines, covariances = (part.repeat(len(starts), 0) for part in (lines, covariances))
    lines, spread = inverted(lines, covariances + correction.scatter)
    at, errors = np.array([scene, 1]), np.sqrt([spread[:, 0, 0], spread[:, 1, 1]])
    bias = lines @ at - scene, np.sqrt((at @ spread @ at).clip(0))
    return np.array([*lines.T, *errors, spread[:, 0, 1], *bias])


def _iso(time: Any) -> str:
    return f"{np.datetime64(time, 's')}Z"


def _dates(channels: Sequence[StoredCorrection]) -> tuple[Times, Floats]:
    """From when each line is used, and (lines, 3) seconds: its start, its date and its end."""
    first, second = channels[0], np.timedelta64(1, "s")
    if (periods := first.periods) is not None:
        starts = periods[:, 0] if first.in_time is None else first.in_time.index.to_numpy()
        return starts, (periods - np.datetime64(0, "s")) / second
    times = {time for c in channels if c.in_time is not None for time in c.in_time.index}
    starts = np.array(sorted(times) or [first.start], "M8[s]")
    edges = (np.array([*starts, first.end], "M8[s]") - np.datetime64(0, "s")) / second
    # A coordinate may not be missing, so a correction without times is dated when it is written.
    dates = np.nan_to_num((edges[:-1] + edges[1:]) / 2, nan=round(datetime.now(UTC).timestamp()))
    return starts, np.column_stack([edges[:-1], dates, edges[1:]])


def as_dataset(channels: Sequence[StoredCorrection]) -> xr.Dataset:
    """One sensor's channels along `chan`. A line that changes in time has several along `date`."""
    first, (starts, periods) = channels[0], _dates(channels)
    validity = periods[:, ::2]
    scenes = np.array([c.coefficients[:2] @ [c.scene, 1] for c in channels])
    names = [(c.channel or c.reading.value or "value").encode(errors="replace") for c in channels]
    units = {"units": first.units} if first.units else {}
    data = xr.Dataset(
        {
            "channel_name": ("chan", np.array(names), {"long_name": "channel identifier"}),
            "validity_period": (("date", "validity"), validity, _SECONDS),
            "std_scene_tb": ("chan", scenes.astype("f4"), {"long_name": "standard scene", **units}),
        },
        {"date": ("date", periods[:, 1], {"long_name": "date of the correction", **_SECONDS})},
    )
    data["date"].encoding = {"_FillValue": None}
    data["validity_period"].encoding = {} if np.isnan(validity).any() else {"_FillValue": None}
    data["channel_name"].encoding = {"dtype": "S1", "char_dim_name": "chan_strlen"}
    columns = np.stack(
        [_columns(c, scene, starts) for c, scene in zip(channels, scenes, strict=True)], axis=-1
    ).astype("f4")
    for (name, (text, measured)), values in zip(_VARIABLES.items(), columns, strict=True):
        about = {"long_name": text, **(units if measured else {"units": "1"})}
        data[name] = ("date", "chan"), values, about
    counts = np.broadcast_to(np.nan_to_num([c.n for c in channels]), columns.shape[1:])
    about = {"long_name": "observations of the monitored instrument, over all dates", "units": "1"}
    data["number_of_collocations"] = ("date", "chan"), counts.astype("i4"), about
    status = next((c.status for c in channels if c.status != "converged"), "converged")
    title = f"{first.sensor} against {first.reference}. {wording.label(status, first.simulated)}"
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    data.attrs = {
        "Conventions": "CF-1.6",
        "title": title.strip(),
        "summary": "monitored = slope × reference + offset. To correct a reading, subtract offset "
        "and divide by slope. In the layout of a GSICS correction, but not a product of GSICS.",
        "monitored_instrument": first.sensor,
        "reference_instrument": first.reference,
        "history": f"{now} nncgp {__version__} gsics",
        "date_created": now,
        "date_modified": now,
        "status": status,
        "simulated": str(first.simulated).lower(),
    }
    if first.start is not None:
        data.attrs |= {
            "time_coverage_start": _iso(first.start),
            "time_coverage_end": _iso(first.end),
        }
    return data


def _correction(entry: xr.Dataset) -> StoredCorrection:
    names = ("slope", "offset", "slope_se", "offset_se", "covariance")
    given = pd.DataFrame({ours: entry[name].values for ours, name in zip(LINE, names, strict=True)})
    lines, spread = inverted(*lines_of(given.astype(float)))
    validity, name = entry["validity_period"].values, entry["channel_name"].item()
    in_time, dates = None, entry["date"].values
    if len(lines) > 1:
        # Where periods overlap, the nearest date's line holds; between them, the nearest period's.
        ends, later = validity[:-1, 1], validity[1:, 0]
        middles = np.minimum(np.maximum(dates[:-1] + np.diff(dates) / 2, later), ends)
        changes = np.where(later < ends, middles, ends + (later - ends) / 2)
        starts = np.maximum.accumulate(np.r_[validity[:1, 0], changes])
        errors = np.sqrt([spread[:, 0, 0], spread[:, 1, 1]])
        columns = np.column_stack([lines, *errors, spread[:, 0, 1]])
        in_time = pd.DataFrame(columns, pd.DatetimeIndex(starts), LINE)
    dated = not np.isnat(validity).any()
    return StoredCorrection(
        sensor=str(entry.attrs.get("monitored_instrument", "monitored")),
        reference=str(entry.attrs.get("reference_instrument", "reference")),
        units=str(entry["offset"].attrs.get("units", "")),
        coefficients=np.nanmean(lines, 0) if np.isfinite(lines).any() else lines[0],
        covariance=np.nan_to_num(spread).mean(0),
        channel=(name.decode(errors="replace") if isinstance(name, bytes) else str(name)).strip(),
        in_time=in_time,
        start=validity.min() if dated else None,
        end=validity.max() if dated else None,
        periods=np.column_stack([validity[:, 0], dates, validity[:, 1]]) if dated else None,
        status=str(entry.attrs.get("status", "converged")),
        simulated=entry.attrs.get("simulated") == "true",
    )


def from_dataset(data: xr.Dataset) -> list[StoredCorrection]:
    """A correction for each channel, read the way that ours run."""
    return [_correction(data.sortby("date").isel(chan=i)) for i in range(data.sizes["chan"])]
