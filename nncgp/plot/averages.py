"""Means over areas, with their intervals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from nncgp.plot import elements
from nncgp.plot.colors import Colors


@elements.locked
def area_means(table: pd.DataFrame) -> Any:
    """Plot area means: a series with its 95% band for each area, or else each one's interval.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Fit.average`.

    Returns
    -------
    holoviews.Overlay

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> type(nncgp.plot.area_means(fit.average("0,0.5,0,0.5"))).__name__
    'Overlay'
    """
    about, parts = table.attrs, []
    marks = [
        elements.CAVEATS.get(about.get("status", "")),
        about.get("simulated") and "Simulated data",
    ]
    caveat, value = (
        " · ".join(filter(None, marks)),
        elements.with_units("Mean", about.get("units", "")),
    )
    title = f"Area means of {about.get('subject', 'the field')}, with 95% intervals"
    if "time" not in table or table["time"].nunique() == 1:
        at, color = np.arange(len(table)), Colors.MODELS["nncgp"]
        parts.append(elements.error_bars(at, table["lower"], table["upper"], color))
        parts.append(elements.dots(at, table["mean"], color))
        ticks = [(int(i), elements.tick(name)) for i, name in zip(at, table["name"], strict=True)]
        frame = {"xticks": ticks, "xlim": (-0.5, len(at) - 0.5), "xrotation": 45 * (len(at) > 3)}
        return elements.chart(parts, title, "", value, caveat, **frame)
    # Each area starts again at the first time. Two may have one name.
    for number, (_, own) in enumerate(
        table.groupby((table["time"] == table["time"].min()).cumsum())
    ):
        color = Colors.SERIES[number % len(Colors.SERIES)]
        parts += elements.estimate(own.assign(at=own["time"]), color, own["name"].iloc[0])
    return elements.chart(parts, title, "Time (UTC)", value, caveat, aspect=2.5)
