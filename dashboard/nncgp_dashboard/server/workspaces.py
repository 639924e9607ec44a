"""What a visitor has loaded and run. It outlives a reload, and is released once abandoned."""

from __future__ import annotations

import gc
import re
import secrets
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import nncgp
from nncgp_dashboard.server.jobs import Job, Progress

if TYPE_CHECKING:
    from nncgp import Fit, Settings, Swath

MAX_RUNS = 20
MAX_UPLOADED_BYTES = 4 * 2**30


@dataclass(frozen=True)
class Setup:
    """All that decides a run. `settings.sensors` is empty: each swath knows how it was read."""

    swaths: tuple[Swath, ...] = ()
    settings: Settings = field(default_factory=nncgp.Settings)

    @classmethod
    def read(cls, settings: Settings) -> Setup:
        """Read the sensors that the settings list. Slow."""
        return cls(tuple(map(nncgp.read, settings.sensors)), settings.replace(sensors=()))


@dataclass(eq=False)
class Entry:
    """A run in the history: a job started here, or a fit opened from a file."""

    label: str
    setup: Setup
    source: Job | Fit

    def progress(self) -> Progress:
        """Where the run stands."""
        if isinstance(self.source, Job):
            return self.source.progress()
        return Progress("finished", fraction=1, seconds=self.source.seconds, fit=self.source)

    def stop(self) -> None:
        """End the run if it is still going."""
        if isinstance(self.source, Job):
            self.source.stop()


class Workspace:
    """One visitor's data, settings, runs and uploads."""

    def __init__(self, owner: str | None = None) -> None:
        self.id = secrets.token_urlsafe(18)
        self.owner = owner
        self.setup = Setup()
        self.example: str | None = None  # the example that `setup` came from
        self.own = Setup()  # the visitor's own sensors, set aside while an example is shown
        self.begun = False  # whether the first data have been loaded
        self.entries: list[Entry] = []
        self.shown: Entry | None = None
        self.overlaid: list[Entry] = []
        self.started = 0  # runs so far, for their labels
        self.view = "Data"
        self.memory: dict[str, Any] = {}  # other views' jobs and results
        self.pages: WeakSet[object] = WeakSet()  # those that show it now
        self.seen = time.monotonic()  # when a page last came or went
        self._uploads: tempfile.TemporaryDirectory[str] | None = None

    @property
    def uploads(self) -> Path | None:
        """The folder of everything uploaded, if anything was."""
        return Path(self._uploads.name).resolve() if self._uploads else None

    def upload_folder(self, size: int) -> Path:
        """A new, empty folder for an upload of `size` bytes."""
        self._uploads = self._uploads or tempfile.TemporaryDirectory(prefix="nncgp-uploads-")
        root = Path(self._uploads.name).resolve()
        if size + sum(file.stat().st_size for file in root.glob("*/*")) > MAX_UPLOADED_BYTES:
            raise nncgp.InputError(
                f"One workspace may hold {MAX_UPLOADED_BYTES // 2**30} GB of uploads. "
                "Open the app afresh, or use the server's data folder."
            )
        return Path(tempfile.mkdtemp(dir=root))

    def shorten(self, message: str) -> str:
        """A message in which uploaded files have only the names that the visitor knows."""
        folder = re.escape(str(self.uploads)) + r"[/\\]\w+[/\\]"
        return re.sub(folder, "", message) if self.uploads else message

    def leave(self, page: object) -> None:
        """A page no longer shows this workspace."""
        self.seen = time.monotonic()
        self.pages.discard(page)

    def release(self) -> None:
        """Stop every run, and let go of every result and upload."""
        for work in [*self.entries, *self.memory.values()]:
            if hasattr(work, "stop"):
                work.stop()
        self.setup = self.own = Setup()
        self.entries, self.shown, self.overlaid = [], None, []
        self.memory.clear()
        if self._uploads:
            self._uploads.cleanup()
            self._uploads = None


class Registry:
    """Workspaces by id. One that no page has shown for `keep` seconds is released."""

    def __init__(self, keep: float) -> None:
        self.keep = keep
        self._workspaces: dict[str, Workspace] = {}
        self._lock = threading.Lock()
        threading.Thread(target=self._sweep_forever, daemon=True).start()

    def __len__(self) -> int:
        return len(self._workspaces)

    def open(self, id: str | None, owner: str | None) -> Workspace:
        """The owner's workspace with this id, or else a new one with an id of its own."""
        with self._lock:
            workspace = self._workspaces.get(id or "")
            if workspace is None or workspace.owner != owner:
                workspace = Workspace(owner)
                self._workspaces[workspace.id] = workspace
            workspace.seen = time.monotonic()
            return workspace

    def sweep(self) -> None:
        """Release the abandoned workspaces."""
        with self._lock:
            horizon = time.monotonic() - self.keep
            abandoned = [w for w in self._workspaces.values() if not w.pages and w.seen < horizon]
            for workspace in abandoned:
                del self._workspaces[workspace.id]
        for workspace in abandoned:
            workspace.release()
        if abandoned:
            gc.collect()  # an idle server would not come round to it, and fits are large

    def _sweep_forever(self) -> None:
        while True:
            time.sleep(min(self.keep / 4, 30))
            self.sweep()
