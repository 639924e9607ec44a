"""Run, Pause and Stop, with the stage and the time left; and Undo."""

import panel as pn

from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import theme, words
from nncgp_dashboard.server import warming
from nncgp_dashboard.server.tasks import Progress
from nncgp_dashboard.session import Session

_CSS = ".note { font-size: 13px; max-height: 130px; overflow: auto; }"


class Runner:
    """Stays in sight at the foot of the sidebar."""

    def __init__(self, session: Session) -> None:
        self._session = session
        wide = {"size": "medium", "sizing_mode": "stretch_width", "margin": (4, 4, 4, 10)}
        self._run = forms.button(
            "Run", lambda: history.run(session), icon="play_arrow", variant="contained", **wide
        )
        self._pause = forms.button("Pause", self._toggle, icon="pause", variant="outlined", **wide)
        self._stop = forms.button("Stop", self._halt, icon="stop", variant="outlined", **wide)
        self._undo = forms.button(
            "Undo", session.undo, icon="undo", size="medium", align="center", margin=4
        )
        self._words = theme.text(css=_CSS, margin=(2, 10))
        self.panel = forms.column(
            self._words,
            pn.Row(self._run, self._pause, self._stop, self._undo, sizing_mode="stretch_width"),
            styles={"border-top": "1px solid #8885", "padding": "6px 4px", "flex": "none"},
        )

    def refresh(self) -> None:
        """Show the run's progress, or what stands in the way of one."""
        session = self._session
        job, problem = session.job, None if session.loading else session.problem
        self._run.param.update(visible=not job, disabled=bool(session.loading or problem))
        self._pause.visible = self._stop.visible = bool(job)
        self._undo.visible = bool(session.workspace.earlier)
        if job:
            now = job.progress()
            label, icon = ("Resume", "play_arrow") if now.state == "paused" else ("Pause", "pause")
            self._pause.param.update(label=label, icon=icon, disabled=now.state == "queued")
            self._words.object = _describe(now)
        elif problem and session.workspace.begun:
            self._words.object = theme.note(problem, "bad" if session.setup.swaths else "info")
        elif not warming.ready.is_set():
            warm = "Warming up: seconds, or a minute the very first time. You can run already."
            self._words.object = f'<p class="muted">{warm}</p>'
        else:
            self._words.object = ""

    def _toggle(self) -> None:
        if job := self._session.job:
            job.resume() if job.progress().state == "paused" else job.pause()
        self._session.redraw()

    def _halt(self) -> None:
        if job := self._session.job:
            job.stop()
        self._session.redraw()


def _describe(now: Progress) -> str:
    stage = "Paused" if now.state == "paused" else now.stage
    clock = "It starts by itself." if now.state == "queued" else words.duration(now.seconds)
    if now.seconds_left is not None and now.state == "running":
        clock += f" gone, about {words.duration(max(now.seconds_left, 1))} left"
    bar = theme.bar(now.fraction, "The run")
    return f'{bar}<p>{theme.escape(stage)}</p><p class="muted">{clock}</p>'
