"""A calibration as CF datasets: the coefficients, and the observations that they correct."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.calibration.coefficients import LONG_NAMES, Correction, Pair, spread_rows, units_of
from nncgp.calibration.crosscheck import Matchups
from nncgp.data.swath import Swath
from nncgp.likelihood.spread import Residuals, term_factors
from nncgp.model.fields import VALUE
from nncgp.prediction.kriging import Kriging

_LINE = ("slope", "slope_sd", "offset", "offset_sd", "covariance")


def _names(corrections: Sequence[Correction]) -> list[str]:
    terms = dict.fromkeys(term for c in corrections for term in c.swath.covariates)
    return ["(slope)", "(offset)", *terms]


def _covariate_variables(corrections: Sequence[Correction]) -> dict[str, Any]:
    """All coefficients with their full covariance; 0 for a term that a sensor does not have."""
    names = _names(corrections)
    mean = np.zeros((len(corrections), len(names)))
    spread = np.zeros((len(corrections), len(names), len(names)))
    for row, correction in enumerate(corrections):
        own = [names.index(name) for name in _names([correction])]
        mean[row, own] = correction.coefficients.mean(0)
        spread[row][np.ix_(own, own)] = correction.covariance
    formula = "reference = slope × lower sensor + offset + sum of coefficient × term"
    return {
        "term_name": ("term", np.array(names, dtype=object), {"long_name": "term"}),
        "coefficient": (("pair", "term"), mean, {"long_name": "coefficient", "comment": formula}),
        "coefficient_covariance": (
            ("pair", "term", "other_term"),
            spread,
            {"long_name": "covariance of the coefficients"},
        ),
    }


def coefficients(
    pairs: Sequence[Pair], corrections: Sequence[Correction], checks: Sequence[Matchups]
) -> xr.Dataset:
    """The contents of a GSICS correction, along the dimension `pair`."""
    units, sphere = pairs[0].units, corrections[0].swath.sphere
    data = xr.Dataset(attrs={"title": "Intersatellite correction", "reference": pairs[0].reference})

    def add(name: str, values: Sequence[Any], text: str, **more: str) -> None:
        array = np.array(values, dtype=object if isinstance(values[0], str) else None)
        array = array.astype("int32") if array.dtype.kind == "i" else array
        data[name] = ("pair", array, {"long_name": text, **more})

    add("sensor", [p.sensor for p in pairs], "lower sensor")
    add("level", [p.level for p in pairs], "level of the lower sensor")
    for name, text in LONG_NAMES.items():
        add(name, [getattr(p, name) for p in pairs], text, **units_of(name, units))
    for edge in asdict(pairs[0].region):
        degrees = "degrees_east" if edge in ("west", "east") else "degrees_north"
        edges = [getattr(p.region, edge) for p in pairs]
        add(edge, edges, f"{edge}ern edge of the region", **({"units": degrees} if sphere else {}))
    if any(p.start is not None for p in pairs):
        for end in ("start", "end"):
            times = [np.datetime64(getattr(p, end), "ns") for p in pairs]
            add(end, times, f"{end} of the period for which the correction holds")
    add("matchup_n", [m.n for m in checks], "match-ups", units="1")
    for name in _LINE:
        values = [getattr(m.line, name, np.nan) for m in checks]
        add(
            f"matchup_{name}",
            values,
            f"{LONG_NAMES[name]}, from match-ups",
            **units_of(name, units),
        )
    add("matchup_verdict", [m.verdict for m in checks], "result of the cross-check")
    if any(p.covariates for p in pairs):
        data.update(_covariate_variables(corrections))
    return data.set_coords(["sensor", "level"])


def _variance_factors(correction: Correction, readings: Floats) -> Floats:
    """A factor on the variance at each reading, from how well neighbors predict such readings."""
    design, level = correction.parameters.design, correction.level
    rows = design.starts[level] + spread_rows(len(correction.swath), 10_000)
    kriging = Kriging(correction.parameters, correction.draws, Workers(1), final=False)
    (mean,), (variance,) = kriging.moments(design.table[rows], rows)
    squares = (design.table[rows, VALUE] - mean) ** 2 / variance
    factors, order = term_factors(Residuals(mean, variance, squares)), np.argsort(mean)
    predicted = design.center[level] + design.scale[level] * mean[order]
    return np.interp(readings, predicted, factors[order])


def corrected(correction: Correction, swath: Swath, pair: Pair, uneven: bool = False) -> xr.Dataset:
    """The swath's observations on the reference's scale, with the parts of their uncertainty.

    With `uneven` variance, the noise and the discrepancy follow the reading.
    """
    terms = np.column_stack([swath.value, np.ones(len(swath)), *swath.covariates.values()])
    value = terms @ correction.coefficients.mean(0)
    shared = np.maximum(((terms @ correction.covariance) * terms).sum(1), 0)
    own = correction.noise_variance + correction.discrepancy_variance
    sd = np.sqrt(shared + own * (_variance_factors(correction, swath.value) if uneven else 1))
    columns = {
        "value": (value, f"{pair.sensor} on the scale of {pair.reference}"),
        "sd": (sd, "standard deviation of the reference's field about value"),
        "lower": (value - 1.96 * sd, "lower end of the 95% interval of the reference's field"),
        "upper": (value + 1.96 * sd, "upper end of the 95% interval of the reference's field"),
        "calibration_sd": (np.sqrt(shared), "part of sd from the coefficients; never averages out"),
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
