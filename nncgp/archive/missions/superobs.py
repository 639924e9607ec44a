"""Super-observations: one for each pass over a cell, in place of a dense track's many."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.geometry import KM_PER_DEGREE, wrap_longitude
from nncgp.data.swath import Swath

_PASS_MINUTES = 10


def superobs(swath: Swath, km: float) -> tuple[Swath, float]:
    """The swath averaged in cells `km` wide, and the variance of observations about their cell's.

    Neighbors along a track share most of their error and their weather, so they cost much and add
    little to a calibration. Data on a plane, which have no kilometers, stay as they are.
    """
    if not km or not swath.sphere or swath.time is None:
        return swath, 0.0
    degrees = km / KM_PER_DEGREE
    row = np.floor(swath.y / degrees)
    shrink = np.cos(np.radians(((row + 0.5) * degrees).clip(-89.9, 89.9)))
    slot = swath.time.astype(f"datetime64[{_PASS_MINUTES}m]")
    keys = pd.DataFrame({"slot": slot.view("int64"), "row": row, "x": swath.x * shrink // degrees})
    if swath.site is not None:
        keys["site"] = swath.site
    cell = keys.groupby(list(keys)).ngroup().to_numpy()
    count = np.bincount(cell)

    def mean(values: Floats) -> Floats:
        return np.bincount(cell, values) / count

    start = swath.time.min()
    seconds = mean((swath.time - start) / np.timedelta64(1, "s"))
    value = mean(swath.value)
    within = ((swath.value - value[cell]) ** 2).mean()
    averaged = replace(
        swath,
        x=wrap_longitude(mean(swath.x)),
        y=mean(swath.y),
        value=value,
        time=start + np.round(seconds * 1e3).astype("timedelta64[ms]"),
        covariates={term: mean(values) for term, values in swath.covariates.items()},
        error=None if swath.error is None else np.sqrt(mean(swath.error**2) / count),
        site=None if swath.site is None else swath.site[np.unique(cell, return_index=True)[1]],
        ancillary={name: mean(values) for name, values in swath.ancillary.items()},
    )
    return averaged, float(within)
