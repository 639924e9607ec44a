"""What the store holds for a visitor: runs, those of them set side by side, and uploads."""

from __future__ import annotations

import shutil
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import Rows
from nncgp_dashboard.drawing import charts, naming, theme, words
from nncgp_dashboard.report.side_by_side import side_by_side
from nncgp_dashboard.server import paths
from nncgp_dashboard.server.runs import LONGEST_LABEL, Entry
from nncgp_dashboard.server.store import size_of
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

_ACTIONS = {
    "show": history.show,
    "resume": history.resume,
    "compare": history.compare,
    "restore": history.restore,
    "delete": history.delete,
}


class Lists:
    """A row a run, the newest first, and a row an upload."""

    def __init__(self, session: Session) -> None:
        self._session, self._pace = session, base.Pace(2.0)
        self._listed: list[Entry] = []
        self._compared: object = None
        self._folders: list[Path] = []
        self._title, self._table = theme.text(margin=(10, 10, 4, 10)), theme.text()
        self._runs, self._uploads = (
            Rows(self._act, margin=(0, 10, 8, 10)),
            Rows(self._delete_upload),
        )
        about = "One that no run, batch or sidebar uses is deleted when you leave."
        self.uploads = forms.column(forms.heading("Uploads", about), self._uploads, visible=False)
        self.runs = forms.column(self._title, self._runs, self._table)

    def refresh(self) -> None:
        """List what there is now."""
        session, workspace = self._session, self._session.workspace
        self._listed = workspace.entries[::-1]
        self._runs.rows = list(map(self._row, self._listed))
        chosen = dict.fromkeys(filter(None, (workspace.shown, *workspace.overlaid)))
        fits = [(e.label, now.fit) for e in chosen if (now := e.progress()).done and now.fit]
        if fits != self._compared:
            self._compared, self._table.object = fits, ""
            if len(fits) > 1:
                session.worker.submit(
                    "runs", partial(side_by_side, fits), partial(self._fill, fits)
                )
        if self._pace.rested:
            session.worker.submit("store", self._pace.timed(self._measure), self._show_store)

    def _fill(self, fits: object, html: str) -> None:
        if fits == self._compared:
            self._table.object = html

    def _row(self, entry: Entry) -> dict[str, Any]:
        session, now, label = self._session, entry.progress(), entry.label
        shown, has_results = entry is session.workspace.shown, entry.saved or now.fit is not None
        first = {"name": "show", "word": "Show", "label": f"Show {label}"}
        first["disabled"] = shown or not (entry.source or entry.saved)  # type: ignore[assignment]
        if now.state == "interrupted" and not entry.saved:
            first = {"name": "resume", "word": "Resume", "label": f"Resume {label}"}
        made = datetime.fromtimestamp(entry.made, UTC)
        said = naming.as_controls(session.shorten(now.error or ""))
        said = said or (entry.findings if now.done else "") or now.state.capitalize()
        return {
            "key": entry.id or str(id(entry)),
            "fields": [{"label": f"Name of {label}", "value": label}],
            "actions": [
                first,
                {"name": "compare", "word": "Compare", "label": f"Compare with {label}"}
                | {"disabled": shown or not (now.done and has_results)}
                | {"pressed": entry in session.workspace.overlaid},
                {"name": "restore", "icon": "tune", "label": f"Use the settings of {label}"}
                | {"disabled": entry.setup == session.setup},
                {"name": "delete", "icon": "delete", "label": f"Delete {label}"}
                | {"confirm": "Delete this run and its results?"},
            ],
            "link": {"href": f"?run={entry.id}", "label": f"Link to {label}"},
            "detail": f"{made:%Y-%m-%d %H:%M} UTC · {said}",
            "bad": now.state == "failed",
            "current": shown,
        }

    def _act(self, index: int, action: str, texts: list[str]) -> None:
        entry = self._listed[index]
        if action == "edit":
            entry.label = texts[0].strip()[:LONGEST_LABEL] or entry.label
            entry.note()
        else:
            _ACTIONS[action](self._session, entry)
        self._session.redraw()

    def _measure(self) -> tuple[int, int, list[tuple[Path, list[str], int]]]:
        account = self._session.workspace.account
        folders = sorted(account.uploads.glob("*"))
        uploads = [(f, sorted(file.name for file in f.glob("*")), size_of(f)) for f in folders]
        return size_of(account.folder), size_of(account.store.root), uploads

    def _show_store(self, measured: tuple[int, int, list[tuple[Path, list[str], int]]]) -> None:
        (own, used, uploads), store = measured, self._session.workspace.account.store
        lasts = "They outlast a restart." if store.lasting else "They end with the server."
        room = f"Yours take {own / 1e6:,.1f} MB; the store holds {used / 1e9:.2f}"
        room += f" of {store.limit / 1e9:g} GB."
        self._title.object = charts.heading("Runs", f"{lasts} {room}")
        self._folders, self.uploads.visible = [folder for folder, *_ in uploads], bool(uploads)
        self._uploads.rows = [
            {
                "key": folder.name,
                "fields": [],
                "text": ", ".join(names[:2]) + ", …" * (len(names) > 2),
                "actions": [
                    {"name": "delete", "icon": "delete", "label": f"Delete upload {n}"}
                    | {"confirm": self._loss(folder)}
                ],
                "detail": f"{words.count(len(names), 'file')}, {size / 1e6:,.1f} MB",
            }
            for n, (folder, names, size) in enumerate(uploads, 1)
        ]

    def _loss(self, upload: Path) -> str:
        """What to ask before an upload is deleted: who could no longer read it."""
        session, account = self._session, self._session.workspace.account
        users = [s.name for s in session.setup.swaths if upload.name in str(paths.of(s.sensor))]
        users += [entry.label for entry in account.entries if upload.name in entry.settings]
        users += [batch.label for batch in account.batches if upload.name in batch.settings]
        listed = ", ".join(users[:3]) + ", …" * (len(users) > 3)
        return "Delete this upload?" + f" It could not be read again for {listed}." * bool(users)

    def _delete_upload(self, index: int, action: str, texts: list[str]) -> None:
        shutil.rmtree(self._folders[index], ignore_errors=True)
        self._show_store(self._measure())
