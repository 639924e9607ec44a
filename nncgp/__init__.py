"""Nearest-neighbor co-kriging Gaussian processes: compare and fuse sensors of unequal fidelity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `nncgp --help` does not wait for numba and xarray.
_HOMES = {
    "Box": "geometry",
    "Fit": "results.fit",
    "InputError": "errors",
    "InverseGamma": "model.priors",
    "Model": "model.model",
    "Normal": "model.priors",
    "Record": "archive.record",
    "Run": "running.run",
    "Sensor": "data.sensor",
    "Settings": "model.settings",
    "Swath": "data.swath",
    "Uniform": "model.priors",
    "batch": "archive.batch",
    "calibrate": "calibration.calibration",
    "compare": "results.comparison",
    "load": "results.fit",
    "read": "data.reading",
    "simulate": "simulation.simulate",
    "sweep": "results.comparison",
    "variables": "data.catalog",
    "warm_up": "running.approximation",
}

__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from nncgp.archive.batch import batch as batch
    from nncgp.archive.record import Record as Record
    from nncgp.calibration.calibration import calibrate as calibrate
    from nncgp.data.catalog import variables as variables
    from nncgp.data.reading import read as read
    from nncgp.data.sensor import Sensor as Sensor
    from nncgp.data.swath import Swath as Swath
    from nncgp.errors import InputError as InputError
    from nncgp.geometry import Box as Box
    from nncgp.model.model import Model as Model
    from nncgp.model.priors import InverseGamma as InverseGamma
    from nncgp.model.priors import Normal as Normal
    from nncgp.model.priors import Uniform as Uniform
    from nncgp.model.settings import Settings as Settings
    from nncgp.results.comparison import compare as compare
    from nncgp.results.comparison import sweep as sweep
    from nncgp.results.fit import Fit as Fit
    from nncgp.results.fit import load as load
    from nncgp.running.approximation import warm_up as warm_up
    from nncgp.running.run import Run as Run
    from nncgp.simulation.simulate import simulate as simulate


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nncgp' has no attribute {name!r}")
    value = getattr(import_module(f"nncgp.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
