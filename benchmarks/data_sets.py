"""The real files that benchmarks read. `docs/validation.md` says where they come from."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

import nncgp

REGIONS = ("-150,-90,-55,-25", "50,100,-50,-20", "-50,-15,20,50")


def real_data():
    if "NNCGP_TEST_DATA" not in os.environ:
        sys.exit("Set NNCGP_TEST_DATA to the folder of real files; see docs/validation.md.")
    return Path(os.environ["NNCGP_TEST_DATA"])


def sentinel3(value="VAVH_UNFILTERED", **options):
    """Sentinel-3A and 3B, and the three test regions."""
    folder = real_data() / "sentinel3"
    return [nncgp.read(folder / name, value=value, **options) for name in ("s3a", "s3b")], REGIONS


# Ribal and Young's slopes from each mission's raw wave heights to its calibrated ones.
OAHU = {
    "topex": 1.033,
    "ers-2": 1.081,
    "envisat": 1.0,
    "jason-1": 1.057,
    "jason-2": 1.032,
    "hy-2": 1.077,
    "saral": 1.009,
}
CANTABRIA = {
    "ers-1": 1.167,
    "topex": 1.041,
    "ers-2": 1.081,
    "envisat": 0.997,
    "jason-1": 1.057,
    "jason-2": 1.031,
    "hy-2": 1.077,
    "saral": 1.007,
    "jason-3": 1.034,
    "sentinel-3a": 0.944,
}
YEAR = np.timedelta64(8766, "h")


@cache
def oahu(mission, calibrated):
    value = "calibrated" if calibrated else "raw"
    return nncgp.read(
        real_data() / "waves" / "oahu" / f"{mission}.csv.gz", value=value, name=mission
    )


@cache
def cantabria(mission, calibrated):
    band = "SWH_KA" if mission == "saral" else "SWH_KU"
    folder, good = real_data() / "waves" / "cantabria" / mission, f"{band}_quality_control == 1"
    return nncgp.read(folder, value=band + "_CAL" * calibrated, filters=[good])


def bilbao():
    path = real_data() / "waves" / "bilbao_offshore_buoy.nc"
    return nncgp.read(path, value="Hs_Buoy", position=(-3.05, 43.64), name="buoy")


def near_bilbao(swath, km=50):
    east, north = (swath.x + 180) % 360 - 180 + 3.05, swath.y - 43.64
    return swath.take(np.hypot(east * 80.5, north * 111.2) < km)


def dust():
    return [nncgp.read(real_data() / "dust" / f"{name}.csv") for name in ("low-cost", "regulatory")]


def overlap(swaths, years=None, start=None):
    """The swaths over their common period, or its first years; None if that is under a year."""
    first = max(np.datetime64(start or "1970"), *(swath.time.min() for swath in swaths))
    last = min(swath.time.max() for swath in swaths)
    if last - first < YEAR:
        return None
    last = min(last, first + years * YEAR) if years else last
    return [swath.take((swath.time >= first) & (swath.time <= last)) for swath in swaths]
