"""Harmonize raw altimeters off Cantabria to calibrated Jason-2, beside their published slopes."""

from functools import partial

import provenance
import studies
from data_sets import real_data

import nncgp

# Ribal and Young's calibrations against buoys, as lines through the patch's raw values.
CANTABRIA = {"geosat": 0.962, "ers-1": 1.167, "topex": 1.041, "ers-2": 1.081, "envisat": 0.997}
CANTABRIA |= {"jason-1": 1.057, "cryosat-2": 0.962, "hy-2": 1.077, "saral": 1.007}
CANTABRIA |= {"jason-3": 1.034, "sentinel-3a": 0.944, "sentinel-3b": 0.953}


def altimeter(waves, name, suffix=""):
    band = "SWH_KA" if name == "saral" else "SWH_KU"
    good = f"{band}_quality_control == 1"
    return nncgp.Sensor(waves / "cantabria" / name, value=band + suffix, filters=good)


def harmonized(only):
    waves, names = real_data() / "waves", only or list(CANTABRIA)
    sensors = [*(altimeter(waves, name) for name in names), altimeter(waves, "jason-2", "_CAL")]
    # A harmonization goes on in its folder, fit by fit.
    out = studies.OUT / provenance.key_at_start() / f"chain-{len(names)}"
    options = {"reference": "jason-2", "scheduler": "synchronous"} | ({"draws": 20} if only else {})
    result = nncgp.harmonize(sensors, out, **options)
    fits = {
        "fits": len(result.fits),
        "fits_converged": (result.fits["status"] == "converged").sum(),
    }
    return [
        {"mission": row.Index, "known": CANTABRIA[row.Index], "linked": row.linked}
        | {"slope": row.slope, "sd": row.slope_sd, **fits}
        for row in result.table.loc[names].itertuples()
    ]


def chain(given):
    yield "Cantabria", partial(harmonized, ["sentinel-3a"] if given.quick else None)


if __name__ == "__main__":
    studies.main(__doc__, chain)
