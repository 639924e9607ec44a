"""What a batch's workers do: date a file, choose the model, and fit a period."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from nncgp.archive.figures import figures_of
from nncgp.base.errors import InputError
from nncgp.base.version import __version__
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.model.settings import Settings

FITTED = ("converged", "unconverged")


@dataclass(frozen=True)
class PeriodResult:
    """How a period came out: converged, unconverged, failed, missing or pending."""

    status: str
    reason: str = ""
    units: str = ""
    simulated: bool = False
    choices: str = ""
    verdict: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, float] = field(default_factory=dict)
    pairs: Sequence[Mapping[str, Any]] = ()


def run_file(folder: Path, day: date) -> Path:
    return folder / "runs" / f"{day}.nc"


def grid_file(folder: Path, day: date) -> Path:
    return folder / "grids" / f"{day}.nc"


def staged(file: Path, inputs: str) -> Path:
    """Where a worker leaves a file, until the client has the whole result and moves it in."""
    return file.with_name(f".{file.name}.{inputs[:8]}.partial")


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


def within(sensor: Sensor, first: date, after: date) -> Sensor:
    """The sensor, held to the days from `first` to before `after`."""
    start, end = f"{first}T00:00:00", f"{after}T00:00:00"
    return sensor.replace(start=max(start, sensor.start or start), end=min(end, sensor.end or end))


def check_worker(version: str, folder: Path) -> None:
    if version != __version__:
        raise InputError(f"A worker has nncgp {__version__}. Install {version} on every worker.")
    if not folder.is_dir():
        raise InputError(f"A worker cannot see {folder}. Choose a folder that all workers share.")


def model_of(swaths: Sequence[Swath], settings: Settings) -> Any:
    """The model of one period's observations."""
    from nncgp.api.model import Model

    top = swaths[-1]
    # A cloudy test region costs the period its scores, but not its calibration.
    holdout = [box for box in settings.holdout if box.contains(top.x, top.y, top.sphere).any()]
    return Model(swaths, settings, holdout=holdout)


def model_for(settings: Settings) -> Any:
    """Likewise, from the files that the settings name."""
    from nncgp.readers.reading import read

    return model_of([read(sensor) for sensor in settings.sensors], settings)


def choose_model(settings: Settings) -> str:
    """The choices that a pilot fit makes on one period."""
    return describe_choices(model_for(settings).approximate(threads=1).choices)


def describe_choices(choices: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {str(value).lower()}" for name, value in choices.items())


def parse_choices(text: str) -> dict[str, Any]:
    """The reverse of `describe_choices`."""
    parts = dict(part.split(" = ") for part in text.split(", ") if " = " in part)
    truths = {"true": True, "false": False}
    return {name: int(v) if v.isdigit() else truths.get(v, v) for name, v in parts.items()}


def fixable(choices: Mapping[str, Any]) -> dict[str, Any]:
    """The record's choices. Times, outliers, fronts and coasts are a period's own."""
    own = ("time", "noise", "anisotropy", "barrier")
    kept = {name: choice for name, choice in choices.items() if name not in own}
    if kept.get("own_error"):  # By default any range is possible; the setting true means short.
        del kept["own_error"]
    return {"scales": 1} | kept  # One scale goes unsaid.


def fit_period(
    settings: Settings, run: Path, map_: Path, period: str, version: str
) -> PeriodResult:
    """Fit the sensors' files for one period, on one thread, and write its run and its map."""
    from nncgp.base.workers import serial_blas
    from nncgp.calibration.calibration import calibrate

    check_worker(version, run.parent)
    started = time.process_time()
    fit = model_for(settings).sample(threads=1)
    with serial_blas():
        calibration, summary = calibrate(fit), fit.summary()
        warnings, verdict = fit.warnings, fit.verdict
        fit.save_grid(map_)
    fit.save(run)
    empty = [box for box in settings.holdout if box not in fit.settings.holdout]
    notes = [*warnings, *(f"The test region {box} is empty on this {period}." for box in empty)]
    figures = {name: value for name, value in (fit.scores or {}).items() if name != "n"} | {
        "n_reference": calibration.pairs[0].n_reference,
        "r_hat": summary["r_hat"].max(),
        "ess": summary["ess"].min(),
        "seconds": fit.seconds,
        "cpu_seconds": time.process_time() - started,
    }
    return PeriodResult(
        status=fit.status,
        reason=" ".join(notes),
        units=calibration.units,
        simulated=calibration.simulated,
        choices=describe_choices(fit.choices),
        verdict={"gain": verdict.gain, "map": verdict.map, "reason": verdict.reason},
        figures={name: float(value) for name, value in figures.items()},
        pairs=[figures_of(calibration, pair.level) for pair in calibration.pairs],
    )
