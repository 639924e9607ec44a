"""Many fits at a visitor's request: `nncgp.batch`, `channels` or `harmonize`, in a child."""

from __future__ import annotations

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nncgp
from nncgp_dashboard.server import reader, runs
from nncgp_dashboard.server.queues import QUEUE, Queue
from nncgp_dashboard.server.tasks import Ended, Progress, Task
from nncgp_dashboard.server.worker import explain

# By the engine's function: the file that holds its results.
RESULTS = {"batch": "record.nc", "channels": "corrections.nc", "harmonize": "corrections.nc"}
_KEPT = ("kind", "label", "settings", "options", "made", "state", "error")
_MEASURING = 10  # seconds between two looks at the store's size, since one can take seconds
_GRACE = 20  # seconds for which a child that is stopped may write down what it has
_DIED = "Its process crashed or ran out of memory. Thin the sensors, or fit shorter periods."


@dataclass(eq=False)
class Batch:
    """Its `folder` holds `about.json`, and under `out` what the engine writes.

    Started again, it fits only what is not yet done.
    """

    folder: Path
    kind: str
    label: str
    settings: str  # as TOML, with the server's own paths
    options: dict[str, Any]  # of the engine's function
    made: float = field(default_factory=time.time)
    state: str = "interrupted"  # unless it is seen to end: finished, stopped or failed
    error: str = ""
    goes_on: bool = False  # whether the server ended in good order under it

    def __post_init__(self) -> None:
        self._task: Task | None = None
        self._lock, self._deleted = threading.RLock(), False

    @classmethod
    def find(cls, folder: Path) -> Batch | None:
        """The batch in this folder; None if it holds none that can be read."""
        try:
            about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
            found = cls(folder, **{name: about[name] for name in _KEPT})
            found.goes_on = bool(about.get("goes_on"))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return found if found.kind in RESULTS else None

    @property
    def results(self) -> Path:
        """The file of its results, which may not be there yet."""
        return self.folder / "out" / RESULTS[self.kind]

    def progress(self) -> Progress:
        """The state now. Cheap."""
        if self._task is not None and not self._task.wait(0):
            now = self._task.progress()
            return Progress("running", "Ending") if now.done else now
        return Progress(self.state, error=self.error or None)

    def start(self, check_room: Callable[[int], None], queue: Queue = QUEUE) -> None:
        """Join the queue. It ends early if `check_room`, which is the store's, refuses."""
        with self._lock:
            if self.progress().done and not self._deleted:
                self.state, self.error, self.goes_on = "interrupted", "", False
                self.note()
                order = (self.kind, self.settings, self.results.parent, self.options)
                self._task = _Child(order, check_room, queue, self._keep)

    def stop(self) -> None:
        """End it, keeping the fits that are finished, or leave the queue."""
        if self._task is not None:
            self._task.stop()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until it has ended or `timeout` seconds have passed; say whether it has."""
        return self._task is None or self._task.wait(timeout)

    def delete(self) -> None:
        """Stop it, and remove its folder. Slow."""
        with self._lock:
            self._deleted = True
            (self.folder / "about.json").unlink(missing_ok=True)
        self.stop()
        self.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def note(self) -> None:
        """Write down what the list of batches shows."""
        with self._lock:
            if not self._deleted:
                about = {name: getattr(self, name) for name in (*_KEPT, "goes_on")}
                runs.write(self.folder / "about.json", about)

    def _keep(self, end: Progress) -> None:
        self.state, self.error = end.state, end.error or ""
        self.goes_on = end.state == "interrupted"
        with suppress(OSError):
            self.note()


class _Child(Task):
    """One attempt at a batch: a process that is given `order`, and tells how far it is."""

    def __init__(
        self, order: object, check_room: Callable[[int], None], queue: Queue, ended: Ended
    ) -> None:
        self._order, self._check_room = order, check_room
        self._told = super()._now()
        self._process: Any = None
        super().__init__(queue, ended)

    def _now(self) -> Progress:
        return self._told

    def _halt(self) -> None:
        if self._process is not None:
            with suppress(OSError):
                self._process.stdin.close()

    def _work(self) -> Progress:
        try:
            with self._lock:
                if self._stopping:
                    return Progress("stopped")
                self._process = reader.spawn(__name__)
                pickle.dump(self._order, self._process.stdin)
                self._process.stdin.flush()
            return Progress(self._follow())
        finally:
            if self._process is not None:
                with self._lock:
                    self._halt()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_GRACE)
                reader.end(self._process)

    def _follow(self) -> str:
        """Pass on the child's progress, and return the state in which it ends."""
        checked = -float("inf")
        while True:
            try:
                word, *said = pickle.load(self._process.stdout)
            except (EOFError, pickle.UnpicklingError):
                word, said = "stopped" if self._stopping else "failed", [_DIED]
            if word == "failed":
                raise nncgp.InputError(said[0])
            if word != "progress":
                return "stopped" if self._stopping and word == "interrupted" else word
            stage, done, total = said
            counted = f"{stage}: {done:,} of {total:,}" if total else stage
            self._told = Progress("running", counted, done / (total or 1))
            if time.monotonic() > checked + _MEASURING:
                self._check_room(0)
                checked = time.monotonic()


def _serve() -> None:
    """The child. It stops when its input is closed, as it is when the server ends."""
    answers = reader.confine()
    kind, settings, out, options = pickle.load(sys.stdin.buffer)

    def say(*words: object) -> None:
        with suppress(OSError):
            pickle.dump(words, answers)
            answers.flush()

    def end_with_the_input() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE)
        os._exit(1)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that a batch writes its record
    threading.Thread(target=end_with_the_input, daemon=True).start()
    try:
        getattr(nncgp, kind)(
            [],
            out,
            nncgp.Settings.from_toml(settings),
            scheduler="synchronous",  # one core, which is what a place in the queue stands for
            progress=lambda *step: say("progress", *step),
            **options,
        )
    except SystemExit:
        say("interrupted")
    except Exception as error:
        say("failed", explain(error))
    else:
        say("finished")
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
