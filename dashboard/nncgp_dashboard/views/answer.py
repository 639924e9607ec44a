"""Above the views of a run: the correction as an equation, the verdict, and one thing to do."""

from __future__ import annotations

import math
import re
from functools import partial

import panel as pn

import nncgp
from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.report import differences, verdict
from nncgp_dashboard.server.examples import known_answer
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

_LINE, _LETTERS = 20, 135  # a line's pixels, and about how many letters it holds in a small window
_CSS = """
h2 { display: inline; font-size: 18px; margin-right: 10px; }
p { font-size: 13.5px; }
summary { cursor: pointer; }
p:has(+ details:not([open])) {
  display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 2; overflow: hidden;
}
"""
_RULE = {"border-bottom": "1px solid #8883", "padding-bottom": "3px", "margin-bottom": "4px"}
_WAIT = '<p class="muted">The verdict comes when sampling has ended and been checked.</p>'


class Answer(base.View):
    """Not in the table of views: the page shows it above those that have `answered` set."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._fit: nncgp.Fit | None = None
        self._entry: object = None
        self._pace = base.Pace(2.0)
        self._equations, self._verdict = (theme.text(css=_CSS, margin=(0, 10)) for _ in range(2))
        self._advice = theme.text(margin=(0, 10), width=170)
        self._apply = forms.button(
            "Apply and rerun",
            partial(history.follow_verdict, session),
            variant="contained",
            width=170,
            margin=(0, 10),
        )
        self._action = pn.Column(self._apply, self._advice, visible=False)
        said = forms.column(self._equations, self._verdict)
        self.panel = pn.Row(
            said, self._action, sizing_mode="stretch_width", min_height=3 * _LINE + 6, styles=_RULE
        )

    @property
    def height(self) -> int:
        """About the pixels that it takes, by which maps are lower."""
        reason, folded, _ = self._verdict.object.partition("<details>")
        below = min(_lines(reason), 2) + 1 if folded else _lines(reason)
        return 14 + _LINE * max(_lines(self._equations.object) + below, 3)

    def refresh(self) -> None:
        """Word the answer anew for each fit; for a provisional one, only every few seconds."""
        fit, entry = self.session.fit, self.session.workspace.shown
        self._apply.disabled = bool(self.session.job or self.session.loading)
        if entry is not self._entry:
            self._entry, self._fit, self._equations.object = entry, None, ""
        sampling = all(f is not None and f.status == "provisional" for f in (fit, self._fit))
        due = self._pace.rested and not self.session.in_use
        if fit is None or entry is None or fit is self._fit or (sampling and not due):
            return
        self._fit, self._verdict.object, self._action.visible = fit, _WAIT, False
        work = self._pace.timed(partial(_equations, fit, entry.example))
        self.worker.submit("equations", work, partial(self._show_equations, entry))
        if fit.status != "provisional":
            self.worker.submit("verdict", partial(_verdict, fit), partial(self._show_verdict, fit))

    def _show_equations(self, entry: object, html: str) -> None:
        if entry is self._entry:
            self._equations.object = html

    def _show_verdict(self, fit: nncgp.Fit, said: tuple[str, str]) -> None:
        if fit is self._fit:
            self._verdict.object, advice = said
            self._advice.object = f'<p class="muted">{theme.escape(advice)}</p>'
            self._action.visible = bool(advice)


def _lines(html: str) -> int:
    blocks = (re.sub("<.*?>", "", block) for block in re.split("</div>|</p>", html))
    return sum(math.ceil(len(block) / _LETTERS) for block in blocks)


def _equations(fit: nncgp.Fit, example: str | None) -> str:
    give_way(5)
    if not differences.relates_sensors(fit):
        return ""
    mark = {"provisional": " (provisional)", "unconverged": " (not converged)"}.get(fit.status, "")
    curved = "Best straight line. " * (not differences.is_straight(fit))
    html = "".join(
        f"<div><h2>{theme.escape(differences.equation(pair) + mark)}</h2> "
        f'<span class="muted">{curved}{theme.escape(differences.in_short(pair))}</span></div>'
        for pair in nncgp.calibrate(fit).pairs
    )
    if known := known_answer(example, fit.model.swaths):
        html += f"<p>{theme.badge('Known answer', 'info')} {theme.escape(known)}</p>"
    return html


def _verdict(fit: nncgp.Fit) -> tuple[str, str]:
    give_way(5)
    return verdict.line(fit) + verdict.other_warnings(fit), verdict.recommendation(fit)
