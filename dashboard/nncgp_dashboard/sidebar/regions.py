"""Test regions: typed here, or drawn on a map."""

from dataclasses import astuple
from typing import Any

import nncgp
from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import SCROLL, Rows
from nncgp_dashboard.drawing import naming, theme, words
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.session import Session

_EDGES = ("West", "East", "South", "North")
_CONTROL = "holdout"


class Regions:
    """One row a region, with how many of the reference's points it withholds."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._drawn: Setup | None = None
        self._typed: list[list[str]] = []  # a row may be half typed, and so not yet a box
        self._rows = Rows(self._act)
        self._draw = forms.button(
            "Draw on the map", lambda: session.draw_region(not session.drawing), margin=(2, 0)
        )
        about = "The reference is withheld there, and predicted."
        typed = forms.button("Type one", self._add, margin=(2, 4, 2, 0))
        self._hint = theme.text(f'<p class="muted">{about}</p>', margin=(0, 10))
        self.panel = forms.column(
            forms.step("2. Test regions", about, self._draw, typed), self._hint, self._rows
        )

    def refresh(self) -> None:
        """Show the session's regions."""
        session = self._session
        self._draw.variant = "contained" if session.drawing else "text"
        if session.setup is not self._drawn:
            before, self._drawn = self._drawn, session.setup
            # As many rows as leave the priors in sight, and at least two.
            above = 524 + 48 * max(len(session.setup.swaths), 2)
            self._rows.styles = {"max-height": f"max(100px, 100vh - {above}px)", **SCROLL}
            boxes = session.setup.settings.holdout
            blank = [row for row in self._typed if not any(row)]
            if before is None or before.settings.holdout != boxes:
                session.refusals.pop(_CONTROL, None)
                blank = []
            if _CONTROL not in session.refusals:
                self._typed = [str(box).split(",") for box in boxes] + blank
            self._show()

    def _show(self) -> None:
        self._hint.visible = not self._typed
        self._rows.rows = [self._row(n, texts) for n, texts in enumerate(self._typed, 1)]

    def _row(self, n: int, texts: list[str]) -> dict[str, Any]:
        detail, bad = self._verdict(texts)
        return {
            "key": f"{n} of {len(self._typed)}",
            "fields": [
                {"label": f"{edge} edge of region {n}", "prefix": edge[0], "value": text}
                for edge, text in zip(_EDGES, texts, strict=True)
            ],
            "actions": [{"name": "remove", "label": f"Delete region {n}", "icon": "close"}],
            "detail": detail,
            "bad": bad,
        }

    def _verdict(self, texts: list[str]) -> tuple[str, bool]:
        if not all(texts):
            return "Give four edges. West above east crosses the date line.", False
        try:
            box = nncgp.Box.parse(",".join(texts))
            if not self._session.setup.swaths:
                return "", False
            top = self._session.setup.swaths[-1]
            held = int(box.contains(top.x, top.y, top.sphere).sum())
        except nncgp.InputError as error:
            return str(error), True
        west, east, *_ = astuple(box)
        across = " · across the date line" * (west > east)
        return (
            f"Holds {words.count(held, 'point')} of {naming.brief(top.name, 24)}{across}",
            not held,
        )

    def _add(self) -> None:
        self._typed.append([""] * 4)
        self._show()

    def _act(self, index: int, action: str, texts: list[str]) -> None:
        if action == "remove":
            del self._typed[index]
        else:
            self._typed[index] = [text.strip().replace("−", "-") for text in texts]
        self._show()
        self._session.choose(_CONTROL, holdout=[",".join(row) for row in self._typed if any(row)])
