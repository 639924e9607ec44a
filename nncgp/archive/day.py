"""The two tasks that workers run: date a file, and fit a day."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from nncgp.base.errors import InputError
from nncgp.base.files import write_netcdf
from nncgp.base.version import __version__
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings

FITTED = ("converged", "unconverged")
# What the record keeps of each lower sensor's calibration.
PAIR_FIELDS = (
    *(f"{name}{part}" for name in ("slope", "offset") for part in ("", "_sd")),
    *("slope_lower", "slope_upper", "offset_lower", "offset_upper"),
    *("covariance", "scene", "discrepancy_sd", "n"),
)


@dataclass(frozen=True)
class DayResult:
    """How a day came out: converged, unconverged, failed, missing or pending."""

    status: str
    reason: str = ""
    units: str = ""
    simulated: bool = False
    choices: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    pairs: Sequence[Mapping[str, float]] = ()


def run_file(folder: Path, day: date) -> Path:
    return folder / "runs" / f"{day}.nc"


def grid_file(folder: Path, day: date) -> Path:
    return folder / "grids" / f"{day}.nc"


def day_in_name(path: Path) -> date | None:
    """The first date, as 20010301, 2001-03-01 or 2001/03/01, in a file's name or its folders."""
    for text in (path.name, "/".join(path.parts[-4:])):
        for found in re.finditer(r"(?<!\d)((?:19|20)\d\d)([-_./]?)(\d\d)\2(\d\d)", text):
            try:
                return date(int(found[1]), int(found[3]), int(found[4]))
            except ValueError:
                continue
    return None


def date_file(path: Path, sensor: Sensor) -> tuple[date, date]:
    """The first and last UTC day in one of the sensor's files. Only its times are read."""
    from nncgp.readers.spans import span

    found = span(path, sensor)
    if found.first is None or found.last is None:
        raise InputError(found.error)
    return found.first.astype("datetime64[D]").item(), found.last.astype("datetime64[D]").item()


def _within(sensor: Sensor, day: date) -> Sensor:
    start, end = f"{day}T00:00:00", f"{day + timedelta(1)}T00:00:00"
    return sensor.replace(start=max(start, sensor.start or start), end=min(end, sensor.end or end))


def fit_day(day: date, settings: Settings, folder: Path, version: str) -> DayResult:
    """Fit the day from the sensors' files for it, on one thread, and write its run and grid."""
    from nncgp.api.model import Model
    from nncgp.base.workers import serial_blas
    from nncgp.calibration.calibration import calibrate
    from nncgp.readers.reading import read

    if version != __version__:
        raise InputError(f"A worker has nncgp {__version__}. Install {version} on every worker.")
    if not run_file(folder, day).parent.is_dir():
        raise InputError(f"A worker cannot see {folder}. Choose a folder that all workers share.")
    started = time.thread_time()
    swaths = [read(_within(sensor, day)) for sensor in settings.sensors]
    top = swaths[-1]
    # A cloudy test region costs the day its scores, but not its calibration.
    empty = [box for box in settings.holdout if not box.contains(top.x, top.y, top.sphere).any()]
    holdout = [box for box in settings.holdout if box not in empty]
    fit = Model(swaths, settings, holdout=holdout).sample(threads=1)
    with serial_blas():
        calibration, summary, grid = calibrate(fit), fit.summary(), fit.grid()
        warnings = fit.warnings
    fit.save(run_file(folder, day))
    write_netcdf(grid, grid_file(folder, day), {name: {"zlib": True} for name in grid.data_vars})
    notes = [*warnings, *(f"The test region {box} is empty on this day." for box in empty)]
    figures = {name: value for name, value in (fit.scores or {}).items() if name != "n"} | {
        "n_reference": calibration.pairs[0].n_reference,
        "r_hat": summary["r_hat"].max(),
        "ess": summary["ess"].min(),
        "seconds": fit.seconds,
        "cpu_seconds": time.thread_time() - started,
    }
    return DayResult(
        status=fit.status,
        reason=" ".join(notes),
        units=calibration.units,
        simulated=calibration.simulated,
        choices=", ".join(f"{name} = {str(value).lower()}" for name, value in fit.choices.items()),
        figures={name: float(value) for name, value in figures.items()},
        pairs=[{name: float(getattr(p, name)) for name in PAIR_FIELDS} for p in calibration.pairs],
    )
