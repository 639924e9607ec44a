"""The days' results as `record.nc`."""

from __future__ import annotations

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nncgp.archive import periods
from nncgp.archive.figures import PAIR_FIELDS, grades_notice, response_of
from nncgp.archive.tasks import FITTED, PeriodResult, fixable, parse_choices
from nncgp.base.files import write_netcdf
from nncgp.base.version import __version__
from nncgp.calibration.coefficients import DEFINITION, LONG_NAMES, units_of
from nncgp.model.settings import Settings

# Format 2 has periods other than a day. A daily record is still written as format 1.
FORMAT_VERSION = 2
_FIGURES = {
    "n_reference": LONG_NAMES["n_reference"],
    "rmspe": "root mean squared error in the test regions",
    "nsme": "Nash-Sutcliffe efficiency in the test regions",
    "cvg95": "coverage of 95% intervals in the test regions",
    "alci95": "mean length of 95% intervals in the test regions",
    "crps": "continuous ranked probability score in the test regions",
    "r_hat": "largest R-hat",
    "ess": "smallest effective sample size",
    "seconds": "wall-clock seconds of sampling",
    "cpu_seconds": "CPU seconds of the worker process, from reading to writing the grid",
}
_CURVE = {
    "departure": "reference minus the straight line at the standard scene; it is in the bias",
    "extra_variance": "what the curve adds to the variance of the bias",
}
_TEXTS = {
    "status": "converged, unconverged, failed, missing or pending",
    "reason": "why the day has no fit, or else its warnings",
    "choices": "the model that was fitted",
}
_VERDICT = {
    "gain": "whether slope and bias are sound, doubtful or unusable",
    "map": "whether the map is sound, doubtful or unusable",
    "reason": "the weightiest reason for those grades",
}


def variable_name(name: str, level: int) -> str:
    """The lowest sensor's variables have plain names; level 2 has `slope_2`, and so on."""
    return name if level == 1 else f"{name}_{level}"


def _without_holes(
    results: Iterable[tuple[date, PeriodResult]], period: str
) -> Iterable[tuple[date, PeriodResult]]:
    """The results with no hole in the calendar, and all in the units of the first."""
    last, units = None, None
    for day, result in results:
        for between in list(periods.between(last or day, day, period))[1:-1]:
            yield between, PeriodResult("missing", f"No file was given for this {period}.")
        if result.status in FITTED:
            units = result.units if units is None else units
            if result.units != units:
                reason = f"The {period} is in {result.units!r}, but the record is in {units!r}."
                result = PeriodResult(
                    "failed", f"{reason} Give such {period}s a folder of their own."
                )
        last = day
        yield day, result


def _gather(
    results: Iterable[tuple[date, PeriodResult]], levels: int, scene: float | None
) -> xr.Dataset:
    scenes: dict[int, float] = {}
    numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
    texts: dict[str, list[str]] = defaultdict(list)
    days, units, simulated = [], "", False
    for day, result in results:
        days.append(day)
        units, simulated = units or result.units, simulated or result.simulated
        for level in range(1, levels):
            for name in PAIR_FIELDS:
                value = result.pairs[level - 1][name] if result.pairs else math.nan
                numbers[variable_name(name, level)].append(value)
            response = response_of(result.pairs[level - 1]) if result.pairs else None
            if result.pairs:
                # The first fitted period sets it, so that it holds as the record grows.
                scenes.setdefault(
                    level, result.pairs[level - 1]["scene"] if scene is None else scene
                )
            for name in _CURVE:
                value = float(response.at(name, scenes[level])) if response else 0.0
                numbers[variable_name(name, level)].append(value)
        for name in _FIGURES:
            numbers[name].append(result.figures.get(name, math.nan))
        words = {name: getattr(result, name) for name in _TEXTS}
        words |= {f"verdict_{name}": result.verdict.get(name, "") for name in _VERDICT}
        for name, text in words.items():
            texts[name].append(text.encode(errors="replace").decode())
    variables: dict[str, Any] = {name: ("time", np.array(v)) for name, v in numbers.items()}
    variables |= {name: ("time", np.array(v, dtype=object)) for name, v in texts.items()}
    for level in range(1, levels):
        standard = scenes.get(level, math.nan if scene is None else scene)
        variables[variable_name("scene", level)] = ((), float(standard))
    time = ("time", np.array(days, "datetime64[ns]"), {"standard_name": "time"})
    about = {"value_units": units, "simulated": str(simulated).lower()}
    return xr.Dataset(variables, {"time": time}, about)


