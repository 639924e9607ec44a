"""Harmonize raw altimeters to calibrated Jason-2, and compare with their published slopes."""

import argparse
import os
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import nncgp

# Ribal and Young's calibrations against buoys, as lines through each patch's raw values.
OAHU = {"topex": 1.033, "ers-2": 1.081, "envisat": 1.0, "jason-1": 1.057, "hy-2": 1.077}
OAHU |= {"saral": 1.009}
CANTABRIA = {"geosat": 0.962, "ers-1": 1.167, "topex": 1.041, "ers-2": 1.081, "envisat": 0.997}
CANTABRIA |= {"jason-1": 1.057, "cryosat-2": 0.962, "hy-2": 1.077, "saral": 1.007}
CANTABRIA |= {"jason-3": 1.034, "sentinel-3a": 0.944, "sentinel-3b": 0.953}


def oahu(waves):
    missions = [nncgp.Sensor(waves / "oahu" / f"{name}.csv.gz", value="raw") for name in OAHU]
    reference = nncgp.Sensor(waves / "oahu" / "jason-2.csv.gz", value="calibrated")
    return [*missions, reference], "jason-2", OAHU


def altimeter(waves, name, suffix=""):
    band = "SWH_KA" if name == "saral" else "SWH_KU"
    good = f"{band}_quality_control == 1"
    return nncgp.Sensor(waves / "cantabria" / name, value=band + suffix, filters=good)


def cantabria(waves):
    missions = [altimeter(waves, name) for name in CANTABRIA]
    return [*missions, altimeter(waves, "jason-2", "_CAL")], "jason-2", CANTABRIA


def buoy(waves):
    published = CANTABRIA | {"jason-2": 1.031}
    file = waves / "bilbao_offshore_buoy.nc"
    bilbao = nncgp.Sensor(file, name="bilbao", value="Hs_Buoy", position=(-3.05, 43.64))
    return [*(altimeter(waves, name) for name in published), bilbao], "bilbao", published


def cpu_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def study(sensors, reference, published, out, **options):
    started, before = time.monotonic(), cpu_seconds()
    result = nncgp.harmonize(sensors, out, reference=reference, **options)
    minutes = (time.monotonic() - started) / 60, (cpu_seconds() - before) / 60
    table = result.table.loc[list(published)].assign(published=list(published.values()))
    print("| Mission | Slope | Published | Bias, m |\n|---|---|---|---|")
    for row in table.itertuples():
        slope = f"{row.slope:.3f} ± {row.slope_sd:.3f}" if row.linked else "unlinked"
        bias = f"{row.bias:+.2f} ± {row.bias_sd:.2f}" if row.linked else ""
        print(f"| {row.Index} | {slope} | {row.published:.3f} | {bias} |")
    table = table[table["linked"]]
    error = table["slope"] - table["published"]
    print(f"\nrms error {np.sqrt((error**2).mean()):.3f}; within 2 sd + 0.02: ", end="")
    print(f"{(error.abs() < 2 * table['slope_sd'] + 0.02).sum()} of {len(table)}")
    print(f"{len(result.links)} links; fits: {result.fits['status'].value_counts().to_dict()}")
    print(f"{minutes[0]:.1f} minutes, {minutes[1]:.1f} core-minutes", *result.notices, sep="\n")


if __name__ == "__main__":
    studies = {"oahu": oahu, "cantabria": cantabria, "buoy": buoy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--out", help="a folder to keep, and to go on in")
    parser.add_argument("--missions", nargs="+", help="only these, and the reference")
    parser.add_argument("--region", help="read only this box: W,E,S,N")
    parser.add_argument("--average", type=float, default=50)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    sensors, reference, published = studies[options.study](
        Path(os.environ["NNCGP_TEST_DATA"], "waves")
    )
    wanted = options.missions or list(published)
    kept = [sensor for sensor, name in zip(sensors, published, strict=False) if name in wanted]
    sensors = [sensor.replace(region=options.region) for sensor in (*kept, sensors[-1])]
    rest = reference, {name: slope for name, slope in published.items() if name in wanted}
    nncgp.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or scratch
        study(sensors, *rest, out, average=options.average, scheduler=options.scheduler)
