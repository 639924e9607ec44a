"""The list of runs, with what each one found."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from nncgp_dashboard.controls.rows import Rows
from nncgp_dashboard.drawing import markup, words
from nncgp_dashboard.server.workspaces import Entry
from nncgp_dashboard.session import Session

if TYPE_CHECKING:
    from nncgp import Fit


class History:
    """A row a run: rename it, show it, go back to its settings, or delete it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._findings: dict[Entry, str] = {}
        self.panel = Rows(self._act, margin=(0, 10, 8, 10))

    def refresh(self) -> None:
        """List the workspace's runs."""
        entries = self._session.workspace.entries
        self._findings = {e: found for e, found in self._findings.items() if e in entries}
        self.panel.rows = [self._row(n, entry) for n, entry in enumerate(entries, 1)]

    def _row(self, n: int, entry: Entry) -> dict[str, Any]:
        session, now = self._session, entry.progress()
        if now.done and now.fit and entry not in self._findings:
            self._findings[entry] = _ending(now.fit)
            session.worker.submit(
                entry, partial(_findings, now.fit), lambda text: self._found(entry, text)
            )
        shown = entry is session.workspace.shown
        return {
            "fields": [{"label": f"Name of run {n}", "value": entry.label}],
            "actions": [
                {"name": "show", "word": "Show", "label": f"Show {entry.label}", "disabled": shown},
                {
                    "name": "restore",
                    "word": "Use its settings",
                    "label": f"Use the settings of {entry.label}",
                    "disabled": entry.setup == session.setup,
                },
                {"name": "remove", "icon": "delete", "label": f"Delete {entry.label}"},
            ],
            "detail": self._findings.get(entry) or now.error or now.state.capitalize(),
            "bad": now.state == "failed",
            "current": shown,
        }

    def _found(self, entry: Entry, text: str) -> None:
        self._findings[entry] = text
        self.refresh()

    def _act(self, index: int, action: str, texts: list[str]) -> None:
        session = self._session
        entry = session.workspace.entries[index]
        if action == "edit":
            entry.label = texts[0].strip() or entry.label
            session.redraw()
        else:
            {"show": session.show, "restore": session.restore, "remove": session.forget}[action](
                entry
            )


def _ending(fit: Fit) -> str:
    return "Converged" if fit.converged else "Not converged"


def _findings(fit: Fit) -> str:
    summary = fit.summary()
    facts = [f"{_ending(fit)} after {words.duration(fit.seconds)}"]
    for level in range(1, len(fit.model.swaths)):
        if (name := f"gamma_{level}") in summary.index:
            mean, sd = summary.loc[name, ["mean", "sd"]]
            facts.append(f"gain {markup.number(mean, sd)} ± {markup.number(sd, sd)}")
    if fit.scores is not None:
        facts.append(f"RMSPE {markup.number(fit.scores['rmspe'])} {fit.model.units}".strip())
    return " · ".join(facts)
