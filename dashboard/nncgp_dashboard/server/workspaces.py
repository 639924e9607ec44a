"""What one page has in its sidebar and shows. It outlives a reload, and a restart."""

from __future__ import annotations

import atexit
import gc
import json
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from nncgp_dashboard.server import runs
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.server.palette import Palette
from nncgp_dashboard.server.runs import Entry
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.store import Account, Store, token
from nncgp_dashboard.server.tasks import Task

_UNDONE = 30  # changes of the sidebar that can be undone; each may hold on to a sensor's data


class Workspace:
    """A page's data and settings, and which of its account's runs it shows."""

    def __init__(
        self, account: Account | None = None, user: str | None = None, id: str = ""
    ) -> None:
        self.account = account or Store().account(None)
        self.account.workspaces.add(self)
        self.id, self.user = id or token(), user
        self.setup = Setup()
        self.example: str | None = None  # the example that `setup` came from
        self.own = Setup()  # the visitor's own sensors, set aside while an example is shown
        self.earlier: deque[tuple[Setup, str | None]] = deque(maxlen=_UNDONE)  # with `example`
        self.calibrating: dict[str, float] = {}  # the scene and limits chosen under Differences
        self.begun = False  # whether the first data have been loaded
        self.shown: Entry | None = None
        self.overlaid: list[Entry] = []
        self.view = "Data"
        self.record: Batch | str | None = None  # in the archive; a path is in the data folder
        self.projection = "auto"  # of every map
        self.dark: bool | None = None  # the theme, once it has been switched
        self.palette = Palette()
        self.memory: dict[str, Any] = {}  # other views' jobs and results
        self.pages: WeakSet[object] = WeakSet()  # those that show it now
        self.seen = time.monotonic()  # when a page last came or went
        self._file = self.account.folder / "pages" / self.id
        self._saved: tuple[Setup, Entry | None] | None = None

    @property
    def entries(self) -> list[Entry]:
        """The visitor's runs, the oldest first."""
        return self.account.entries

    def change(self, setup: Setup) -> None:
        """Put a setup in the sidebar, and remember the one before."""
        if self.setup not in (setup, Setup()):
            self.earlier.append((self.setup, self.example))
        self.setup = setup

    def save(self) -> None:
        """Write down the sidebar and the run shown, if they have changed. A mere visit is not."""
        if not self.begun or (self._saved is None and self.example and not self.shown):
            self._saved = (self.setup, None) if self.begun else None
        elif (
            self._saved is None
            or self.setup is not self._saved[0]
            or self.shown is not self._saved[1]
        ):
            self._saved = (self.setup, self.shown)
            page = {"settings": self.setup.as_settings().to_toml(), "example": self.example}
            with suppress(OSError, ValueError):  # a run would say that the store cannot be written
                self.account.folder.mkdir(0o700, parents=True, exist_ok=True)
                runs.write(self._file, page | {"shown": self.shown and self.shown.id})

    def recall(self) -> dict[str, Any] | None:
        """What `save` wrote before a restart, if anything."""
        try:
            return json.loads(self._file.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def leave(self, page: object) -> None:
        """A page no longer shows this workspace."""
        self.seen = time.monotonic()
        self.pages.discard(page)

    def release(self) -> None:
        """Stop its runs, which are saved as they stand, and let go of its memory."""
        account = self.account
        account.workspaces.discard(self)
        own = [entry for entry in self.entries if entry.page == self.id]
        for work in [*own, *self.memory.values()]:
            if isinstance(work, Entry | Task):
                work.stop()
        self.setup = self.own = Setup()
        self.shown, self.overlaid, self.begun, self._saved = None, [], False, None
        self.memory.clear()
        self.earlier.clear()
        account.unload()
        if not account.workspaces:
            account.tidy()


class Registry:
    """Workspaces by id. One that no page has shown for `keep` seconds is released."""

    def __init__(self, keep: float, store: Store | None = None) -> None:
        self.keep, self.store = keep, store or Store()
        self._workspaces: dict[str, Workspace] = {}
        self._lock = threading.Lock()
        threading.Thread(target=self._sweep_forever, daemon=True).start()
        atexit.register(self._tidy)

    def __len__(self) -> int:
        return len(self._workspaces)

    def open(self, id: str | None, user: str | None, browser: str = "") -> Workspace:
        """The workspace with this id, if the user may have it; or else a new one of their own."""
        with self._lock:
            workspace = self._workspaces.get(id or "")
            if workspace is None and (page := self.store.locate("pages", id or "", user)):
                workspace = Workspace(self.store.at(page.parents[1].name), user, page.name)
            if workspace is None or workspace.user != user:
                workspace = Workspace(self.store.account(user, browser), user)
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

    def _tidy(self) -> None:
        for account in {workspace.account for workspace in self._workspaces.values()}:
            account.tidy()

    def _sweep_forever(self) -> None:
        # What a killed server left. Another may share the store, so only what is a day old.
        self.store.tidy(86400)
        while True:
            time.sleep(min(self.keep / 4, 30))
            self.sweep()
