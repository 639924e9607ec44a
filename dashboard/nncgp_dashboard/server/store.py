"""The folder in which runs, settings and uploads outlast the server: one account a visitor."""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet, WeakValueDictionary

import nncgp
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.server.runs import Entry

MAX_UPLOADED_BYTES = 4 * 2**30
MOST_LOADED = 8  # runs of one account in memory, beyond those that are shown
PAGE_SECONDS = 30 * 86400  # for which the address of a page finds its sidebar again
TOKEN = re.compile(r"[\w-]{24}", re.ASCII)


def token() -> str:
    """A name that cannot be guessed: 144 random bits."""
    return secrets.token_urlsafe(18)


def size_of(folder: Path) -> int:
    """The bytes of all files under a folder."""
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # a checkpoint may be replaced meanwhile
                total += Path(parent, name).stat().st_size
    return total


class Store:
    """Accounts under `root`, which together may hold `limit` bytes. With None, a temporary one."""

    def __init__(self, root: Path | None = None, limit: float = 10e9) -> None:
        self._temporary = None if root else tempfile.TemporaryDirectory(prefix="nncgp-store-")
        self.root = Path(root or self._temporary.name).expanduser().resolve()  # type: ignore[union-attr]
        self.limit, self.lasting = limit, root is not None
        self._accounts: WeakValueDictionary[str, Account] = WeakValueDictionary()
        self._lock = threading.Lock()

    def account(self, user: str | None, browser: str = "") -> Account:
        """A signed-in user's account, or else that of the browser with this cookie."""
        kind, name = ("user", user) if user is not None else ("browser", browser or token())
        return self.at(f"{kind}-{hashlib.sha256(name.encode()).hexdigest()[:32]}")

    def at(self, name: str) -> Account:
        """The account in the folder of this name."""
        with self._lock:
            account = self._accounts.get(name) or Account(self, self.root / name)
            self._accounts[name] = account
            return account

    def locate(self, kind: str, id: str, user: str | None) -> Path | None:
        """The folder of the run or page with this id, if the user may open it.

        Signed-in users open only their own. Without sign-in, whoever has an id may use it.
        """
        accounts = "browser-*" if user is None else self.account(user).folder.name
        found = self.root.glob(f"{accounts}/{kind}/{id}") if TOKEN.fullmatch(id) else iter(())
        return next(found, None)

    def check_room(self, size: int) -> None:
        """Refuse work of this many bytes if it does not fit."""
        if (used := size_of(self.root)) + size > self.limit:
            raise nncgp.InputError(
                f"The server's store holds {used / 1e9:.3g} of its {self.limit / 1e9:g} GB, "
                "and has no room for this. Delete runs under Keep or batches under Archive, "
                "or ask whoever runs the server for more room."
            )

    def tidy(self, age: float) -> None:
        """Tidy every account that no page shows, sparing uploads younger than `age` seconds."""
        for folder in (*self.root.glob("user-*"), *self.root.glob("browser-*")):
            if not (account := self.at(folder.name)).workspaces:
                account.tidy(age)


class Account:
    """One visitor's runs, batches and uploads, which all of their pages share."""

    def __init__(self, store: Store, folder: Path) -> None:
        self.store, self.folder, self.uploads = store, folder, folder / "uploads"
        found = filter(None, map(Entry.find, folder.glob("runs/*")))
        self.entries = sorted(found, key=lambda entry: entry.made)
        batches = filter(None, map(Batch.find, folder.glob("batches/*")))
        self.batches = sorted(batches, key=lambda batch: batch.made)
        self.workspaces: WeakSet[Any] = WeakSet()
        self._lock = threading.Lock()

    def add(self, work: Entry | Batch) -> None:
        """List a run or a batch, from any thread. A list is replaced, so readers need no lock."""
        with self._lock:
            if isinstance(work, Batch):
                self.batches = [*self.batches, work]
            else:
                self.entries = [*self.entries, work]

    def remove(self, work: Entry | Batch) -> None:
        """Take a run or a batch off its list, from any thread."""
        with self._lock:
            self.batches = [batch for batch in self.batches if batch is not work]
            self.entries = [entry for entry in self.entries if entry is not work]

    def check_room(self, size: int) -> None:
        """As the store's. A batch that calls this keeps the account, and so itself, in the list."""
        self.store.check_room(size)

    def reserve(self, kind: str, size: int, name: str = "") -> Path:
        """A new, empty folder for so many bytes of `runs`, `batches` or `uploads`."""
        self.store.check_room(size)
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            (folder := self.folder / kind / (name or token())).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise nncgp.InputError(
                f"The server cannot write to its store: {error.strerror}. Tell whoever runs it."
            ) from None
        return folder

    def upload_folder(self, size: int) -> Path:
        """A new, empty folder for an upload of `size` bytes."""
        if size + size_of(self.uploads) > MAX_UPLOADED_BYTES:
            raise nncgp.InputError(
                f"A visitor may keep {MAX_UPLOADED_BYTES // 2**30} GB of uploads. "
                "Delete some under Keep, or use the server's data folder."
            )
        return self.reserve("uploads", size, secrets.token_hex(8))

    def next_label(self, title: str = "Run") -> str:
        """Such as Run 4: one more than the highest number that this title has in the lists."""
        labels = [entry.label for entry in self.entries] + [batch.label for batch in self.batches]
        numbers = (re.match(rf"{title} (\d{{1,9}})\b", label) for label in labels)
        return f"{title} {max((int(n[1]) for n in numbers if n), default=0) + 1}"

    def unload(self) -> None:
        """Let go of the older results that no page shows. They stay in their folders."""
        shown = {entry for w in list(self.workspaces) for entry in (w.shown, *w.overlaid)}
        spare = [e for e in self.entries if e.source is not None and e not in shown and e.saved]
        for entry in spare[: -MOST_LOADED if self.workspaces else None]:
            entry.setup = entry.source = None

    def tidy(self, age: float = 0.0) -> None:
        """Forget old pages, and delete the uploads that no run, batch or sidebar uses."""
        used = "".join(entry.settings for entry in self.entries)
        used += "".join(batch.settings for batch in self.batches)
        with suppress(OSError):
            for page in self.folder.glob("pages/*"):
                if time.time() - page.stat().st_mtime > PAGE_SECONDS:
                    page.unlink()
                else:
                    used += page.read_text(encoding="utf-8", errors="replace")
            for upload in self.uploads.glob("*"):
                if upload.name not in used and time.time() - upload.stat().st_mtime >= age:
                    shutil.rmtree(upload, ignore_errors=True)
