"""A simulated month with a drifting sensor through `batch`, and the cost of a full-size day."""

import argparse
import os
import resource
import tempfile
from pathlib import Path

import nncgp
from nncgp.simulation.series import simulate_days

SLOPE_DRIFT, BIAS_DRIFT = -0.002, 0.02
YEARS = 40


def write_days(folder, days, points):
    for day in simulate_days("day", days, SLOPE_DRIFT, BIAS_DRIFT, points=points):
        day.save(folder, dated=True)
    return folder / "sim-1-old", folder / "sim-2-new"


def month(folder, points, workers):
    old, new = write_days(folder, 30, points)
    corrupt = old / "2001-03-09.nc"
    corrupt.write_bytes(corrupt.read_bytes()[:3000])
    (new / "2001-03-20.nc").unlink()
    record = nncgp.batch([old, new], folder / "out", workers=workers, scene=240)
    table, drift = record.table().dropna(subset="slope"), record.drift() / 365.25 * 30
    print(f"Days of {points:,} + {points:,} points: {record.counts}\n")
    print("| Change in 30 days | True | Found | Days covered |\n|---|---|---|---|")
    for name, start, daily in (("slope", 0.96, SLOPE_DRIFT), ("bias", -0.8, BIAS_DRIFT)):
        truth = start + daily * (table.index.day - 1)
        inside = ((table[f"{name}_lower"] < truth) & (truth < table[f"{name}_upper"])).sum()
        found = f"{drift.loc[name, 'mean']:+.3f} ± {drift.loc[name, 'sd']:.3f}"
        print(f"| {name} | {30 * daily:+.3f} | {found} | {inside}/{len(table)} |", flush=True)


def cost(label, sources, out, workers, **choices):
    """CPU time of the client and its workers, start-up included."""

    def used():
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    before = used()
    record = nncgp.batch(sources, out, workers=workers, **choices)
    table = record.table()
    minutes = (used() - before) / 60 / len(table)
    megabytes = sum(path.stat().st_size for path in out.glob("*s/*.nc")) / 1e6 / len(table)
    points = f"{table['n'].mean():,.0f} + {table['n_reference'].mean():,.0f}"
    print(
        f"| {label} | {points} | {record.counts.get('converged', 0)}/{len(table)} | {minutes:.1f} "
        f"| {megabytes:.1f} | {minutes * YEARS * 365.25 / 60:,.0f} "
        f"| {megabytes * YEARS * 365.25 / 1000:,.0f} |",
        flush=True,
    )


def costs(folder, days, points, workers):
    print("\n| Data | Points a day | Converged | Core-minutes a day | MB a day ", end="")
    print(f"| Core-hours for {YEARS} years | GB for {YEARS} years |\n{'|---' * 7}|")
    cost("Simulated", write_days(folder, days, points), folder / "out", workers)
    if real := os.environ.get("NNCGP_TEST_DATA"):
        folders = (Path(real, "sentinel3", name) for name in ("s3a", "s3b"))
        sensors = [nncgp.Sensor(source=path, value="VAVH_UNFILTERED") for path in folders]
        cost("Sentinel-3", sensors, folder / "real", 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=("month", "cost"), help="by default, both")
    parser.add_argument("--month-points", type=int, default=10_000, help="a sensor and day")
    parser.add_argument("--cost-points", type=int, default=120_000, help="a sensor and day")
    parser.add_argument("--cost-days", type=int, default=2)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    nncgp.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        if options.study != "cost":
            month(Path(scratch, "month"), options.month_points, options.workers)
        if options.study != "month":
            costs(Path(scratch, "cost"), options.cost_days, options.cost_points, options.workers)
