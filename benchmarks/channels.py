"""The cost of every channel of a simulated sounder, against that of one."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from harmonize import cpu_seconds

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


def cost(files, out, **options):
    started, before = time.monotonic(), cpu_seconds()
    data = nncgp.channels(files, out, **options)
    converged = f"{int((data['status'] == 'converged').sum())} of {data.sizes['channel']}"
    print(f"| {converged} | {time.monotonic() - started:.0f} | {cpu_seconds() - before:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=20)
    parser.add_argument("--points", type=int, default=120_000, help="a sensor")
    parser.add_argument("--scheduler")
    given = parser.parse_args()
    nncgp.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        files = write_sounders(Path(scratch), given.channels, given.points)
        started = time.monotonic()
        for file in files:
            nncgp.read(file, select={"channel": 1})
        print(f"Reading one channel takes {time.monotonic() - started:.1f} s.\n")
        print("| Channels converged | Seconds | Core-seconds |\n|---|---|---|")
        for name, only in (("one", [given.channels // 2]), ("all", None)):
            cost(files, Path(scratch, name), only=only, scheduler=given.scheduler)
