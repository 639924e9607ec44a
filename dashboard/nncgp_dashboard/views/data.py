"""What do I have? The sensors on linked maps, with how their values, positions and times spread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel_material_ui as pmui

from nncgp import plot
from nncgp.plot import Colors
from nncgp_dashboard import batching
from nncgp_dashboard.controls import forms, steering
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


class DataView(base.View):
    """A map for each sensor on one color scale. Test regions are drawn here."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._maps = Maps(self._shade, self.worker.submit, base.height(0))
        self._dragging = Dragging(self._maps, self._dragged)
        self._layers: list[tuple[Any, Any]] = []  # each map's image and stations
        self._home: Any = None
        self._drawn: tuple[tuple[Swath, ...], bool] = ((), False)
        self._dots: list[Dots] = []
        self._outlined: object = None
        self._color = pmui.RadioButtonGroup(
            options=["Values", "Overpass time"], variant="outlined", **forms.WIDE
        )
        self._color.param.watch(lambda _: session.redraw(), "value")
        self._facts, self._empty = theme.text(), theme.text()
        self._projection = self.form.watch(steering.projection_menu(), session.project)
        self._channels = forms.button(
            "Fit every channel",
            partial(batching.start, session, "channels"),
            variant="outlined",
            **forms.WIDE,
        )
        controls = (self._projection, steering.buttons(self._maps), self._color, self._channels)
        self._body = base.beside(self._maps.panel, *controls, self._facts)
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
        if (wanted := (swaths, timed and self._color.value != "Values")) != self._drawn:
            self._drawn, self._dots, self._home = wanted, [], None
            self.worker.submit("data", partial(_survey, *wanted), partial(self._show, wanted))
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
        for level, (swath, one) in enumerate(zip(swaths, self._maps.maps, strict=False), 1):
            color = Colors.sensor(level, len(swaths))
            title = f"{theme.dot(color)}<b>{theme.escape(swath.name)}</b>"
            units, scale = scales[level - 1]
            one.describe(title, units, Colors.CLOCK if clock else Colors.FIELD, *scale)
            fixed = stations[level - 1]
            columns = {} if fixed is None else {name: fixed[name].to_numpy() for name in _STATION}
            self._maps.mark(self._layers[level - 1][1], **columns)
        self._maps.arrange(self._maps.maps[: len(swaths)])
        self.refresh()
        self._shade()

    def _add_map(self) -> None:
        name = f"sensor-{len(self._layers) + 1}"
        one, stations = self._maps.add(name), self._maps.marks("value", name=f"{name}-stations")
        self._layers.append((one.layer(f"{name}-image", hover=True), stations))
        fill = {"field": "value", "transform": one.mapper}
        one.plot.scatter(source=stations, fill_color=fill, **theme.STATION)
        self._dragging.attach(one)

    def _shade(self) -> None:
        if drawn := list(zip(self._layers, self._dots, strict=False)):
            self._maps.draw(lambda view: {layer: dots.image(view) for (layer, _), dots in drawn})

    def _dragged(self, boxes: Sequence[Any]) -> None:
        self.session.drawing = False
        self.session.choose("holdout", holdout=boxes)


def _survey(swaths: Sequence[Swath], clock: bool) -> tuple[Any, ...]:
    """The maps' extent, each one's dots, scale and stations, and the side panel's HTML."""
    values = [swath.value for swath in swaths]
    one_unit = len({swath.units for swath in swaths}) == 1
    scales = [Colors.limits(*(values if one_unit else [own])) for own in values]
    units = f" ({swaths[0].units})" if one_unit and swaths[0].units else ""
    scale_units = [swath.units for swath in swaths]
    across = "latitude" if swaths[0].sphere else "y"
    facts = _spread(f"Values{units}", values) + _spread(
        f"Coverage by {across}", [s.y for s in swaths]
    )
    times = [swath.time for swath in swaths if swath.time is not None]
    if len(times) == len(swaths):
        day = min(time.min() for time in times).astype("datetime64[D]")
        days = (max(time.max() for time in times) - day) / np.timedelta64(1, "D")
        unit, length = ("hours", 1) if days < 5 else ("days", 24) if days < 730 else ("years", 8766)
        since = [(time - day) / np.timedelta64(length, "h") for time in times]
        facts += _spread(f"Overpass time ({unit} from {day} UTC)", since)
        if clock:
            values, scales = since, [Colors.limits(*since)] * len(swaths)
            scale_units = [unit] * len(swaths)
    for level, swath in enumerate(swaths, 1):
        color = Colors.sensor(level, len(swaths))
        facts += f'<h3 style="margin-top:12px">{theme.dot(color)}{theme.escape(swath.name)}</h3>'
        facts += observations.counts(swath)
    stations = [plot.stations(replace(s, value=v)) for s, v in zip(swaths, values, strict=True)]
    dots = [Dots(s.x, s.y, v) for s, v in zip(swaths, values, strict=True)]
    return extent_of(swaths), dots, list(zip(scale_units, scales, strict=True)), stations, facts


def _spread(title: str, samples: Sequence[Any]) -> str:
    """Each sensor's histogram, as a share of its own points."""
    low, high = Colors.limits(*samples)
    edges = np.linspace(low, high, 41)
    steps = [
        (
            np.repeat(edges, 2)[1:-1],
            np.repeat(np.histogram(sample, edges)[0] / len(sample), 2),
            Colors.sensor(level, len(samples)),
        )
        for level, sample in enumerate(samples, 1)
    ]
    return (
        f'<p class="muted" style="margin:4px 0 2px">{theme.escape(title)}</p>'
        f"{sketches.curves(steps, title, 64)}{sketches.axis(edges[0], edges[-1], 5)}"
    )
