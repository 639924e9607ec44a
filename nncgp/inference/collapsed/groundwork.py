"""What a rerun need not do again: the pilot fit, the neighbor graph and the mode.

They are found under the default priors and take no seed. So a run with other priors or another seed
may take them from an earlier fit that is still in memory, and gives the draws that it would have
given alone. Other test regions get their own, or withheld data would have chosen the model.
"""

import hashlib
import pickle
import threading
from dataclasses import dataclass, fields
from types import SimpleNamespace
from weakref import WeakKeyDictionary

from nncgp.base.replay import ReplayLog
from nncgp.inference.pilot import Pilot
from nncgp.likelihood.shared_graph import OFFERED
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Groundwork:
    """A pilot that has run, and the record of the passes that gave the graph and the mode."""

    mark: bytes
    pilot: Pilot
    passes: ReplayLog


_kept: WeakKeyDictionary[Parameters, Groundwork] = WeakKeyDictionary()
_lock = threading.Lock()


def mark_of(design: Design, settings: Settings) -> bytes:
    """A digest of all that the groundwork depends on."""
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # Equal objects then give equal bytes, shared or not.
    same = settings.replace(priors={}, seed=0, chains=1, draws=None, shortcut=True)
    pickler.dump([same.to_toml(), design.sensors, design.center, design.scale])
    pickler.dump(design.kept.get(OFFERED))
    pickler.dump([getattr(swath, own.name) for swath in design.swaths for own in fields(swath)])
    return digest.digest()


def keep(groundwork: Groundwork, owner: Parameters) -> None:
    """For as long as a fit holds these parameters."""
    with _lock:
        _kept[owner] = groundwork


def recall(mark: bytes) -> Groundwork | None:
    with _lock:
        return next((found for found in _kept.values() if found.mark == mark), None)
