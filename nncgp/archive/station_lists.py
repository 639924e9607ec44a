"""Whether a finished fit still holds when a list of stations may have changed.

A result is noted with a digest of the lists that placed its observations. Where that differs, or
was never noted, the observations are read again, and the fit stands if none of them has moved.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.model.settings import Settings
from nncgp.readers.sources import expand


def digest(sensors: Sequence[Sensor]) -> str:
    """A digest of what the sensors' lists hold; empty if none has a list."""
    found = []
    for listed in filter(None, (sensor.stations for sensor in sensors)):
        try:
            with expand([listed])[0].open("rb") as file:
                found.append(hashlib.file_digest(file, "sha256").digest())
        except (InputError, OSError):  # Reading the sensor will say what is wrong.
            found.append(b"unreadable")
    return hashlib.sha256(b"".join(found)).hexdigest()[:20] if found else ""


def same_places(run: Path, swaths: Sequence[Swath]) -> bool:
    """Whether a run was fitted to observations at just these places."""
    from nncgp.api.model import load

    try:
        fitted = load(run).model.swaths
    except InputError:
        return False
    return all(
        np.array_equal([old.x, old.y], [new.x, new.y])
        for old, new in zip(fitted, swaths, strict=True)
    )


def still_holds(settings: Settings, run: Path) -> bool:
    """A worker's task: whether the sensors' files and lists still give the places in `run`."""
    from nncgp.readers.reading import read

    return same_places(run, [read(sensor) for sensor in settings.sensors])
