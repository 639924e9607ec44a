"""What every view is, and what views share: their layout, and how often to redraw a live run."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, theme
from nncgp_dashboard.session import Session

T = TypeVar("T")


class View:
    """One page of the app. It reads the session, and computes no statistics.

    A view fills `panel` when it is made, and catches up in `refresh`. Slow work goes to `worker`.
    With `answered`, the equation and the verdict of the run stand above it. With `fills`, it has
    the rest of the window, from edge to edge.
    """

    answered = fills = False

    def __init__(self, session: Session) -> None:
        self.session, self.worker = session, session.worker.sibling(self.fail)
        self.form = forms.Form()
        self.panel: Any = forms.column()

    def refresh(self) -> None:
        """Catch up with the session. It is called often, so skip what has not changed."""

    def leave(self) -> None:
        """Another view has been opened."""

    def fail(self, message: str) -> None:
        """Say why a task of the worker failed."""
        self.session.complain(message)


class FitView(View):
    """A view of the run that is shown. It fills `body`; until there is a fit, `promise` is said."""

    promise, answered = "", True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.fit: Any = None
        self._pace, self._empty, self.body = Pace(2.0), theme.text(), forms.column()
        self.panel.objects = [self._empty, self.body]

    def refresh(self) -> None:
        """Call `show` for each new fit; for a provisional one, only every few seconds."""
        fit = self.session.fit
        self.body.visible, self._empty.visible = fit is not None, fit is None
        sampling = all(f is not None and f.status == "provisional" for f in (fit, self.fit))
        if fit is None:
            self.fit, self._empty.object = None, placeholder(self.session, self.promise)
        elif fit is not self.fit and (self._pace.rested or not sampling):
            self.fit = fit
            self._pace.timed(self.show)()

    def show(self) -> None:
        """Draw `fit`, which may be provisional."""
        raise NotImplementedError


def placeholder(session: Session, promise: str) -> str:
    """HTML for a view that has no results to show yet, saying why and what will come."""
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
