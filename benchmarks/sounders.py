"""Two simulated sounders with many channels."""

import numpy as np
import xarray as xr

import nncgp

LAYERS = 4


def write_sounders(folder, channels, points):
    """Each channel weighs a few independent layers, and has its own noise, bias and dropouts."""
    layers = [nncgp.simulate("day", points=points, seed=seed) for seed in range(LAYERS)]
    rng, heights = np.random.default_rng(0), np.linspace(0, LAYERS - 1, channels)
    weights = np.exp(-np.square(np.arange(LAYERS)[:, None] - heights))
    noise, biases = np.geomspace(0.1, 0.6, channels), np.linspace(-1, 1, channels)
    for level, name in enumerate(("old", "new")):
        at = layers[0].swaths[level]
        seen = np.column_stack([own.field(at.x, at.y, at.time, level + 1) for own in layers])
        tb = seen @ (weights / weights.sum(0))
        tb += noise * rng.standard_normal(tb.shape) + biases * (name == "old")
        tb[rng.random(tb.shape) < 0.001] = np.nan
        where = {"lon": ("obs", at.x), "lat": ("obs", at.y), "time": ("obs", at.time)}
        where["channel"] = np.arange(1, channels + 1)
        data = xr.Dataset({"tb": (("obs", "channel"), tb, {"units": "K"})}, where)
        data.to_netcdf(folder / f"{name}.nc")
    return [folder / "old.nc", folder / "new.nc"]
