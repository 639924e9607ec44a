"""The real files that benchmarks read. `docs/validation.md` says where they come from."""

import os
import sys
from pathlib import Path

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
