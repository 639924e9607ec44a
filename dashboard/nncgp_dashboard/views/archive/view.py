"""The page of the archive: start a batch of fits, and see any batch's results."""

from __future__ import annotations

from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui
from bokeh import events
from bokeh.models import BoxZoomTool, HoverTool, PanTool, ResetTool

import nncgp
from nncgp import plot
from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.report import record as content
from nncgp_dashboard.server import corrections, reader
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.archive import channels
from nncgp_dashboard.views.archive.missions import Missions
from nncgp_dashboard.views.archive.starting import Starter
from nncgp_dashboard.views.correcting import Correcting

_NOTHING = (
    "Start a batch on the left. What “nncgp batch”, “channels” and “harmonize” wrote is shown too, "
)
_NOT_YET = markup.empty("No results yet", "They appear here as soon as there are.")
# A folder's results, and the engine's function that wrote them, by a name that only it puts there.
_MARKS = {
    "record.nc": ("record.nc", "batch"),
    "runs": ("corrections.nc", "harmonize"),
    "channels.sqlite": ("corrections.nc", "channels"),
}


class ArchiveView(base.View):
    """The visitor's batches, and those in the data folder. A day's run opens like any other."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._folder = folder = session.hosting.data
        self._record: Any = None
        self._kinds: dict[str, str] | None = None  # of the results in the data folder, by path
        self._opened: object = None
        self._starter, self._correcting = Starter(session), Correcting(session)
        self._choice = forms.Menu(label="In the data folder", size="small", width=280)
        self.form.watch(self._choice, self._choose)
        self._sensor = forms.Menu(label="Sensor", size="small", width=240, visible=False)
        self._sensor.param.watch(lambda _: self._draw(), "value")
        self._day = pmui.TextInput(label="Day", placeholder="YYYY-MM-DD", size="small", width=150)
        self._day.param.watch(
            lambda _: self._open_day(self._day.value_input or ""), "enter_pressed"
        )
        look = forms.button("Look again", self._look, align="center", size="medium")
        self._choice.visible, look.visible = False, folder is not None
        go = pmui.Button(
            label="Open day",
            variant="outlined",
            align="center",
            on_click=lambda _: self._open_day(self._day.value),
        )
        self._opener = pn.Row(self._day, go, visible=False)
        self._answer, self._trouble = theme.text(), theme.text(visible=False)
        self._progress, self._body = theme.text(visible=False), forms.column()
        controls = (self._choice, look, self._sensor, self._opener)
        results = forms.column(
            pn.Row(*controls, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}),
            self._progress,
            self._trouble,
            self._answer,
            self._body,
            self._correcting.panel,
            styles={"min-width": "0"},
            margin=(4, 0, 10, 10),
        )
        self.panel = pn.Row(self._starter.panel, results, sizing_mode="stretch_width")
        self._look()

    def refresh(self) -> None:
        """Follow the batches, and open the chosen results again when they have changed."""
        self._starter.refresh()
        workspace = self.session.workspace
        if self._kinds is None:
            return
        known: list[Batch | str] = [*workspace.account.batches[::-1], *self._kinds]
        if workspace.record not in known:
            workspace.record = next(iter(known), None)
        chosen, state = workspace.record, None
        with self.form.filling():
            self._choice.value = chosen if isinstance(chosen, str) else ""
        if isinstance(chosen, Batch):
            state = (chosen.progress().done, _written(chosen.results))
        said = _describe(chosen, self.session) if isinstance(chosen, Batch) else ""
        self._progress.param.update(object=said, visible=bool(said))
        if (opened := (chosen, state)) != self._opened:
            self._opened = opened
            self._open(chosen)

    def _look(self) -> None:
        if self._folder is None:
            self._kinds = {}
        else:
            self.worker.submit("look", partial(self._folder.listing, 50_000), self._offer)

    def _offer(self, listing: list[str]) -> None:
        paths = set(map(PurePosixPath, listing))
        marked = ((path, *_MARKS[path.name]) for path in sorted(paths) if path.name in _MARKS)
        found = {path.with_name(name): kind for path, name, kind in marked}
        self._kinds = {str(path): kind for path, kind in found.items() if path in paths}
        options = {theme.plain(name): name for name in self._kinds}
        with self.form.filling():
            forms.offer(self._choice, {"–": "", **options}, "", visible=bool(options))
        self._opened = None  # a batch may have added days
        self.session.redraw()

    def _choose(self, name: str) -> None:
        self.session.workspace.record = name or None
        self.session.redraw()

    def _open(self, chosen: Batch | str | None) -> None:
        folder, opened = self._folder, self._opened
        if chosen is None:
            where = "if whoever starts the server gives it a data folder that holds it."
            advice = _NOTHING + ("if it is inside the data folder." if folder else where)
            title = "The data folder holds no record" if folder else "No batches yet"
            self._say_only(markup.empty(title, advice))
            return
        if isinstance(chosen, Batch) and not chosen.results.exists():
            self._say_only(_NOT_YET)
            return
        kind = chosen.kind if isinstance(chosen, Batch) else (self._kinds or {})[chosen]

        def work() -> tuple[Path, Any]:
            file = chosen.results if isinstance(chosen, Batch) else folder and folder.source(chosen)
            readers = {"batch": nncgp.Record.open, "harmonize": nncgp.Harmonization.open}
            return Path(file or ""), readers.get(kind, nncgp.load_correction)(file or "")

        def unless_overtaken(finish: Any, *result: Any) -> None:
            if opened is self._opened:
                finish(*result)

        answers = (partial(unless_overtaken, f) for f in (partial(self._present, kind), self.fail))
        self.worker.submit("open", work, *answers)

    def _present(self, kind: str, found: tuple[Path, Any]) -> None:
        file, result = found
        if kind == "batch":
            states = set(result.table(1)["status"])
            if "pending" in states and states <= {"pending", "missing"}:
                self._say_only(_NOT_YET)
                return
            self._show(result)
            file, sensors = file.with_name("correction.nc"), list(result.sensors)
        elif kind == "harmonize":
            self._say_only("")
            self._body.objects = [Missions(result, self.worker).panel]
            sensors = list(result.table.query("linked").index.drop(result.reference))
        else:
            self._say_only(channels.answer(result))
            self._body.objects = [channels.panel(result, self.worker)]
            sensors = list(map(str, result["sensor"].values))
        roots, uploads = self.session.hosting.roots, self.session.workspace.account.uploads

        def save(target: Path) -> None:
            reader.call(file.name, corrections.copy, file, target, roots, uploads)

        # A batch pools its correction last, so one that was cut short leaves the one before.
        own = isinstance(self.session.workspace.record, Batch)
        outdated = own and (_written(file) or 0) < (_written(found[0]) or 0)
        ready = file.is_file() and self._reaches(file) and not outdated
        self._correcting.offer(save if ready else None, sensors)

    def _reaches(self, path: Path) -> bool:
        """Whether a file of the results on screen is the visitor's own, or in the data folder."""
        own = isinstance(self.session.workspace.record, Batch)
        return own or (self._folder is not None and self._folder.holds(path))

    def _show(self, record: Any) -> None:
        self._record = None  # so that setting the selector draws nothing yet
        levels = {f"{n}. {theme.plain(name)}": n for n, name in enumerate(record.sensors, 1)}
        forms.offer(self._sensor, levels, 1, visible=len(levels) > 1)
        self._record = record
        self._draw()

    def _draw(self) -> None:
        record, level = self._record, self._sensor.value
        if record is None:
            return
        self.worker.submit(
            "plots",
            lambda: charts.render(plot.record(record, level)),
            partial(self._lay_out, record, level),
        )

    def _lay_out(self, record: Any, level: int, plots: list[Any]) -> None:
        if record is not self._record:
            return
        self._answer.object, cards = content.answer(record, level), []
        for figure, caption in zip(plots, content.captions(record, level), strict=True):
            pan, zoom = PanTool(dimensions="width"), BoxZoomTool(dimensions="width")
            hovers = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
            figure.tools, figure.toolbar.active_drag = [pan, zoom, ResetTool(), *hovers], pan
            figure.update(x_range=plots[0].x_range, toolbar_location="right", min_border_left=80)
            for tap in (events.Tap, events.DoubleTap):  # a quick second click, wherever it is
                figure.on_event(tap, self._tapped)
            cards.append(charts.card(figure, caption, "clamp(280px, 50vh - 170px, 360px)"))
        self._body.objects = [*cards, theme.text(content.troubles(record, level), margin=10)]
        self._opener.visible, self._trouble.visible = True, False

    def _tapped(self, event: Any) -> None:
        day = f"{pd.Timestamp(event.x, unit='ms').round('D'):%Y-%m-%d}"
        if isinstance(event, events.Tap) or day != self._day.value:  # A double click opens it once.
            self._day.value = day
            self._open_day(day)

    def _open_day(self, day: str) -> None:
        if self._record is None:
            return
        try:
            if not day.strip():
                raise nncgp.InputError("Type a day as YYYY-MM-DD, or click one in a plot.")
            path = Path(self._record.run(day.strip()))
            if not self._reaches(path):
                raise nncgp.InputError(f"The run of {day} is outside the data folder. Copy it in.")
        except nncgp.InputError as error:
            said = theme.note(content.without_folders(str(error)), "bad")
            self._trouble.param.update(object=said, visible=True)
            return
        self._trouble.visible = False
        record = self.session.workspace.record
        whose = record.label if isinstance(record, Batch) else self._record.folder.name
        history.open_file(self.session, path, f"{path.stem} of {whose}", adopt=False)

    def _say_only(self, said: str) -> None:
        self._record = None
        self._answer.object = said
        self._body.objects = []
        self._correcting.offer(None)
        self._opener.visible = self._sensor.visible = self._trouble.visible = False

    def fail(self, message: str) -> None:
        self._say_only(theme.note(content.without_folders(message), "bad"))


def _written(file: Path) -> int | None:
    try:
        return file.stat().st_mtime_ns
    except OSError:
        return None


def _describe(batch: Batch, session: Session) -> str:
    """HTML of a batch's name, and of how far it is or why it ended."""
    now, title = batch.progress(), f"<h2>{theme.escape(batch.label)}</h2>"
    if not now.done:
        stage = f"{theme.badge('Not finished', 'caution')} {theme.escape(now.stage)}"
        return f"{title}{theme.bar(now.fraction, 'The batch')}<p>{stage}</p>"
    if now.error:
        return title + theme.note(content.without_folders(session.shorten(now.error)), "bad")
    rest = f"{now.state.capitalize()} before the end. Go on fits only what is not yet done."
    return title + theme.note(rest, "caution") * (now.state != "finished")
