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
from nncgp_dashboard.server.jobs import NICENESS, QUEUE, Progress, Queue
from nncgp_dashboard.server.worker import explain, give_way

# By the engine's function: the file that holds its results.
RESULTS = {"batch": "record.nc", "channels": "corrections.nc", "harmonize": "corrections.nc"}
_KEPT = ("kind", "label", "settings", "options", "made", "state", "error")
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

    def __post_init__(self) -> None:
        self._now: Progress | None = None  # while it waits or works
        self._child: Any = None
        self._queue, self._lock, self._ended = QUEUE, threading.Lock(), threading.Event()
        self._stopping = self._deleted = False
        self._ended.set()

    @classmethod
    def find(cls, folder: Path) -> Batch | None:
        """The batch in this folder; None if it holds none that can be read."""
        try:
            about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
            found = cls(folder, **{name: about[name] for name in _KEPT})
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return found if found.kind in RESULTS else None

    @property
    def results(self) -> Path:
        """The file of its results, which may not be there yet."""
        return self.folder / "out" / RESULTS[self.kind]

    def progress(self) -> Progress:
        """The state now. Cheap."""
        if (now := self._now) is None:
            return Progress(self.state, error=self.error or None)
        if position := self._queue.position(self):
            return Progress("queued", f"Every core is busy: number {position} in the queue")
        return Progress("running", "Stopping") if self._stopping else now

    def start(self, check_room: Callable[[int], None], queue: Queue = QUEUE) -> None:
        """Join the queue. It ends early if `check_room`, which is the store's, refuses."""
        if self._now is None:
            self.state, self.error = "interrupted", ""
            self._note()
            self._queue, self._now, self._stopping = queue, Progress("running", "Starting"), False
            self._ended.clear()
            queue.join(self)
            threading.Thread(target=self._work, args=(check_room,), daemon=True).start()

    def stop(self) -> None:
        """End it, keeping the fits that are finished, or leave the queue."""
        with self._lock:
            self._stopping = True
            if self._child is None:
                self._queue.leave(self)
            else:
                with suppress(OSError):
                    self._child.stdin.close()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until it has ended or `timeout` seconds have passed; say whether it has."""
        return self._ended.wait(timeout)

    def delete(self) -> None:
        """Stop it, and remove its folder. Slow."""
        (self.folder / "about.json").unlink(missing_ok=True)
        self._deleted = True
        self.stop()
        self.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _note(self) -> None:
        if not self._deleted:
            runs.write(self.folder / "about.json", {name: getattr(self, name) for name in _KEPT})

    def _work(self, check_room: Callable[[int], None]) -> None:
        give_way(NICENESS)
        try:
            self._queue.wait(self)
            self.state = self._follow(check_room)
        except Exception as error:
            self.state, self.error = "failed", explain(error)
        self.stop()
        if (child := self._child) is not None:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE)
            reader.end(child)
        self._queue.leave(self)
        with suppress(OSError):
            self._note()
        self._child = self._now = None
        self._ended.set()

    def _follow(self, check_room: Callable[[int], None]) -> str:
        """Start the child, pass on its progress, and return the state in which it ends."""
        with self._lock:
            if self._stopping:
                return "stopped"
            child: Any = reader.spawn(__name__)
            self._child = child
            task = (self.kind, self.settings, self.results.parent, self.options)
            pickle.dump(task, child.stdin)
            child.stdin.flush()
        checked = -float("inf")
        while True:
            try:
                word, *said = pickle.load(child.stdout)
            except (EOFError, pickle.UnpicklingError):
                if self._stopping:
                    return "stopped"
                raise nncgp.InputError(_DIED) from None
            if word == "finished":
                return word
            if word == "failed":
                raise nncgp.InputError(said[0])
            stage, done, total = said
            counted = f"{stage}: {done:,} of {total:,}" if total else stage
            self._now = Progress("running", counted, done / (total or 1))
            if time.monotonic() > checked + 10:  # measuring a large store takes seconds
                check_room(0)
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
    except Exception as error:
        say("failed", explain(error))
    else:
        say("finished")
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
