"""Places that are a self-contained view, fed from the session. Each is imported on demand."""

from collections.abc import Callable
from typing import Any

from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.places import frame
from nncgp_dashboard.session import Session


class Mount:
    """A view that needs nothing from the session once it is built."""

    def __init__(self, view: Any) -> None:
        self.view = view
        self.panel = forms.column(view)

    def refresh(self) -> None:
        """Nothing to do."""


class FitMount(Mount):
    """A view of the run that is shown, or else a placard that ends in `promise`."""

    def __init__(self, view: Any, session: Session, promise: str) -> None:
        super().__init__(view)
        self._session, self._promise = session, promise
        self._pace = frame.Pace(2.0)
        self._empty, self._body = theme.text(), self.panel
        self.panel = forms.column(self._empty, self._body)

    def refresh(self) -> None:
        """Hand over the fit; a provisional one, only every few seconds."""
        fit = self._session.fit
        self._body.visible, self._empty.visible = fit is not None, fit is None
        if fit is None:
            self._empty.object = frame.vacancy(self._session, self._promise)
        sampling = all(f is not None and f.status == "provisional" for f in (fit, self.view.fit))
        if fit is not self.view.fit and (self._pace.rested or not sampling):
            self._pace.timed(lambda: self.view.param.update(fit=fit))()


class ModelMount(Mount):
    """A view of the model in the sidebar."""

    def __init__(self, view: Any, session: Session) -> None:
        super().__init__(view)
        self._session = session

    def refresh(self) -> None:
        """Hand over the model."""
        model = None if self._session.problem else self._session.model
        if model is not self.view.model:
            self.view.model = model


def _differences(session: Session) -> Mount:
    from nncgp_dashboard.calibration import CalibrationView

    promise = "How each sensor differs from the reference, and how sure that is, appears here."
    return FitMount(CalibrationView(), session, promise)


def _trust(session: Session) -> Mount:
    from nncgp_dashboard.trust import TrustView

    promise = "Checks of the sampler and of the model appear here, each with what to do next."
    return FitMount(TrustView(on_refit=session.refit), session, promise)


def _compare(session: Session) -> Mount:
    from nncgp_dashboard.comparison import ComparisonView

    return ModelMount(ComparisonView(memory=session.workspace.memory), session)


def _lesson(session: Session) -> Mount:
    from nncgp_dashboard.lesson import Lesson

    return Mount(Lesson())


def _archive(session: Session) -> Mount:
    from nncgp_dashboard.record import RecordView

    data = session.hosting.data
    return Mount(RecordView(folder=data.root if data else None, on_open=session.open_run))


MOUNTS: dict[str, Callable[[Session], Mount]] = {
    "Differences": _differences,
    "Trust": _trust,
    "Compare": _compare,
    "Lesson": _lesson,
    "Archive": _archive,
}
