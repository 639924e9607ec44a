"""Large and oversized inputs through the command line, each under a cap on its memory.

python benchmarks/limits.py [--scale 0.02] [--fit]
"""

import argparse
import gzip
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from itertools import islice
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


def launch(command, cap, **streams):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (int(cap * 1e9),) * 2)

    words = [sys.executable, "-m", "nncgp", *command.split()]
    return subprocess.Popen(words, preexec_fn=limit, text=True, **streams)


def progress(log):
    """The (draws, seconds) on each line of a fit's log that has them."""
    found = (re.search(r"([\d,]+) draws a chain, (\d+) s", line) for line in log)
    return ((int(line[1].replace(",", "")), int(line[2])) for line in found if line)


def killed(command, cap):
    """Kill a fit soon after its first draws; return how many it had, and its seconds."""
    with launch(command, cap, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        *_, last = islice(progress(process.stderr), 2)
        process.kill()
    return last


def measure(command, cap):
    """The outcome in words, CPU seconds and peak megabytes of a command limited to `cap` GB."""
    with Path("out").open("w") as out, Path("err").open("w") as err:
        process = launch(command, cap, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    outcome = (Path("err").read_text().strip().splitlines() or [""])[-1].split(". ")[0]
    if process.returncode == 0 and "--json" in command:
        found = json.loads(Path("out").read_text())
        fitted = "converged: {converged}, {draws} draws a chain in {seconds:.0f} s"
        outcome = ("{n:,} points" if "n" in found else fitted).format(**found)
    return outcome, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def report(command, cap):
    outcome, seconds, peak = measure(command, cap)
    print(f"| `{command}` | {cap} | {outcome} | {seconds:.1f} | {peak:,.0f} |", flush=True)


def large_fit(draws):
    command = "fit low.nc high.nc --out large.nc --json" + f" --draws {draws}" * bool(draws)
    had, spent = killed(command, 8)
    report(command, 8)
    log = Path("err").read_text().splitlines()
    back = next((f"{s} s" for draws, s in progress(log) if draws >= had), "its end")
    print(
        f"\nKilled after {spent} s with {had} draws a chain; the next attempt had them by {back}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="share of the full sizes")
    parser.add_argument("--fit", action="store_true", help="fit 5 million points, with a kill")
    parser.add_argument("--draws", type=int, help="of that fit; by default, until converged")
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
    ]
    script = Path(__file__).resolve()
    print("| Command | Cap, GB | Outcome | CPU, s | Peak, MB |\n|---|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.check_call([sys.executable, script, "--write", f"--scale={options.scale}"])
        if options.fit:
            large_fit(options.draws)
            return
        for command, cap in cases:
            report(command, cap)


if __name__ == "__main__":
    main()
