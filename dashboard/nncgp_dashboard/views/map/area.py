"""The mean over an area that is drawn on the map or uploaded, at the map's time and as a series."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as pmui

from nncgp import Box, Fit, InputError, Sensor, plot
from nncgp.plot import Colors
from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.controls.dragging import Dragging
from nncgp_dashboard.drawing import charts, markup, naming, theme, words
from nncgp_dashboard.drawing.maps import Maps
from nncgp_dashboard.server import exports
from nncgp_dashboard.server.worker import Worker, give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views.map import grids, point
from nncgp_dashboard.views.map.grids import Subject
from nncgp_dashboard.views.map.polygons import Polygons
from nncgp_dashboard.views.picking import OneFile

# What a series may step by, with its length in hours. Each step takes up to some seconds.
_SPANS = {"10min": 1 / 6, "1h": 1, "3h": 3, "6h": 6, "1d": 24, "7d": 168, "1month": 730}
_SPANS |= {"3month": 2192, "12month": 8766, "60month": 43_830}
_MOST_SPANS = 16
_STAMPS = ("subject", "units", "surface", "status", "simulated")  # on each row of the file
_INVITATION = '<p class="muted">Drag across the map, or type the edges, for an area’s mean.</p>'
_WORKING = '<p class="muted">Averaging…</p>'


def _span(fit: Fit) -> str:
    assert fit.time_range is not None
    hours = (fit.time_range[1] - fit.time_range[0]) / np.timedelta64(1, "h")
    return next((name for name, own in _SPANS.items() if hours <= _MOST_SPANS * own), "60month")


class Area:
    """While `switch` is down, a drag on the map sets the area, and `panel` has its means."""

    def __init__(self, session: Session, worker: Worker, maps: Maps) -> None:
        self._session, self._worker, self._form = session, worker, forms.Form()
        self._dragging = Dragging(maps, self._dragged, "area", Colors.MODELS["nncgp"])
        self._maps, self._rim = maps, maps.marks(name="polygons")
        for one in maps.maps:
            self._dragging.attach(one)
            for color, size in (("white", 3.5), (Colors.MODELS["nncgp"], 2)):
                one.plot.scatter(source=self._rim, color=color, size=size)
        self._area: Box | Polygons | None = None
        self._subject: Subject | None = None
        self._surface = "all"
        self._asked: dict[str, object] = {}  # by part, "instant" or "series": what it is to show
        self._tables: dict[str, pd.DataFrame] = {}
        self.switch = self._form.watch(stage.switch("Area", "highlight_alt"), self._switched)
        self._edges = pmui.TextInput(label="Edges: W,E,S,N", **forms.WIDE)
        self._every = pmui.TextInput(label="Series every", size="small", width=105, margin=(7, 0))
        self._form.watch(self._edges, self._typed)
        self._form.watch(self._every, lambda _: self._update())
        self._save = forms.button("Area means (CSV)", self._export, icon="download")
        self._file = OneFile(session, "Polygons", "Upload GeoJSON", self._picked)
        self._words = theme.text(_INVITATION)
        self._chart = forms.column(styles={"min-width": "0"})
        boxes = pn.Row(self._edges, self._every, sizing_mode="stretch_width")
        buttons = pn.FlexBox(self._save, self._file.panel, sizing_mode="stretch_width")
        self._file.panel.styles = {"flex": "1 1 auto", "width": "auto"}
        left = forms.column(boxes, self._words, buttons, styles={"flex": "0 0 320px"})
        self.panel = pn.Row(left, self._chart, sizing_mode="stretch_width", visible=False, margin=6)
        self.panel.styles = {"flex": "none", "max-height": "45vh", "overflow": "hidden auto"}

    def follow(self, subject: Subject | None, surface: str = "all") -> None:
        """Average this from now on; with None, forget the area."""
        before, self._subject, self._surface = self._subject, subject, surface
        if subject is None:
            self.switch.value = False
        elif before is None:
            self._every.visible = timed = subject.time is not None
            with self._form.filling():
                self._every.value = _span(subject.fit) if timed else ""
        self._update()

    def _switched(self, down: bool) -> None:
        self.panel.visible = down
        self._dragged([])

    def _dragged(self, boxes: Sequence[Box]) -> None:
        with self._form.filling():
            self._edges.value = str(boxes[-1]) if boxes else ""
        self._set(boxes[-1] if boxes else None)

    def _typed(self, text: str) -> None:
        try:
            self._set(Box.parse(text) if text.strip() else None)
        except InputError as error:
            self._set(None)
            self._words.object = theme.note(error, "bad")

    def _picked(self) -> None:
        source = self._file.source
        with self._form.filling():
            self._edges.value = ""
        self._set(None, from_file=True)

        def work(source: str) -> Polygons:
            return Polygons.read(Path(self._session.admit(Sensor((source,))).source[0]))

        def show(found: Polygons) -> None:
            if self._file.source == source:
                self._set(found, from_file=True)

        def failed(message: str) -> None:
            if self._file.source == source:
                self._words.object = theme.note(self._session.shorten(message), "bad")

        if source:
            self._worker.submit("polygons", partial(work, source), show, failed)

    def _set(self, area: Box | Polygons | None, from_file: bool = False) -> None:
        if not from_file:
            self._file.clear()
        self._area, self._words.object = area, _WORKING if area else _INVITATION
        sphere = self._subject is not None and self._subject.fit.model.sphere
        boxes = [area] if isinstance(area, Box) else []
        self._dragging.show(boxes, sphere, self.switch.value and not area)
        self._maps.mark(self._rim)
        self._asked.clear()
        self._tables.clear()
        self._chart.objects = []
        self._update()

    def _update(self) -> None:
        subject = self._subject
        if subject is not None and self._area is not None:
            subject = replace(subject, members=None)
            self._ask("instant", subject, None)
            if subject.time is not None:
                self._ask(
                    "series",
                    replace(subject, time=None),
                    self._every.value.strip() or _span(subject.fit),
                )
        self._save.disabled = not self._tables

    def _ask(self, part: str, subject: Subject, every: str | None) -> None:
        fit, area = subject.fit, self._area
        options = {**subject.options, "surface": self._surface, "every": every}
        del options["members"]
        # A run's provisional fits come faster than a series: the first stands until the last.
        which = (subject.level, subject.minus, subject.time, subject.covariates, subject.above)
        asked = (fit.status, which, self._surface, every)
        if asked == self._asked.get(part):
            return
        self._asked[part] = asked
        self._tables.pop(part, None)

        def wanted() -> bool:
            return self._asked.get(part) is asked and not self._worker.closed.is_set()

        def work() -> tuple[pd.DataFrame, Any] | None:
            give_way(7)
            with suppress(grids.Unwanted):
                table = fit.average(area, progress=grids.while_wanted(wanted), **options)
                if every is None:
                    return table, _summary(subject, table)
                return table, _series(table)
            return None

        def show(found: tuple[pd.DataFrame, Any] | None) -> None:
            if found is not None and wanted():
                self._tables[part], self._save.disabled = found[0], False
                self._put(part, found[1])
                if isinstance(area, Polygons):
                    self._maps.mark(self._rim, *area.edges())

        def failed(message: str) -> None:
            if wanted():
                self._put(part, theme.note(message, "bad"))

        self._put(part, _WORKING)
        self._worker.submit(part, work, show, failed)

    def _put(self, part: str, content: Any) -> None:
        """Show HTML, or the plot of the series."""
        if part == "instant":
            self._words.object = content
        elif isinstance(content, str):
            self._chart.objects = [theme.text(content, margin=10)]
        else:
            self._chart.objects = [charts.card(content, height=point.SERIES_HEIGHT)]

    def _export(self) -> None:
        tables = [
            table.assign(of=part, **{name: table.attrs[name] for name in _STAMPS})
            for part, table in sorted(self._tables.items())
        ]
        if tables:
            self._session.export("area.csv", partial(exports.csv, pd.concat(tables)))


def _series(table: pd.DataFrame) -> Any:
    """The plot for a low strip: one area needs no legend, and dates no label."""
    (figure,) = charts.render(plot.area_means(table))
    figure.legend.visible, figure.xaxis.axis_label = not table["time"].is_unique, None
    return figure


def _summary(subject: Subject, table: pd.DataFrame) -> str:
    """HTML of `Fit.average` at one time."""
    units, areas = theme.escape(subject.fit.model.units), []
    when = "" if subject.time is None else f" at {words.moment(subject.time)}"
    for _, row in table.iterrows():
        name = f"{theme.escape(naming.brief(row['name']))}: " * (len(table) > 1)
        said = f"95%: {markup.interval(row['lower'], row['upper'], row['sd'])}."
        if subject.above is not None:
            said += f" Above {subject.above:g} {units} with probability {row['probability']:.2f}."
        mean = f"{markup.plus_minus(row['mean'], row['sd'])} {units}"
        areas.append(f"<h2>{name}{mean} {point.mark(subject.fit)}</h2><p>{said}</p>")
    return (
        f'<div id="area-mean">{"".join(areas)}</div>'
        f'<p class="muted">The mean of {theme.escape(subject.name)}{when}.</p>'
        + "".join(theme.note(warning, "caution") for warning in table.attrs["warnings"])
    )
