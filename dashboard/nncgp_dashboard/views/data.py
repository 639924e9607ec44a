"""What do I have? The sensors on linked maps, with how their values, positions and times spread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel_material_ui as pmui
from bokeh import events

import nncgp
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, rasters, sketches, theme
from nncgp_dashboard.drawing.maps import Maps, extent_of, models
from nncgp_dashboard.report import observations
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

if TYPE_CHECKING:
    from nncgp import Swath


class DataView(base.View):
    """A map for each sensor on one color scale. Test regions are drawn here."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._maps = Maps(self._shade, base.height(0))
        self._layers: list[Any] = []
        self._lassos: list[Any] = []
        self._drawn: tuple[tuple[Swath, ...], bool] = ((), False)
        self._values: list[Any] = []
        self._outlined: object = None
        self._color = pmui.RadioButtonGroup(
            options=["Values", "Overpass time"], variant="outlined", **forms.WIDE
        )
        self._color.param.watch(lambda _: session.redraw(), "value")
        self._facts, self._empty = theme.text(), theme.text()
        self._body = base.beside(self._maps.panel, self._color, self._facts)
        self.panel.objects = [self._empty, self._body]

    def refresh(self) -> None:
        """Show the session's sensors and test regions."""
        session = self.session
        swaths, boxes = session.setup.swaths, session.setup.settings.holdout
        self._body.visible, self._empty.visible = bool(swaths), not swaths
        if not swaths:
            self._drawn, self._values = ((), False), []
            waiting = session.loading or not (session.workspace.begun or session.notice)
            advice = "Add a sensor in the sidebar, or choose an example."
            placard = ("Reading the data", "") if waiting else ("No sensors yet", advice)
            self._empty.object = markup.empty(*placard)
            return
        self._color.visible = timed = all(swath.time is not None for swath in swaths)
        if (wanted := (swaths, timed and self._color.value != "Values")) != self._drawn:
            self._drawn = wanted
            self.worker.submit("data", partial(_survey, *wanted), partial(self._show, wanted))
        if (outlined := (swaths, boxes, session.drawing, len(self._layers))) != self._outlined:
            self._outlined = outlined
            for one, lasso in zip(self._maps.maps, self._lassos, strict=True):
                one.outline(boxes, swaths[0].sphere)
                one.plot.toolbar.active_drag = lasso if session.drawing else one.pan

    def _show(self, drawn: tuple[tuple[Swath, ...], bool], survey: tuple[Any, ...]) -> None:
        if drawn != self._drawn:
            return
        swaths, clock = drawn
        home, self._values, scales, self._facts.object = survey
        while len(self._layers) < len(swaths):
            self._add_map()
        for level, (swath, one) in enumerate(zip(swaths, self._maps.maps, strict=False), 1):
            color = theme.sensor_color(level, len(swaths))
            title = f"{theme.dot(color)}<b>{theme.escape(swath.name)}</b>"
            units, palette = ("h UTC", theme.CLOCK) if clock else (swath.units, theme.FIELD)
            one.describe(title, units, palette, *scales[level - 1])
        self._maps.arrange(self._maps.maps[: len(swaths)])
        self._maps.frame(home, swaths[0].sphere)
        self._shade()
        self.refresh()

    def _add_map(self) -> None:
        name = f"sensor-{len(self._layers) + 1}"
        one = self._maps.add(name)
        self._layers.append(one.layer(f"{name}-image", hover=True))
        self._lassos.append(models.BoxSelectTool(renderers=[], visible=False))
        one.plot.add_tools(self._lassos[-1])
        one.plot.on_event(events.SelectionGeometry, self._boxed)

    def _shade(self) -> None:
        view, pairs = self._maps.view, list(zip(self._drawn[0], self._values, strict=False))
        if view is None or any(len(swath) != len(values) for swath, values in pairs):
            return

        def show(images: list[Any]) -> None:
            for layer, image in zip(self._layers, images, strict=False):
                layer.data = view.columns(image=image)

        self.worker.submit(
            "data images", lambda: [rasters.dots(s.x, s.y, v, view) for s, v in pairs], show
        )

    def _boxed(self, event: Any) -> None:
        session, drag = self.session, event.geometry
        if not (event.final and session.drawing and drag["type"] == "rect"):
            return
        corners = (drag["x0"], drag["x1"], drag["y0"], drag["y1"])
        if box := dragged_box(*corners, sphere=session.setup.swaths[0].sphere):
            session.drawing = False
            session.choose("holdout", holdout=[*session.setup.settings.holdout, box])


def dragged_box(x0: float, x1: float, y0: float, y1: float, sphere: bool) -> nncgp.Box | None:
    """The region between two corners on a map, in round numbers; None if it has no area."""
    (west, east), (south, north) = sorted((x0, x1)), sorted((y0, y1))
    if sphere:
        south, north = max(south, -90), min(north, 90)
    if west >= east or south >= north:
        return None
    digits = 1 - math.floor(math.log10(min(east - west, north - south)))
    if sphere and east - west >= 359:
        west, east = -180, 180
    elif sphere:
        west, east = math.remainder(west, 360), math.remainder(east, 360)
    return nncgp.Box(*(round(edge, digits) + 0.0 for edge in (west, east, south, north)))


def _survey(swaths: Sequence[Swath], clock: bool) -> tuple[Any, ...]:
    """The maps' extent, what colors each and on which scale, and the side panel's HTML."""
    values = [swath.value for swath in swaths]
    one_unit = len({swath.units for swath in swaths}) == 1
    scales = [rasters.limits(*(values if one_unit else [own])) for own in values]
    units = f" ({swaths[0].units})" if one_unit and swaths[0].units else ""
    across = "latitude" if swaths[0].sphere else "y"
    facts = _spread(f"Values{units}", values) + _spread(
        f"Coverage by {across}", [s.y for s in swaths]
    )
    times = [swath.time for swath in swaths if swath.time is not None]
    if len(times) == len(swaths):
        day = min(time.min() for time in times).astype("datetime64[D]")
        hours = [(time - day) / np.timedelta64(1, "h") for time in times]
        facts += _spread(f"Overpass time (hours from {day} UTC)", hours)
        if clock:
            values, scales = hours, [rasters.limits(*hours)] * len(swaths)
    for level, swath in enumerate(swaths, 1):
        color = theme.sensor_color(level, len(swaths))
        facts += f'<h3 style="margin-top:12px">{theme.dot(color)}{theme.escape(swath.name)}</h3>'
        facts += observations.counts(swath)
    return extent_of(swaths), values, scales, facts


def _spread(title: str, samples: Sequence[Any]) -> str:
    """Each sensor's histogram, as a share of its own points."""
    edges = np.linspace(*rasters.limits(*samples), 41)
    steps = [
        (
            np.repeat(edges, 2)[1:-1],
            np.repeat(np.histogram(sample, edges)[0] / len(sample), 2),
            theme.sensor_color(level, len(samples)),
        )
        for level, sample in enumerate(samples, 1)
    ]
    return (
        f'<p class="muted" style="margin:4px 0 2px">{theme.escape(title)}</p>'
        f"{sketches.curves(steps, title, 64)}{sketches.axis(edges[0], edges[-1], 6)}"
    )
