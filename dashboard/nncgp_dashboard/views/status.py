"""The line above every view: whose results these are, and how far they can be trusted."""

from nncgp_dashboard.drawing import markup, theme, words
from nncgp_dashboard.server.examples import EXAMPLES
from nncgp_dashboard.session import Session
from nncgp_dashboard.views.table import VIEWS

_CSS = """
.line { display: flex; gap: 8px; align-items: center; min-height: 24px; white-space: nowrap; }
.line > b, .line > .muted { overflow: hidden; text-overflow: ellipsis; }
.line > .credit { white-space: normal; line-height: 14px; font-size: 12px; }
.note { margin-bottom: 3px; }
.line > b { max-width: 35%; font-weight: 500; }
"""
_ENDS = {
    "failed": ("Failed", "bad"),
    "stopped": ("Stopped", "plain"),
    "interrupted": ("Interrupted", "caution"),
    "paused": ("Paused", "plain"),
}


class Status:
    """Badges for the data or for the run that is shown, and any message."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.panel = theme.text(css=_CSS, margin=(3, 16), styles={"flex": "none"})

    def refresh(self) -> None:
        """Catch up with the session."""
        session, view = self._session, self._session.workspace.view
        notes = [theme.note(*session.notice)] if session.notice else []
        if session.loading:
            line = [theme.badge("Working", "info"), _muted(f"{session.loading}…")]
        elif session.editing is not None or VIEWS[view].button:
            line = []
        elif session.drawing:
            line = [theme.badge("Drawing", "info"), "Drag across a map to make a test region."]
        elif view in ("Data", "Compare") or session.progress is None:
            line = self._data()
        else:
            line = self._run()
            if session.progress.error:
                notes.append(theme.note(session.shorten(session.progress.error), "bad"))
        top = f'<div class="line" role="status">{"".join(line)}</div>' if line else ""
        self.panel.object = top + "".join(notes)

    def _data(self) -> list[str]:
        swaths, example = self._session.setup.swaths, self._session.workspace.example
        about = EXAMPLES[example].about if example else ""
        if not about and swaths:
            points = words.count(sum(map(len, swaths)), "observation")
            about = f"{points} from {words.count(len(swaths), 'sensor')}."
        simulated = ["Simulated data"] * any(swath.simulated for swath in swaths)
        return [
            markup.badges(simulated),
            f'<span class="muted credit">{theme.escape(about)}</span>',
        ]

    def _run(self) -> list[str]:
        session = self._session
        now, shown, fit = session.progress, session.workspace.shown, session.fit
        if now is None or shown is None:
            return []
        line = [f"<b>{theme.escape(shown.label)}</b>"]
        if now.state in _ENDS:
            line.append(theme.badge(*_ENDS[now.state]))
        if fit is not None:
            line += [theme.badge("Converged", "good")] * fit.converged
            line.append(markup.badges(markup.caveats(fit)))
        if session.stale:
            line.append(theme.badge("From earlier settings", "caution"))
            line.append(_muted("The sidebar differs from this run. Run again to update."))
        elif fit is not None and fit.preview:
            line.append(_muted(f"Early draws for {words.count(fit.preview, 'observation')}"))
        elif fit is not None and fit.draws:
            draws = f"{words.count(fit.draws, 'draw')} a chain"
            line.append(_muted(f"{draws} in {words.duration(fit.seconds)}" if now.done else draws))
        return line


def _muted(text: str) -> str:
    return f'<span class="muted" title="{theme.escape(text)}">{theme.escape(text)}</span>'
