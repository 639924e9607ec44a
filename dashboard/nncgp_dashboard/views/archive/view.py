"""The page of an archive: pick a record in the server's data folder, and open any of its days."""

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
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.archive.missions import Missions

_HOW = (
    "The command “nncgp batch” fits an archive day by day and writes a record of the drift, and "
    "“nncgp harmonize” puts many missions on one scale."
)


class ArchiveView(base.View):
    """The records in the data folder. Choosing a day opens its run in the workbench."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._folder = folder = session.hosting.data
        self._record: Any = None
        self._choice = pmui.Select(label="Record", size="small", width=320)
        self._choice.param.watch(lambda _: self._open(), "value")
        self._sensor = pmui.Select(label="Sensor", size="small", width=240, visible=False)
        self._sensor.param.watch(lambda _: self._draw(), "value")
        self._day = pmui.TextInput(label="Day", placeholder="YYYY-MM-DD", size="small", width=150)
        self._day.param.watch(
            lambda _: self._open_day(self._day.value_input or ""), "enter_pressed"
        )
        look = pmui.Button(
            label="Look again", variant="text", align="center", on_click=lambda _: self._look()
        )
        go = pmui.Button(
            label="Open day",
            variant="outlined",
            align="center",
            on_click=lambda _: self._open_day(self._day.value),
        )
        self._opener = pn.Row(self._day, go, visible=False)
        self._answer, self._trouble = theme.text(), theme.text(visible=False)
        self._body = pn.Column(sizing_mode="stretch_width")
        controls = (self._choice, self._sensor, look, pn.HSpacer(), self._opener)
        self.panel = pn.Column(
            pn.Row(*controls, sizing_mode="stretch_width", visible=folder is not None),
            self._trouble,
            self._answer,
            self._body,
            sizing_mode="stretch_width",
        )
        self._look()

    def _look(self) -> None:
        if self._folder is None:
            advice = f"{_HOW} To see one, start the app with --data and the folder that holds it."
            self._say_only(markup.empty("This server has no data folder", advice))
        else:
            self.worker.submit("look", partial(self._folder.listing, 50_000), self._offer)

    def _offer(self, listing: list[str]) -> None:
        paths = set(map(PurePosixPath, listing))
        # The corrections of a sounder's channels have the same name, but no folder of runs.
        wanted = {path.with_name("corrections.nc") for path in paths if path.name == "runs"}
        found = [str(path) for path in sorted(paths) if path.name == "record.nc" or path in wanted]
        before = self._choice.value
        chosen = before if before in found else next(iter(found), None)
        options = {theme.plain(name): name for name in found}
        forms.offer(self._choice, options, chosen, disabled=not found)
        if not found:
            advice = f"{_HOW} Give it a folder inside the data folder as --out."
            self._say_only(markup.empty("The data folder holds no record", advice))
        elif chosen == before:
            self._open()  # a batch may have added days

    def _open(self) -> None:
        folder, name = self._folder, self._choice.value
        if folder is None or not name:
            return
        if name.endswith("record.nc"):
            self.worker.submit("open", lambda: nncgp.Record.open(folder.source(name)), self._show)
        else:
            self.worker.submit(
                "open", lambda: nncgp.Harmonization.open(folder.source(name)), self._show_missions
            )

    def _show_missions(self, result: Any) -> None:
        self._say_only("")
        self._body.objects = [Missions(result, self.worker).panel]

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
            figure.on_event(events.Tap, self._tapped)
            cards.append(charts.card(figure, caption, "clamp(200px, 50vh - 170px, 360px)"))
        self._body.objects = [*cards, theme.text(content.troubles(record, level), margin=10)]
        self._opener.visible, self._trouble.visible = True, False

    def _tapped(self, event: Any) -> None:
        self._day.value = f"{pd.Timestamp(event.x, unit='ms').round('D'):%Y-%m-%d}"
        self._open_day(self._day.value)

    def _open_day(self, day: str) -> None:
        if self._record is None or self._folder is None:
            return
        try:
            if not day.strip():
                raise nncgp.InputError("Type a day as YYYY-MM-DD, or click one in a plot.")
            path = Path(self._record.run(day.strip()))
            if not self._folder.holds(path):
                raise nncgp.InputError(f"The run of {day} is outside the data folder. Copy it in.")
        except nncgp.InputError as error:
            said = theme.note(content.without_folders(str(error)), "bad")
            self._trouble.param.update(object=said, visible=True)
            return
        self._trouble.visible = False
        history.open_file(self.session, path)

    def _say_only(self, said: str) -> None:
        self._record = None
        self._answer.object = said
        self._body.objects = []
        self._opener.visible = self._sensor.visible = self._trouble.visible = False

    def fail(self, message: str) -> None:
        self._say_only(theme.note(content.without_folders(message), "bad"))
