"""What do I have? The sensors on a large map, with how their values, positions and times spread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nncgp import plot
from nncgp.plot import Colors
from nncgp_dashboard import batching
from nncgp_dashboard.controls import forms, stage, steering
from nncgp_dashboard.controls.dragging import Dragging
from nncgp_dashboard.drawing import markup, sketches, theme
from nncgp_dashboard.drawing.dots import Dots
from nncgp_dashboard.drawing.maps import Maps, extent_of
from nncgp_dashboard.report import observations
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

if TYPE_CHECKING:
    from nncgp import Swath

_STATION = ("x", "y", "value")
_ALL = "Side by side"
_NAMES = {
    "& .MuiToggleButton-root": {
        "display": "block",
        "maxWidth": 170,
        "width": "auto",
        "overflow": "hidden",
        "textOverflow": "ellipsis",
    }
}


class DataView(base.View):
    """One sensor's map, or all side by side, on one color scale. Test regions are drawn here."""

    fills = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._maps = Maps(self._shade, self.worker.submit)
        self._dragging = Dragging(self._maps, self._dragged)
        self._layers: list[tuple[Any, Any]] = []  # each map's image and stations
        self._home: Any = None
        self._drawn: tuple[tuple[Swath, ...], bool] = ((), False)
        self._dots: list[Dots] = []
        self._names: list[str] = []
        self._outlined: object = None
        self._which = self.form.watch(stage.choice([], "Sensor"), lambda _: self._shade())
        self._which.param.update(sx=_NAMES, styles={"max-width": "100%"})
        self._color = self.form.watch(
            stage.switch("Overpass time", "schedule"), lambda _: session.redraw()
        )
        self._facts, self._empty = theme.text(), theme.text()
        self._projection = self.form.watch(steering.projection_menu(), session.project)
        self._channels = forms.button(
            "Fit every channel",
            partial(batching.start, session, "channels"),
            **stage.EDGE,
        )
        details = stage.switch("Details", "tune")
        above = stage.edge(self._which, stage.rightmost(self._channels, self._color, details))
        scene = stage.Stage(self._maps.panel, steering.buttons(self._maps), above)
        scene.card(self._projection, self._facts, opener=details)
        self._body = scene.panel
        self.panel.objects = [self._empty, self._body]

    def refresh(self) -> None:
        """Show the session's sensors and test regions."""
        session = self.session
        swaths, boxes = session.setup.swaths, session.setup.settings.holdout
        self._body.visible, self._empty.visible = bool(swaths), not swaths
        if not swaths:
            self._drawn, self._dots, self._home = ((), False), [], None
            waiting = session.loading or not (session.workspace.begun or session.notice)
            advice = "Add a sensor in the sidebar, or choose an example."
            placard = ("Reading the data", "") if waiting else ("No sensors yet", advice)
            self._empty.object = markup.empty(*placard)
            return
        self._channels.visible = batching.has_channels(session)
        self._channels.disabled = bool(session.loading)
        self._color.visible = timed = all(swath.time is not None for swath in swaths)
        if (wanted := (swaths, timed and self._color.value)) != self._drawn:
            self._drawn, self._dots, self._home = wanted, [], None
            survey = partial(_survey, *wanted, session.workspace.palette.of(swaths))
            self.worker.submit("data", survey, partial(self._show, wanted))
        sphere, projection = swaths[0].sphere, session.workspace.projection
        with self.form.filling():
            self._projection.param.update(value=projection, visible=sphere)
        if self._home is not None:
            self._maps.frame(self._home, sphere, projection)
        if (outlined := (sphere, boxes, session.drawing)) != self._outlined:
            self._outlined = outlined
            self._dragging.show(boxes, sphere, session.drawing)

    def _show(self, drawn: tuple[tuple[Swath, ...], bool], survey: tuple[Any, ...]) -> None:
        if drawn != self._drawn:
            return
        swaths, clock = drawn
        self._home, self._dots, scales, stations, facts = survey
        self._facts.object = self.session.shorten(facts)
        while len(self._layers) < len(swaths):
            self._add_map()
        colors = self.session.workspace.palette.of(swaths)
        for level, (swath, one) in enumerate(zip(swaths, self._maps.maps, strict=False), 1):
            title = f"{theme.dot(colors[level - 1])}<b>{theme.escape(swath.name)}</b>"
            units, scale = scales[level - 1]
            one.describe(title, units, Colors.CLOCK if clock else Colors.FIELD, *scale)
            fixed = stations[level - 1]
            columns = {} if fixed is None else {name: fixed[name].to_numpy() for name in _STATION}
            self._maps.mark(self._layers[level - 1][1], **columns)
        self._offer([swath.name for swath in swaths])
        self.refresh()
        self._shade()

    def _offer(self, names: list[str]) -> None:
        """List the sensors. Stay on the one that was chosen, or else show the reference."""
        chosen = self._names[self._which.value - 1] if self._which.value else None
        options = {theme.plain(f"{n}. {name}"): n for n, name in enumerate(names, 1)}
        level = names.index(chosen) + 1 if chosen in names else len(names)
        if len(names) > 1:
            options[_ALL], level = 0, 0 if self._which.value == 0 else level
        self._names = names
        with self.form.filling():
            self._which.param.update(options=options, value=level)
            self._which.param.trigger("value")  # for a new label of the same value

    def _add_map(self) -> None:
        name = f"sensor-{len(self._layers) + 1}"
        one, stations = self._maps.add(name), self._maps.marks("value", name=f"{name}-stations")
        self._layers.append((one.layer(f"{name}-image", hover=True), stations))
        fill = {"field": "value", "transform": one.mapper}
        one.plot.scatter(source=stations, fill_color=fill, **theme.STATION)
        self._dragging.attach(one)

    def _shade(self) -> None:
        level = self._which.value
        shown = [n for n in range(len(self._dots)) if level in (0, n + 1)]
        if not shown:
            return
        drawn = {self._layers[n][0]: self._dots[n] for n in shown}

        def arrange() -> None:
            self._maps.arrange([self._maps.maps[n] for n in shown])

        def paint(view: plot.Viewport) -> dict[Any, Any]:
            return {layer: dots.image(view) for layer, dots in drawn.items()}

        if self._maps.view is None:  # a map must be on the page before its size is known
            arrange()
        self._maps.draw(paint, arrange)  # only then, so that a switch never shows an empty map

    def _dragged(self, boxes: Sequence[Any]) -> None:
        self.session.drawing = False
        self.session.choose("holdout", holdout=boxes)


