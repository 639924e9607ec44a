"""Large and oversized inputs through the command line, each under a cap on its memory."""

import contextlib
import gzip
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import studies
from provenance import ROOT

CAP = 10**9  # Bytes: a small share of a laptop.
INPUTS = {
    "A CSV file of 5 million rows": "table.csv",
    "A grid of 200 million cells, thinned to 100,000": "grid.nc --thin 100000",
    "The same, in a region of 1.25 million cells": "grid.nc --region 0,20,0,20",
    "The same, whole": "grid.nc",
    "A small file that declares 20 billion cells": "hollow.nc",
    "A gzip file that unpacks to 6 GB": "swollen.csv.gz",
}


def points(size, seed):
    random = np.random.default_rng(seed)
    lon, lat = random.uniform(-180, 180, size), np.degrees(np.arcsin(random.uniform(-1, 1, size)))
    field = 5 * np.sin(np.radians(7 * lon)) * np.cos(np.radians(lat)) + np.sin(np.radians(20 * lat))
    return pd.DataFrame({"lon": lon, "lat": lat, "value": field + random.normal(seed, 0.3, size)})


def write_grid(path, side, filled):
    with netCDF4.Dataset(path, "w") as file:
        for name, size, reach in (("lat", side, 89), ("lon", 2 * side, 179)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.linspace(-reach, reach, size)
        value = file.createVariable(
            "value", "i2", ("lat", "lon"), zlib=True, complevel=1, chunksizes=(500, 500)
        )
        for row in range(0, side if filled else 0, 500):
            value[row : row + 500] = row % 90


def write_inputs(scale):
    points(int(5e6 * scale), 0).to_csv("table.csv", index=False, float_format="%.5f")
    write_grid("grid.nc", int(10_000 * scale**0.5), filled=True)
    write_grid("hollow.nc", 100_000, filled=False)
    piece = gzip.compress(b"1,2,3\n" * 10_000_000)
    Path("swollen.csv.gz").write_bytes(gzip.compress(b"x,y,value\n") + piece * 100)


def measure(arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))

    words = [sys.executable, "-m", "nncgp", "inspect", *arguments.split()]
    with Path("log").open("w") as log:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        process = subprocess.Popen(words, preexec_fn=limit, stdout=log, stderr=log, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    outcome = {0: "Read", 2: "Refused"}.get(process.returncode, "Failed")
    return {"outcome": outcome, "mb": usage.ru_maxrss * 1024 / 1e6}


def files(given):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        # In a process of its own, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_inputs, 0.02 if given.quick else 1).result()
        for name, arguments in INPUTS.items():
            yield name, partial(measure, arguments)


if __name__ == "__main__":
    studies.main(__doc__, files)