def _add_pair(data: xr.Dataset, level: int, sensor: str) -> None:
    """Label one sensor's variables, and restate each day's bias at one scene for all days."""
    own = {name: data[variable_name(name, level)] for name in PAIR_FIELDS}
    curve = {name: data[variable_name(name, level)] for name in _CURVE}
    for name in _CURVE:
        del data[variable_name(name, level)]
    scene = float(own["scene"])
    bias = (1 - own["slope"]) * scene - own["offset"] - curve["departure"]
    variance = (
        (scene * own["slope_sd"]) ** 2 + 2 * scene * own["covariance"] + own["offset_sd"] ** 2
    )
    sd = (variance + curve["extra_variance"]).clip(0) ** 0.5
    own |= {"bias": bias, "bias_sd": sd, "bias_lower": bias - 1.96 * sd}
    own |= {"bias_upper": bias + 1.96 * sd}
    own |= curve if curve["departure"].any() else {}
    for name, values in own.items():
        about = {"long_name": (LONG_NAMES | _CURVE)[name], "sensor": sensor}
        data[variable_name(name, level)] = values.assign_attrs(
            about | units_of(name, data.value_units * (name != "extra_variance"))
        )


def _mixed_models(data: xr.Dataset, period: str) -> Iterable[str]:
    models = Counter(filter(None, data["choices"].values))
    made = {choice for text in models for choice in fixable(parse_choices(text)).items()}
    if len(made) > len(dict(made)):
        counts = "; ".join(f"{n} with {choices}" for choices, n in models.most_common())
        yield (
            f"Different {period}s were fitted with different models ({counts}), which can put "
            "steps in the record. Run the batch into a new folder, to have one model for all."
        )


def write_record(
    path: Path,
    results: Iterable[tuple[date, PeriodResult]],
    settings: Settings,
    scene: float | None,
    period: str,
    notices: list[str],
) -> None:
    """Write the record. `notices` are faults of the record as a whole."""
    data = _gather(_without_holes(results, period), len(settings.sensors), scene)
    for level, sensor in enumerate(settings.sensors[:-1], 1):
        _add_pair(data, level, str(sensor.name))
    for name, text in (_FIGURES | _TEXTS).items():
        data[name].attrs["long_name"] = text
    for name, text in _VERDICT.items():
        data[f"verdict_{name}"].attrs["long_name"] = text
    doubts = grades_notice(data["verdict_gain"].values, data["verdict_reason"].values, f"{period}s")
    converged = (data["status"] == "converged").astype("int8")
    flags = {"flag_values": np.array([0, 1], "int8"), "flag_meanings": "false true"}
    data["converged"] = converged.drop_attrs().assign_attrs(long_name="converged", **flags)
    data["time"].attrs = {"standard_name": "time", "long_name": f"start of the UTC {period}"}
    lines = "\n".join(
        line.replace("\n", " ") for line in (*_mixed_models(data, period), *notices, *doubts)
    )
    data.attrs |= {
        "Conventions": "CF-1.8",
        "title": f"{period.title().replace('Day', 'Dai')}ly intersatellite calibration",
        "source": f"nncgp {__version__}",
        "nncgp_record_version": 1 if period == "day" else FORMAT_VERSION,
        "period": period,
        "reference": str(settings.sensors[-1].name),
        "comment": DEFINITION,
        "notices": lines.encode(errors="replace").decode(),
        "settings": settings.to_toml(),
    }
    write_netcdf(data, path, {"time": {"units": "days since 1970-01-01", "dtype": "int32"}})
