"""What the places share: the layout of maps beside a panel, and how often to redraw a live run."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import panel as pn

from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup
from nncgp_dashboard.session import Session

T = TypeVar("T")


def height(above: int) -> str:
    """CSS for the height of the window, less the page's bars and `above` pixels."""
    return f"max(380px, 100vh - {160 + above}px)"


def beside(main: Any, *side: Any) -> pn.Row:
    """`main` with the space, and a narrow panel on its right that scrolls by itself."""
    styles = {
        "flex": "0 0 clamp(250px, 20vw, 380px)",
        "max-height": height(0),
        "overflow": "hidden auto",
    }
    wide = forms.column(main, styles={"min-width": "0"})
    return pn.Row(wide, forms.column(*side, styles=styles), sizing_mode="stretch_width")


def vacancy(session: Session, promise: str) -> str:
    """HTML for a place that has no results to show yet, saying why and what will come."""
    now = session.progress
    if now is None:
        title = "Press Run"
    elif now.state == "failed":
        title, promise = "The run failed", "Mend what the message above names, and run again."
    elif now.state == "stopped":
        title, promise = "Stopped before the first draw", "There is nothing to show. Run again."
    else:
        title = "Paused" if now.state == "paused" else now.stage
    return markup.empty(title, promise)


class Pace:
    """Redraws a live run at most every `least` seconds, resting twice as long as it worked."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._next = 0.0

    @property
    def rested(self) -> bool:
        """Whether the next redraw is due."""
        return time.monotonic() >= self._next

    def timed(self, work: Callable[[], T]) -> Callable[[], T]:
        """`work`, for a worker; no redraw is due until it has ended and been rested from."""
        self._next = float("inf")

        def run() -> T:
            began = time.monotonic()
            try:
                return work()
            finally:
                ended = time.monotonic()
                self._next = ended + max(2 * (ended - began), self._least)

        return run
