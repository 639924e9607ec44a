"""Nearest-neighbor co-kriging Gaussian processes: compare and fuse sensors of unequal fidelity."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nncgp.base.version import __version__ as __version__

# Names load on first use, so that `nncgp --help` does not wait for numba and xarray.
_HOMES = {
    "Box": "base.geometry",
    "Calibration": "calibration.calibration",
    "Checks": "diagnostics.checks",
    "Comparison": "api.comparison",
    "Explanation": "prediction.prediction",
    "Fit": "results.fit",
    "Harmonization": "archive.missions.harmonization",
    "InputError": "base.errors",
    "InverseGamma": "model.priors",
    "Model": "api.model",
    "Normal": "model.priors",
    "Pooled": "archive.pooling",
    "Record": "archive.record",
    "Run": "api.run",
    "Sensor": "data.sensor",
    "Settings": "model.settings",
    "Simulation": "simulation.simulate",
    "Snapshot": "api.run",
    "Swath": "data.swath",
    "Uniform": "model.priors",
    "Validation": "calibration.validating.result",
    "Verdict": "diagnostics.verdict",
    "apply": "calibration.applying.apply",
    "batch": "archive.batch",
    "calibrate": "calibration.calibration",
    "channels": "archive.channels",
    "compare": "api.comparison",
    "harmonize": "archive.missions.harmonize",
    "load": "api.model",
    "load_correction": "calibration.applying.choosing",
    "read": "readers.reading",
    "simulate": "simulation.simulate",
    "sweep": "api.comparison",
    "to_gsics": "calibration.applying.export",
    "validate": "calibration.validating.validate",
    "variables": "readers.catalog",
    "warm_up": "api.warming",
}

__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from nncgp.api.comparison import Comparison as Comparison
    from nncgp.api.comparison import compare as compare
    from nncgp.api.comparison import sweep as sweep
    from nncgp.api.model import Model as Model
    from nncgp.api.model import load as load
    from nncgp.api.run import Run as Run
    from nncgp.api.run import Snapshot as Snapshot
    from nncgp.api.warming import warm_up as warm_up
    from nncgp.archive.batch import batch as batch
    from nncgp.archive.channels import channels as channels
    from nncgp.archive.missions.harmonization import Harmonization as Harmonization
    from nncgp.archive.missions.harmonize import harmonize as harmonize
    from nncgp.archive.pooling import Pooled as Pooled
    from nncgp.archive.record import Record as Record
    from nncgp.base.errors import InputError as InputError
    from nncgp.base.geometry import Box as Box
    from nncgp.calibration.applying.apply import apply as apply
    from nncgp.calibration.applying.choosing import load_correction as load_correction
    from nncgp.calibration.applying.export import to_gsics as to_gsics
    from nncgp.calibration.calibration import Calibration as Calibration
    from nncgp.calibration.calibration import calibrate as calibrate
    from nncgp.calibration.validating.result import Validation as Validation
    from nncgp.calibration.validating.validate import validate as validate
    from nncgp.data.sensor import Sensor as Sensor
    from nncgp.data.swath import Swath as Swath
    from nncgp.diagnostics.checks import Checks as Checks
    from nncgp.diagnostics.verdict import Verdict as Verdict
    from nncgp.model.priors import InverseGamma as InverseGamma
    from nncgp.model.priors import Normal as Normal
    from nncgp.model.priors import Uniform as Uniform
    from nncgp.model.settings import Settings as Settings
    from nncgp.prediction.prediction import Explanation as Explanation
    from nncgp.readers.catalog import variables as variables
    from nncgp.readers.reading import read as read
    from nncgp.results.fit import Fit as Fit
    from nncgp.simulation.simulate import Simulation as Simulation
    from nncgp.simulation.simulate import simulate as simulate


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("nncgp.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'nncgp' has no attribute {name!r}")
    value = getattr(import_module(f"nncgp.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
