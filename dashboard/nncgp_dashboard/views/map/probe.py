"""A click on the filled map: the distribution there, and at a station its series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as pmui
from bokeh import events

from nncgp import plot
from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.drawing import charts, theme
from nncgp_dashboard.drawing.maps import DOT, Maps
from nncgp_dashboard.server.worker import Worker
from nncgp_dashboard.views.map import point
from nncgp_dashboard.views.map.grids import Subject

_REACH = 10  # screen pixels from a station, within which a click means it
_PERIODS = {"All": 0, "Year": 365, "Month": 30, "Week": 7, "Day": 1}


class Probe:
    """Shows a card on the stage, and fills `series`. `blank(x, y)` says where there is no map."""

    def __init__(
        self, maps: Maps, worker: Worker, scene: stage.Stage, blank: Callable[[float, float], bool]
    ) -> None:
        self._maps, self._worker, self._blank = maps, worker, blank
        self._subject: Subject | None = None
        self._stations = np.empty((0, 3))  # x, y and level
        self._colors: Sequence[str] = ()  # of the sensors
        self._plotted: object = None
        self.clicked: tuple[float, float] | None = None
        self._level = 0  # of the station that was clicked
        self._leans, self._spot = maps.marks("size", "color"), maps.marks()
        self._markers = maps.marks("color", name="stations")
        for one in maps.maps:
            one.plot.scatter(source=self._markers, fill_color="color", **theme.STATION)
            # The overlay is a canvas of its own, so a click does not repaint the map under it.
            mark = partial(one.plot.scatter, "x", "y", level="overlay")
            mark(source=self._leans, size="size", fill_color="color", line_color="white")
            for color, width in (("white", 4), ("black", 1.5)):
                mark(source=self._spot, marker="cross", size=15, color=color, line_width=width)
            for tap in (events.Tap, events.DoubleTap):  # a quick second click, wherever it is
                one.plot.on_event(tap, lambda event: self.click(event.x, event.y))
        self._period = pmui.RadioButtonGroup(
            options=_PERIODS,
            value=0,
            size="small",
            variant="outlined",
            description="How much of the series to show, round the time of the map.",
            styles={"position": "absolute", "right": "0", "z-index": "1"},
            margin=(0, 10),
            sx={"& .MuiToggleButton-root": {"paddingBlock": "1px"}},
        )
        self._period.param.watch(lambda _: self._plot(), "value")
        self._chart = forms.column()
        self._words, self._side = theme.text(css="h3 { margin-right: 24px; }"), "right"
        self._card = scene.card(self._words, stage.closer(partial(self.click, None, None)))
        styles = {"position": "relative", "flex": "none"}
        self.series = forms.column(self._period, self._chart, visible=False, styles=styles)

    def mark_sensors(self, stations: list[Any], colors: Sequence[str]) -> None:
        """Take each sensor's color, and draw its stations as `nncgp.plot.stations` gives them."""
        self._colors = colors
        listed = [
            np.column_stack([table["x"], table["y"], np.full(len(table), level)])
            for level, table in enumerate(stations, 1)
            if table is not None
        ]
        self._stations = np.vstack([np.empty((0, 3)), *listed])
        x, y, levels = self._stations.T
        self._maps.mark(self._markers, x, y, color=[colors[int(n) - 1] for n in levels])

    def follow(self, subject: Subject | None) -> None:
        """Explain this from now on; with None, forget the click."""
        self._subject = subject
        if subject is None:
            self.click(None, None)
        else:
            self._explain()

    def check(self) -> None:
        """Forget the click if the map has been left empty there."""
        if self.clicked and not self._level and self._blank(*self.clicked):
            self.click(None, None)

    def click_middle(self) -> None:
        """What a click on the middle of the map does."""
        if (view := self._maps.drawn) is not None:
            self.click(sum(view.extent[:2]) / 2, sum(view.extent[2:]) / 2)

    def click(self, x: float | None, y: float | None) -> None:
        """Explain this point of the map, or the station beside it. Where it is empty, clear."""
        self.clicked, self._level, view = self._maps.position(x, y), 0, self._maps.drawn
        if self.clicked is None or view is None or x is None or self._subject is None:
            self.clicked, self._words.object = None, ""
            stage.place(self._card, None)
            for points in (self._spot, self._leans):
                self._maps.mark(points)
            self._plot()
            return
        left, right = view.extent[:2]
        self._side = "left" if x > left + 0.55 * (right - left) else "right"  # clear of the click
        if len(self._stations):
            offsets = np.transpose(view.projection.forward(*self._stations.T[:2])) - (x, y)
            pixel = np.diff(view.extent)[::2] / view.size / DOT
            apart = np.nan_to_num(np.hypot(*(offsets / pixel).T), nan=np.inf)
            if apart.min() <= _REACH:
                east, north, level = self._stations[apart.argmin()].tolist()
                self.clicked, self._level = (east, north), int(level)
        self.check()
        self._explain()

    def _explain(self) -> None:
        clicked, subject = self.clicked, self._subject
        if clicked is None or subject is None:
            return
        fit, colors = subject.fit, self._colors

        def work() -> tuple[dict[str, Any], str]:
            found = fit.explain(*clicked, level=subject.level, time=subject.time)
            html = point.explanation(fit, *clicked, subject.level or len(colors), found, colors)
            if subject.minus:
                name = theme.escape(fit.model.swaths[-1].name)
                html = f'<p class="muted">The field of {name}, not the discrepancy:</p>{html}'
            if subject.covariates:
                html = f'<p class="muted">With every covariate at 0, unlike the map:</p>{html}'
            x, y, weight, level = found.neighbors[["x", "y", "weight", "level"]].to_numpy().T
            size = 5 + 11 * np.sqrt(np.abs(weight).clip(0, 1))
            return {
                "x": x,
                "y": y,
                "size": size,
                "color": [colors[int(n) - 1] for n in level],
            }, html

        def show(result: tuple[dict[str, Any], str]) -> None:
            if self.clicked == clicked:
                leans, self._words.object = result
                stage.place(self._card, self._side)
                self._maps.mark(self._spot, [clicked[0]], [clicked[1]])
                self._maps.mark(self._leans, **leans)
                self._plot()

        self._worker.submit("point", work, show)

    def _plot(self) -> None:
        clicked, subject, level = self.clicked, self._subject, self._level
        if clicked is None or subject is None or subject.time is None or not level:
            self._plotted, self.series.visible = None, False
            return
        period = {}
        if half := np.timedelta64(12 * self._period.value, "h"):
            period = {"start": subject.time - half, "end": subject.time + half}
        if (wanted := (subject.fit, clicked, period)) == self._plotted:
            return
        self._plotted = wanted

        def work() -> list[Any]:
            return charts.render(
                plot.series(subject.fit, *clicked, level=level, **period), self._colors
            )

        def show(plots: list[Any]) -> None:
            if self._plotted is not None:
                self._chart.objects = [charts.card(plots[0], height=point.SERIES_HEIGHT)]
                self.series.visible = True

        self._worker.submit("series", work, show)
