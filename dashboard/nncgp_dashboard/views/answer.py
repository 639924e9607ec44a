"""Above the views of a run: the correction and the verdict on one line, which unfolds."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import panel as pn

import nncgp
from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.folded import Folded
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.drawing.naming import as_controls
from nncgp_dashboard.report import differences, verdict
from nncgp_dashboard.server.examples import known_answer
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

_WAIT = "The verdict comes when sampling has ended and been checked."
_NEVER = "Stopped before any draw was kept: this is a first estimate, and has no verdict."


class Said(NamedTuple):
    """A part of the answer, as HTML: what stands on the line, and what is folded under it."""

    line: str = ""
    rest: str = ""


class Answer(base.View):
    """Not in the table of views: the page shows it above those that have `answered` set."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._fit: nncgp.Fit | None = None
        self._entry: object = None
        self._pace = base.Pace(2.0)
        self._equations = self._verdict = Said()
        self._words = Folded(sizing_mode="stretch_width", margin=(0, 16), styles={"min-width": "0"})
        self._apply = forms.button(
            "Apply and rerun",
            partial(history.follow_verdict, session),
            variant="contained",
            width=140,
            margin=(0, 10, 2, 0),
            visible=False,
        )
        styles = {"position": "relative", "flex": "none", "border-bottom": "1px solid #8883"}
        self.panel = pn.Row(self._words, self._apply, sizing_mode="stretch_width", styles=styles)

    def refresh(self) -> None:
        """Word the answer anew for each fit; for a provisional one, only every few seconds."""
        fit, entry = self.session.fit, self.session.workspace.shown
        self._apply.disabled = bool(self.session.job or self.session.loading)
        if entry is not self._entry:
            self._entry, self._fit, self._equations = entry, None, Said()
        self._write()
        sampling = all(f is not None and f.status == "provisional" for f in (fit, self._fit))
        due = self._pace.rested and not self.session.in_use
        if fit is None or entry is None or fit is self._fit or (sampling and not due):
            return
        self._fit = fit
        self._show_verdict(fit, (Said(), ""))
        work = self._pace.timed(partial(_equations, fit, entry.example))
        self.worker.submit("equations", work, partial(self._show_equations, entry))
        if fit.status != "provisional":
            self.worker.submit("verdict", partial(_verdict, fit), partial(self._show_verdict, fit))

    def _show_equations(self, entry: object, said: Said) -> None:
        if entry is self._entry:
            self._equations = said
            self._write()

    def _show_verdict(self, fit: nncgp.Fit, found: tuple[Said, str]) -> None:
        if fit is self._fit:
            self._verdict, advice = found
            self._apply.visible = bool(advice)
            self._write()

    def _write(self) -> None:
        fit, now = self.session.fit, self.session.progress
        ended = now is not None and now.done and fit is not None and fit.status == "provisional"
        wait = f'<p class="muted">{_NEVER if ended else _WAIT}</p>'
        judged = self._verdict if self._verdict.line else Said(wait, wait)
        line, rest = map("".join, zip(self._equations, judged, strict=True))
        self._words.param.update(line=line, rest=rest)


def _equations(fit: nncgp.Fit, example: str | None) -> Said:
    give_way(5)
    if not differences.relates_sensors(fit):
        return Said()
    mark = {"provisional": " (provisional)", "unconverged": " (not converged)"}.get(fit.status, "")
    curved = "Best straight line. " * (not differences.is_straight(fit))
    pairs = nncgp.calibrate(fit).pairs
    equations = [theme.escape(differences.equation(pair) + mark) for pair in pairs]
    rest = "".join(
        f"<p><b>{equation}</b><br>{curved}{theme.escape(differences.in_short(pair))}</p>"
        for equation, pair in zip(equations, pairs, strict=True)
    )
    line = f"<h2>{' · '.join(equations)}</h2>"
    if known := known_answer(example, fit.model.swaths):
        line += theme.badge("Known answer", "info")
        rest += f"<p><b>Known answer.</b> {theme.escape(known)}</p>"
    return Said(line, rest)


def _verdict(fit: nncgp.Fit) -> tuple[Said, str]:
    give_way(5)
    reason, advice = fit.verdict.reason, verdict.recommendation(fit)
    rest = f"<p>{theme.escape(as_controls(reason))}</p>"
    if advice:
        rest += f"<p><b>Apply and rerun</b> sets: <span>{theme.escape(advice)}</span></p>"
    rest += "".join(theme.note(text, "caution") for text in fit.warnings if text not in reason)
    return Said(verdict.line(fit), rest), advice