def _survey(swaths: Sequence[Swath], clock: bool, colors: Sequence[str]) -> tuple[Any, ...]:
    """The maps' extent, each one's dots, scale and stations, and the side panel's HTML."""
    values = [swath.value for swath in swaths]
    one_unit = len({swath.units for swath in swaths}) == 1
    scales = [Colors.limits(*(values if one_unit else [own])) for own in values]
    units = f" ({swaths[0].units})" if one_unit and swaths[0].units else ""
    scale_units = [swath.units for swath in swaths]
    across = "latitude" if swaths[0].sphere else "y"
    facts = _spread(f"Values{units}", values, colors)
    facts += _spread(f"Coverage by {across}", [s.y for s in swaths], colors)
    times = [swath.time for swath in swaths if swath.time is not None]
    if len(times) == len(swaths):
        day = min(time.min() for time in times).astype("datetime64[D]")
        days = (max(time.max() for time in times) - day) / np.timedelta64(1, "D")
        unit, length = ("hours", 1) if days < 5 else ("days", 24) if days < 730 else ("years", 8766)
        since = [(time - day) / np.timedelta64(length, "h") for time in times]
        facts += _spread(f"Overpass time ({unit} from {day} UTC)", since, colors)
        if clock:
            values, scales = since, [Colors.limits(*since)] * len(swaths)
            scale_units = [unit] * len(swaths)
    for swath, color in zip(swaths, colors, strict=True):
        facts += f'<h3 style="margin-top:12px">{theme.dot(color)}{theme.escape(swath.name)}</h3>'
        facts += observations.counts(swath)
    stations = [plot.stations(replace(s, value=v)) for s, v in zip(swaths, values, strict=True)]
    dots = [Dots(s.x, s.y, v) for s, v in zip(swaths, values, strict=True)]
    return extent_of(swaths), dots, list(zip(scale_units, scales, strict=True)), stations, facts


def _spread(title: str, samples: Sequence[Any], colors: Sequence[str]) -> str:
    """Each sensor's histogram, as a share of its own points."""
    low, high = Colors.limits(*samples)
    edges = np.linspace(low, high, 41)
    steps = [
        (
            np.repeat(edges, 2)[1:-1],
            np.repeat(np.histogram(sample, edges)[0] / len(sample), 2),
            color,
        )
        for sample, color in zip(samples, colors, strict=True)
    ]
    return (
        f'<p class="muted" style="margin:4px 0 2px">{theme.escape(title)}</p>'
        f"{sketches.curves(steps, title, 64)}{sketches.axis(edges[0], edges[-1], 5)}"
    )
