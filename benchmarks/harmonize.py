"""Harmonize raw altimeters to calibrated Jason-2, and compare with their published slopes."""

from functools import partial

import provenance
import studies
from data_sets import real_data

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


def harmonized(patch, only):
    sensors, reference, published = patch(real_data() / "waves")
    names = only or list(published)
    kept = [sensor for sensor, name in zip(sensors, published, strict=False) if name in names]
    # A harmonization goes on in its folder, fit by fit.
    out = studies.OUT / provenance.key_at_start() / f"chain-{patch.__name__}-{len(names)}"
    options = {"reference": reference, "scheduler": "synchronous"} | ({"draws": 20} if only else {})
    result = nncgp.harmonize([*kept, sensors[-1]], out, **options)
    fits = {
        "fits": len(result.fits),
        "fits_converged": (result.fits["status"] == "converged").sum(),
    }
    return [
        {"mission": row.Index, "known": published[row.Index], "linked": row.linked}
        | {"slope": row.slope, "sd": row.slope_sd, **fits}
        for row in result.table.loc[names].itertuples()
    ]


def chain(given):
    if given.quick:
        yield "Cantabria", partial(harmonized, cantabria, ["sentinel-3a"])
        return
    for patch in (cantabria, oahu):
        yield patch.__name__.capitalize(), partial(harmonized, patch, None)


if __name__ == "__main__":
    studies.main(__doc__, chain)
