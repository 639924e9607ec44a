"""From settings to a model, telling the user what was read and what was left out."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import nncgp
from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.files import check_writable
from nncgp.base.suffixes import format_of
from nncgp.cli.output import say
from nncgp.data.naming import with_distinct_names
from nncgp.readers.companions import FILTER_OR_COVARIATE
from nncgp.readers.sources import expand

if TYPE_CHECKING:
    from nncgp import Fit, Model, Sensor, Settings, Swath


def check_output(out: Path, inputs: Iterable[str | os.PathLike[str] | None], *formats: str) -> None:
    """Refuse now an output that could not be written, or that would replace one of the inputs.

    Its name must not ask for another format than one of any `formats`.
    """
    folder = bool(formats) and format_of(out, *formats) == "Zarr"
    check_writable(out, folder)
    if not out.exists():
        return
    if not (out.is_file() or folder):
        raise InputError(f"Cannot write {out}: it is not a regular file. Give a file name.")
    if any(file.exists() and out.samefile(file) for file in expand(filter(None, inputs))):
        raise InputError(f"{out} is one of the inputs, and would be lost. Choose another --out.")


def describe(swath: Swath) -> str:
    """One line on what was read and dropped."""
    kind = "simulated observations" if swath.simulated else "observations"
    dropped = "; ".join(f"{count:,} {reason}" for reason, count in swath.dropped.items())
    return f"{swath.name}: {len(swath):,} {kind}" + (f" (dropped: {dropped})" if dropped else "")


def _read(sensor: Sensor, timeless: bool) -> Swath:
    try:
        return nncgp.read(sensor)
    except InputError:
        # Times that the model will not use need not be readable.
        if not timeless or sensor.start or sensor.end:
            raise
        return nncgp.read(sensor, time=False)


def read_sensors(settings: Settings) -> list[Swath]:
    """Read the sensors of `settings`."""
    if len(settings.sensors) > limits.MAX_LEVELS:
        raise InputError(
            f"{len(settings.sensors)} sources are given, and the limit is {limits.MAX_LEVELS} "
            "sensors. Each source is one sensor: put a glob in quotes, or give its folder."
        )
    try:
        swaths = with_distinct_names([_read(s, settings.time is False) for s in settings.sensors])
    except InputError as error:
        if len(settings.sensors) < 2 or f"for {FILTER_OR_COVARIATE}." not in str(error):
            raise
        raise InputError(
            f"{error}\nTo filter one sensor only, give --filter once for each, with '' for the "
            "others; and likewise --covariate."
        ) from None
    for level, swath in enumerate(swaths, 1):
        say(f"Sensor {level}, {describe(swath)}")
    return swaths


def build_model(settings: Settings) -> Model:
    """Read the sensors of `settings`, and make their model."""
    model = nncgp.Model(read_sensors(settings), settings)
    for note in notes(model):
        say(f"Note: {note}")
    return model


def notes(model: Model) -> list[str]:
    """What the reader had to say about each sensor."""
    return [f"{swath.name}: {note}" for swath in model.swaths for note in swath.notes]


def open_run(path: Path) -> Fit:
    """Load a run file, with a warning if what follows from it is not to be taken as it stands."""
    fit = nncgp.load(path)
    if not fit.converged:
        say(f"Warning: the run in {path} did not converge, so its results are not final.")
    if fit.model.simulated:
        say("Note: the data are simulated.")
    return fit
