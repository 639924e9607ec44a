"""Figure files, for the command line: it imports HoloViews only if a figure is asked for."""

from importlib import import_module
from pathlib import Path

from nncgp.base.errors import InputError
from nncgp.calibration.calibration import Calibration

FORMATS = (".png", ".pdf", ".svg")


def check_format(path: Path) -> None:
    """Refuse a file that could not be written, before any work is done."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot draw {path}. End its name with one of {', '.join(FORMATS)}.")


def save_figure(calibration: Calibration, path: Path) -> None:
    """Write the bias curves of every lower sensor."""
    plot = import_module("nncgp.plot")
    plot.save(plot.bias(calibration), path)
