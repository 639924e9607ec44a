"""What a harmonization's workers do: survey a file, and fit one mission against another."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.archive.figures import figures_of
from nncgp.archive.missions.superobs import superobs
from nncgp.archive.station_lists import same_places
from nncgp.archive.tasks import check_worker, model_of
from nncgp.base.errors import InputError
from nncgp.base.files import atomic
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.data.units import conversion
from nncgp.model.settings import Settings

# A dense mission, such as a buoy, keeps this many observations, or so many for each of the other's.
_DENSE, _DENSE_RATIO = 1000, 3


def factors(name: str, given: str, wanted: str) -> tuple[float, float]:
    """The scale and offset to the reference's units. Values without units are taken as they are."""
    if (found := conversion(given, wanted) if given and wanted else (1.0, 0.0)) is None:
        raise InputError(
            f"{name} is in {given} and the reference in {wanted}, and there is no known "
            "conversion. Give them the same units if only the spelling differs."
        )
    return found


def survey_file(sensor: Sensor, average: float) -> dict[str, Any]:
    """What one file holds: the number and sum of its super-observations on each day, and more."""
    from nncgp.readers.reading import read

    swath = read(sensor)
    if swath.time is None:
        raise InputError(f"{sensor.source[0]} has no times. Set time to the variable with them.")
    averaged, within = superobs(swath, average)
    assert averaged.time is not None
    days, day = np.unique(averaged.time.astype("datetime64[D]"), return_inverse=True)
    return {
        "days": days.astype(int).tolist(),
        "counts": np.bincount(day).tolist(),
        "sums": np.bincount(day, averaged.value).tolist(),
        "n": len(swath),
        "range": np.quantile(swath.value, [0.005, 0.995]).tolist(),
        "within": within,
        "units": swath.units,
        "simulated": swath.simulated,
    }


def _in_units(swath: Swath, units: str) -> Swath:
    scale, offset = factors(swath.name, swath.units, units)
    error = None if swath.error is None else swath.error * scale
    return replace(swath, value=swath.value * scale + offset, error=error, units=units)


def _nearest_in_time(swath: Swath, other: Swath) -> Swath:
    """No more of a much denser mission than the other can be compared with."""
    if len(swath) <= (most := max(_DENSE, _DENSE_RATIO * len(other))):
        return swath
    assert swath.time is not None and other.time is not None
    theirs = np.sort(other.time)
    after = np.searchsorted(theirs, swath.time).clip(1, len(theirs) - 1)
    lag = np.minimum(np.abs(theirs[after] - swath.time), np.abs(theirs[after - 1] - swath.time))
    return swath.take(np.sort(np.argsort(lag, kind="stable")[:most]))


def fit_window(settings: Settings, average: float, units: str, run: Path, version: str) -> None:
    """Fit two missions, and write the run and, beside it, its figures.

    The worker writes them itself, so that they outlast the client. A run that is there already,
    from another list of stations, stays if none of its observations has moved.
    """
    from nncgp.base.workers import serial_blas
    from nncgp.calibration.calibration import calibrate
    from nncgp.readers.reading import read

    check_worker(version, run.parent)
    started = time.process_time()
    lower, upper = (superobs(_in_units(read(s), units), average)[0] for s in settings.sensors)
    swaths = [_nearest_in_time(lower, upper), _nearest_in_time(upper, lower)]
    beside = run.with_suffix(".json")
    with suppress(OSError, ValueError):
        if json.loads(beside.read_text(encoding="utf-8")) and same_places(run, swaths):
            return
    beside.unlink(missing_ok=True)
    fit = model_of(swaths, settings).sample(threads=1)
    with serial_blas():
        figures: dict[str, Any] = figures_of(calibrate(fit), 1)
        figures.pop("response", None)  # A network joins straight lines.
        figures |= {"status": fit.status, "verdict": fit.verdict.gain, "reason": fit.verdict.reason}
    fit.save(run)
    figures |= {"n_reference": len(swaths[1]), "cpu_seconds": time.process_time() - started}
    with atomic(beside) as partial:
        partial.write_text(json.dumps(figures), encoding="utf-8")
