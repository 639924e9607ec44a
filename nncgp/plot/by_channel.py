"""The corrections of a sounder, channel by channel."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.plot import elements
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked, with_units


@locked
def channels(corrections: xr.Dataset) -> Any:
    """Plot each sensor's bias and slope by channel, with 95% intervals.

    Parameters
    ----------
    corrections : xarray.Dataset
        From `nncgp.channels`, or its file through `nncgp.load_correction`.

    Returns
    -------
    holoviews.Layout

    Raises
    ------
    InputError
        If the corrections have no axis of channels.

    Examples
    --------
    >>> nncgp.plot.channels(nncgp.load_correction("hirs"))  # doctest: +SKIP
    """
    if "channel" not in getattr(corrections, "dims", ()):
        raise InputError("These corrections have no channels. Give those of nncgp.channels.")
    labels, pairs = list(map(str, corrections["channel"].values)), corrections.sizes["pair"]
    units = set(map(str, corrections["units"].values))
    unit = units.pop() if len(units) == 1 else "each channel's units"
    about = corrections.attrs
    caveat = wording.label(about["status"], about["simulated"] == "true")
    every = 1 + len(labels) // 25
    frame: dict[str, Any] = {"aspect": 1.9, "xlim": (-0.6, len(labels) - 0.4)}
    frame["xticks"] = [(at, elements.tick(label)) for at, label in enumerate(labels)][::every]
    frame["xrotation"] = 60 if max(map(len, labels)) > 4 else 0
    charts = []
    for term, level, label in (
        ("bias", 0, with_units(f"Sensor − {about['reference']}", unit)),
        ("slope", 1, "Slope"),
    ):
        parts = [elements.line(frame["xlim"], [level] * 2, Colors.NEUTRAL, dashed=True, width=1)]
        for pair, sensor in enumerate(corrections["sensor"].values):
            at = np.arange(len(labels)) + 0.12 * (pair - (pairs - 1) / 2)
            mean, sd = (corrections[k].isel(pair=pair).values for k in (term, f"{term}_sd"))
            color = Colors.sensor(pair + 1, pairs + 1)
            parts.append(elements.error_bars(at, mean - 1.96 * sd, mean + 1.96 * sd, color))
            parts.append(elements.dots(at, mean, color, str(sensor)))
        title = f"{term.capitalize()} by channel"
        charts.append(elements.chart(parts, title, "Channel", label, caveat, **frame))
    return elements.together(charts, 1)
