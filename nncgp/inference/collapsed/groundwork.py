"""What a rerun need not do again.

The pilot fit, the neighbor graph and the mode are found under the default priors and take no seed.
Nor does what is then learned at that mode, which serves any priors that hardly move it. So a run
with other priors or another seed may take all this from an earlier fit that is still in memory,
and gives the draws that it would have given alone.

A run with other test regions takes nothing unless it is told to, since data that it withholds
helped to choose the earlier model. See `nncgp.inference.heir`.
"""

import hashlib
import pickle
import threading
from dataclasses import dataclass, fields
from types import SimpleNamespace
from weakref import WeakKeyDictionary

from nncgp.base.replay import ReplayLog
from nncgp.inference.heir import Bequest, essentials
from nncgp.inference.pilot import Pilot
from nncgp.likelihood.shared_graph import OFFERED
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Groundwork:
    """A pilot that has run, the record of the passes since, and what they leave to an heir."""

    mark: bytes
    pilot: Pilot
    passes: ReplayLog
    bequest: Bequest


_kept: WeakKeyDictionary[Parameters, Groundwork] = WeakKeyDictionary()
_lock = threading.Lock()


def mark_of(design: Design, settings: Settings) -> bytes:
    """A digest of all that the groundwork depends on."""
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # Equal objects then give equal bytes, shared or not.
    pickler.dump([essentials(settings).to_toml(), design.sensors, design.center, design.scale])
    pickler.dump(design.kept.get(OFFERED))
    pickler.dump([getattr(swath, own.name) for swath in design.swaths for own in fields(swath)])
    return digest.digest()


def keep(groundwork: Groundwork, owner: Parameters) -> None:
    """For as long as a fit holds these parameters."""
    with _lock:
        _kept[owner] = groundwork


def kept_by(owner: Parameters) -> Groundwork | None:
    with _lock:
        return _kept.get(owner)


def recall(mark: bytes) -> Groundwork | None:
    """The fullest that a run with this mark would lay by itself."""
    with _lock:
        found = [own for own in _kept.values() if own.mark == mark and not own.pilot.inherited]
    return max(found, key=lambda own: len(own.passes), default=None)
