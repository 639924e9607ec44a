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
from collections.abc import Sequence
from dataclasses import dataclass, fields
from types import SimpleNamespace
from weakref import WeakKeyDictionary

from nncgp.base.replay import ReplayLog
from nncgp.base.workers import Workers
from nncgp.inference.heir import Heir, essentials
from nncgp.inference.mode import Estimate
from nncgp.inference.pilot import Pilot
from nncgp.likelihood.shared_graph import OFFERED
from nncgp.likelihood.terms import Terms
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Groundwork:
    """A pilot that has run, the record of the passes since, and the terms and mode they gave."""

    mark: bytes
    pilot: Pilot
    passes: ReplayLog
    terms: Sequence[Terms]
    mode: Estimate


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


def recall(mark: bytes) -> Groundwork | None:
    """The fullest that a run with this mark would lay by itself."""
    with _lock:
        found = [own for own in _kept.values() if own.mark == mark and not own.pilot.inherited]
    return max(found, key=lambda own: len(own.passes), default=None)


def begin(
    mark: bytes, design: Design, settings: Settings, workers: Workers, after: Parameters | None
) -> tuple[Pilot, ReplayLog | None]:
    """A run's pilot; and if that has run already, the passes that followed.

    `after` are the parameters of a fit that the run was told to take over from.
    """
    with _lock:
        named = None if after is None else _kept.get(after)
    if same := recall(mark) or (named if named and named.mark == mark else None):
        return same.pilot.on(workers), same.passes.again()
    if named:
        return Heir(design, settings, workers, named.pilot, named.terms, named.mode), None
    return Pilot(design, settings, workers, design.kept.get(OFFERED)), None
