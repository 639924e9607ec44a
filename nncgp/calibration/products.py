"""A calibration as CF datasets: the coefficients, and the observations that they correct."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.calibration.coefficients import LONG_NAMES, Correction, Pair, spread_rows, units_of
from nncgp.calibration.correction_file import add_column
from nncgp.calibration.crosscheck import Matchups
from nncgp.calibration.response import Response
from nncgp.calibration.stored import LINE, StoredCorrection
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.likelihood.spread import Residuals, term_factors
from nncgp.model.fields import VALUE
from nncgp.prediction.kriging import Kriging


def stored(correction: Correction, pair: Pair, status: str, simulated: bool) -> StoredCorrection:
    """What a file keeps of a correction."""
    same = ("sensor", "reference", "units", "discrepancy_sd", "n", "start", "end", "region")
    return StoredCorrection(
        coefficients=correction.coefficients.mean(0),
        covariance=correction.covariance,
        terms=tuple(pair.covariates),
        response=Response.of(correction),
        noise_sd=math.sqrt(correction.noise_variance),
        reading=correction.swath.sensor or Sensor(),
        status=status,
        simulated=simulated,
        **{name: getattr(pair, name) for name in (*same, "scene", "scene_min", "scene_max")},
    )


def add_details(
    data: xr.Dataset, pairs: Sequence[Pair], checks: Sequence[Matchups], sphere: bool
) -> None:
    """Add what only a single run has to its correction: intervals, region and cross-check."""
    units = pairs[0].units
    for name, text in LONG_NAMES.items():
        add_column(data, name, [getattr(p, name) for p in pairs], text, **units_of(name, units))
    for edge in asdict(pairs[0].region):
        about = {"units": "degrees_east" if edge in ("west", "east") else "degrees_north"}
        edges = [getattr(p.region, edge) for p in pairs]
        add_column(data, edge, edges, f"{edge}ern edge of the region", **(about if sphere else {}))
    add_column(data, "matchup_n", [m.n for m in checks], "match-ups", units="1")
    for name in LINE:
        values = [getattr(m.line, name, np.nan) for m in checks]
        text = f"{LONG_NAMES[name]}, from match-ups"
        add_column(data, f"matchup_{name}", values, text, **units_of(name, units))
    add_column(data, "matchup_verdict", [m.verdict for m in checks], "result of the cross-check")


def _variance_factors(correction: Correction, readings: Floats) -> Floats:
    """A factor on the variance at each reading, from how well neighbors predict such readings."""
    design, level = correction.parameters.design, correction.level
    rows = design.starts[level] + spread_rows(len(correction.swath), 10_000)
    kriging = Kriging(correction.parameters, correction.draws, Workers(1), final=False)
    (mean,), (variance,) = kriging.moments(design.table[rows], rows)
    squares = (design.table[rows, VALUE] - mean) ** 2 / variance
    factors, order = term_factors(Residuals(mean, variance, squares)), np.argsort(mean)
    predicted = design.center[level] + design.scale[level] * mean[order]
    return np.interp(readings, design.transform.inverse(predicted), factors[order])


def corrected(correction: Correction, swath: Swath, pair: Pair, uneven: bool = False) -> xr.Dataset:
    """The swath's observations on the reference's scale, with the parts of their uncertainty.

    With `uneven` variance, the noise and the discrepancy follow the reading.
    """
    kept, terms = stored(correction, pair, "", False), list(swath.covariates.values())
    value, own, shared = kept.correct(swath.value, terms, errors=swath.error)
    factors = _variance_factors(correction, swath.value) if uneven else 1
    sd = np.sqrt(shared**2 + own**2 * factors)
    lower, upper = value - 1.96 * sd, value + 1.96 * sd
    if transform := correction.parameters.design.transform:
        # On the transformed scale, where no end is negative. Its sd lies between what the tangent
        # and the chord make of ours.
        mean = np.maximum(value, sd / 10)
        spread = np.sqrt(sd * transform.slope(mean) * transform.error(mean, sd))
        center = transform.center(mean, spread**2)
        lower, upper = (transform.inverse(center + z * spread) for z in (-1.96, 1.96))
    columns = {
        "value": (value, f"{pair.sensor} on the scale of {pair.reference}"),
        "sd": (sd, "standard deviation of the reference's field about value"),
        "lower": (lower, "lower end of the 95% interval of the reference's field"),
        "upper": (upper, "upper end of the 95% interval of the reference's field"),
        "calibration_sd": (shared, "part of sd from the coefficients; never averages out"),
        "uncorrected": (swath.value, f"{pair.sensor} as read"),
    }
    where: dict[str, Any] = {
        "x": ("obs", swath.x, {"axis": "X"}),
        "y": ("obs", swath.y, {"axis": "Y"}),
    }
    if swath.sphere:
        where = {
            "lon": ("obs", swath.x, {"standard_name": "longitude", "units": "degrees_east"}),
            "lat": ("obs", swath.y, {"standard_name": "latitude", "units": "degrees_north"}),
        }
    if swath.time is not None:
        where["time"] = ("obs", swath.time, {"standard_name": "time"})
    about = {
        "title": "Observations corrected to a reference sensor",
        "featureType": "point",
        "sensor": pair.sensor,
        "reference": pair.reference,
        "slope": pair.slope,
        "offset": pair.offset,
        "noise_sd": np.sqrt(correction.noise_variance),
        "discrepancy_sd": pair.discrepancy_sd,
    }
    units = units_of("value", pair.units)
    return xr.Dataset(coords=where, attrs=about).assign(
        {name: ("obs", v, {"long_name": text, **units}) for name, (v, text) in columns.items()}
    )
