"""Large and oversized inputs through the command line, each under a cap on its memory.

python benchmarks/limits.py [--scale 0.02] [--fit]
"""

import argparse
import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd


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
    for name, size, seed in (("table", 5e6, 0), ("points", 1e6, 1)):
        points(int(size * scale), seed).to_csv(f"{name}.csv", index=False, float_format="%.5f")
    for name, seed in (("low", 2), ("high", 3)):
        points(int(2.5e6 * scale), seed).to_xarray().to_netcdf(f"{name}.nc")
    write_grid("grid.nc", int(10_000 * scale**0.5), filled=True)
    write_grid("hollow.nc", 100_000, filled=False)
    piece = gzip.compress(b"1,2,3\n" * 10_000_000)
    Path("swollen.csv.gz").write_bytes(gzip.compress(b"x,y,value\n") + piece * 100)


def measure(command, cap):
    """The outcome in words, CPU seconds and peak megabytes of a command limited to `cap` GB."""

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (int(cap * 1e9),) * 2)

    with Path("out").open("w") as out, Path("err").open("w") as err:
        words = [sys.executable, "-m", "nncgp", *command.split()]
        process = subprocess.Popen(words, stdout=out, stderr=err, preexec_fn=limit)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    outcome = (Path("err").read_text().strip().splitlines() or [""])[-1].split(". ")[0]
    if process.returncode == 0 and "--json" in command:
        found = json.loads(Path("out").read_text())
        outcome = f"{found['n']:,} points" if "n" in found else f"converged: {found['converged']}"
    return outcome, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="share of the full sizes")
    parser.add_argument("--fit", action="store_true", help="also fit 5 million points")
    parser.add_argument("--write", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_inputs(options.scale)
        return
    cases = [
        ("inspect table.csv --json", 1),
        ("inspect grid.nc --thin 100000 --json", 1),
        ("inspect grid.nc --region 0,20,0,20 --json", 1),
        ("inspect grid.nc --json", 1),
        ("inspect hollow.nc --json", 1),
        ("inspect swollen.csv.gz --json", 1),
        ("fit low.nc high.nc --thin 5000 --draws 100 --out run.nc --json", 2),
        ("predict run.nc points.csv --out predicted.csv", 1),
        ("grid run.nc --step 0.001 --out map.nc", 1),
        *[("fit low.nc high.nc --out large.nc --json", 8)] * options.fit,
    ]
    script = Path(__file__).resolve()
    print("| Command | Cap, GB | Outcome | CPU, s | Peak, MB |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.check_call([sys.executable, script, "--write", f"--scale={options.scale}"])
        for command, cap in cases:
            outcome, seconds, peak = measure(command, cap)
            print(f"| `{command}` | {cap} | {outcome} | {seconds:.1f} | {peak:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
