"""What is the filled map? Any level's mean and uncertainty, or a discrepancy between two."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh import events

from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, theme, words
from nncgp_dashboard.drawing.maps import Maps, models
from nncgp_dashboard.drawing.rasters import Viewport
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.map import point
from nncgp_dashboard.views.map.grids import Grid, Subject, images

if TYPE_CHECKING:
    from nncgp import Fit

_STEPS = 48  # of the time slider


class MapView(base.View):
    """The mean above its uncertainty. Zooming in predicts the visible part anew, and finer."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pace = base.Pace(1.0)
        self._entry: object = None
        self._wanted: Subject | None = None
        self._whole: Grid | None = None
        self._fine: Grid | None = None
        self._drawn: Grid | None = None
        self._failure: Subject | None = None
        self._captioned: object = None
        self._refined: object = None
        self._clicked: tuple[float, float] | None = None
        self._build_maps()
        self._answer, self._scores, self._point, self._empty = (theme.text() for _ in range(4))
        self._body = forms.column(
            self._build_controls(),
            base.beside(self._maps.panel, self._answer, self._scores, self._point),
        )
        self.panel = forms.column(self._empty, self._body)

    def _build_controls(self) -> pn.Row:
        small = {"size": "small", "align": "center", "margin": (2, 10)}
        self._field = pmui.Select(label="Field", width=250, **small)
        self._which = pmui.RadioButtonGroup(
            options=["Both", "Mean", "Uncertainty"],
            variant="outlined",
            description="Which of the two maps to show.",
            **small,
        )
        self._dots = pmui.Switch(
            label="Observations",
            description="Lay this sensor's observations, of all times, over its mean.",
            **small,
        )
        self._time = pmui.IntSlider(
            end=_STEPS,
            value=_STEPS // 2,
            show_value=False,
            sizing_mode="stretch_width",
            min_width=230,
            max_width=380,
            stylesheets=["* { font-size: 13px !important; }"],
            **small,
        )
        self.form.watch(self._field, lambda _: self.session.redraw())
        self.form.watch(self._time, lambda _: self.session.redraw())
        self.form.watch(self._which, lambda _: self._arrange())
        self.form.watch(self._dots, lambda _: self._shade())
        controls = (self._field, self._which, self._dots, self._time)
        wrap = {"flex-wrap": "wrap"}
        return pn.Row(*controls, sizing_mode="stretch_width", min_height=52, styles=wrap)

    def _build_maps(self) -> None:
        self._maps = Maps(self._shade, base.height(52))
        self._layers: dict[str, Any] = {}
        self._leans = models.ColumnDataSource({k: [] for k in ("x", "y", "size", "color")})
        self._spot = models.ColumnDataSource({"x": [], "y": []})
        for name in ("mean", "sd"):
            one = self._maps.add(name)
            self._layers[f"{name} faded"] = one.layer(f"{name}-image", True, global_alpha=0.22)
            self._layers[name] = one.layer()
            if name == "mean":
                ink = models.LinearColorMapper(palette=["#101418"], nan_color=(0, 0, 0, 0))
                self._layers["rims"] = one.layer(color_mapper=ink, global_alpha=0.55)
                self._layers["dots"] = one.layer("dots-image")
            # The overlay is a canvas of its own, so a click does not repaint the map under it.
            mark = partial(one.plot.scatter, "x", "y", level="overlay")
            mark(source=self._leans, size="size", fill_color="color", line_color="white")
            for color, width in (("white", 4), ("black", 1.5)):
                mark(source=self._spot, marker="cross", size=15, color=color, line_width=width)
            one.plot.on_event(events.Tap, self._tapped)
        self._maps.arrange(self._maps.maps)

    def refresh(self) -> None:
        """Predict the map anew if the fit, the field or the time has changed."""
        session, fit = self.session, self.session.fit
        if session.workspace.shown is not self._entry:
            self._entry, self._wanted = session.workspace.shown, None
            self._whole = self._fine = self._drawn = self._failure = None
            self._captioned = self._refined = None
            self._answer.object = self._scores.object = ""
            self._unclick()
        if fit is None:
            self._wanted = self._whole = self._fine = self._drawn = None
        else:
            self._ask(fit)
        self._body.visible, self._empty.visible = bool(self._whole), not self._whole
        self._caption()
        if fit is None:
            promise = "The gap-filled map and its uncertainty appear within seconds, and sharpen."
            self._empty.object = base.placeholder(session, promise)

    def _ask(self, fit: Fit) -> None:
        if self._wanted is None:
            self._list_fields(fit)
            self._empty.object = markup.empty("Predicting the map", "")
        level, minus = self._field.value
        wanted = Subject(fit, level, minus, self._moment(fit))
        self.session.mapped = {"level": level, "minus": minus, "time": wanted.time}
        if wanted == self._wanted:
            return
        only_newer = self._wanted is not None and wanted == replace(self._wanted, fit=fit)
        if only_newer and fit.status == "provisional" and not self._pace.rested:
            return
        self._wanted = wanted

        def predict() -> Grid:
            if only_newer:  # There is a map to look at, so clicks matter more.
                give_way(7)
            return Grid.whole(wanted)

        work = self._pace.timed(predict)
        self.worker.submit("map", work, partial(self._show, self._entry), self._failed)

    def _list_fields(self, fit: Fit) -> None:
        names = [swath.name for swath in fit.model.swaths]
        top = len(names)
        options: dict[str, tuple[int | None, int | None]]
        if fit.settings.baseline:
            options = {"The baseline's field": (None, None)}
        else:
            options = {f"{n}. {names[n - 1]}": (n, None) for n in range(top, 0, -1)}
            options |= {
                f"{top}. {names[-1]} − {n}. {names[n - 1]}": (top, n) for n in range(1, top)
            }
        with self.form.filling():
            self._field.options = {theme.plain(label): value for label, value in options.items()}
            self._field.value = next(iter(options.values()))
            self._time.value = _STEPS // 2

    def _moment(self, fit: Fit) -> Any:
        self._time.visible = fit.time is not None
        if fit.time is None or fit.time_range is None:
            return None
        first, last = fit.time_range
        middle = self._time.value == _STEPS // 2
        time = fit.time if middle else first + (last - first) / _STEPS * self._time.value
        self._time.label = f"The field at {words.moment(time)}"
        return time

    def _failed(self, message: str) -> None:
        self._empty.object, self._failure = markup.empty("No map", message), self._wanted
        if self._whole:
            self.session.complain(message)

    def _show(self, entry: object, whole: Grid) -> None:
        if entry is not self._entry or self._wanted is None:
            return
        subject, fit = whole.subject, whole.subject.fit
        if self._fine and replace(self._fine.subject, fit=fit) != subject:
            self._fine = None
        self._whole = whole
        for one in self._maps.maps:
            one.outline(fit.settings.holdout, fit.model.sphere)
        self._dots.disabled = subject.minus is not None
        self._maps.frame(whole.box(), fit.model.sphere)
        self._shade()
        self._explain()
        for pane, write in ((self._answer, point.answer), (self._scores, point.scores)):
            self.worker.submit(write, partial(write, fit), partial(self._fill, entry, pane))
        self.session.redraw()

    def _fill(self, entry: object, pane: pn.pane.HTML, html: str) -> None:
        if entry is self._entry:
            pane.object = html

    def _caption(self) -> None:
        """Say what the maps on screen are, which may not yet be what was asked for."""
        if (whole := self._drawn) is None:
            return
        subject, fit = whole.subject, whole.subject.fit
        behind = self._wanted not in (subject, self._failure)
        if (whole, behind) == self._captioned:
            return
        self._captioned = (whole, behind)
        aside = "updating…" if behind else "faded: uninformed" * (not whole.informed.all())
        titles = ("Discrepancy" if subject.minus else "Mean", "Uncertainty (sd)")
        palettes = (theme.DIFFERENCE if subject.minus else theme.FIELD, theme.UNCERTAINTY)
        for one, title, palette, scale in zip(
            self._maps.maps, titles, palettes, whole.scales, strict=True
        ):
            caption = f'<b>{title}</b> {point.mark(fit)} <span class="muted">{aside}</span>'
            one.describe(caption, fit.model.units, palette, *scale)

    def _arrange(self) -> None:
        mean, sd = self._maps.maps
        self._maps.arrange({"Mean": [mean], "Uncertainty": [sd]}.get(self._which.value, [mean, sd]))

    def _refine(self, whole: Grid, view: Viewport) -> None:
        """Ask for more detail, once what is known has been drawn: that must not wait for it."""
        if whole is self._whole and (whole, view) != self._refined:
            self._refined = (whole, view)
            self.worker.submit("zoom", partial(whole.closer, view), partial(self._sharpen, whole))

    def _sharpen(self, whole: Grid, fine: Grid | None) -> None:
        if whole is self._whole and (fine or self._fine):
            self._fine = fine
            self._shade()

    def _shade(self) -> None:
        view, whole = self._maps.view, self._whole
        if view is None or whole is None:
            return

        def show(drawn: dict[str, Any]) -> None:
            for name, layer in self._layers.items():
                if name in drawn or layer.data["image"]:
                    nothing: dict[str, Any] = {column: [] for column in layer.data}
                    layer.data = view.columns(image=drawn[name]) if name in drawn else nothing
            self._drawn = whole
            self._caption()
            self._refine(whole, view)

        work = partial(images, whole, self._fine, view, self._dots.value)
        self.worker.submit("map images", work, show)

    def _tapped(self, event: Any) -> None:
        view = self._maps.view
        if self._whole and view and view.holds(event.x, event.y):
            self._clicked = (event.x, event.y)
            self._spot.data = {"x": [event.x], "y": [event.y]}
            self._explain()
        else:
            self._unclick()

    def _unclick(self) -> None:
        self._clicked, self._point.object, self._answer.visible = None, point.INVITATION, True
        for source in (self._spot, self._leans):
            source.data = {column: [] for column in source.data}

    def _explain(self) -> None:
        if self._clicked is None or self._whole is None:
            return
        (x, y), subject = self._clicked, self._whole.subject
        fit, levels = subject.fit, len(subject.fit.model.swaths)
        sphere = fit.model.sphere

        def work() -> tuple[Any, str]:
            east = math.remainder(x, 360) if sphere else x
            found = fit.explain(east, y, level=subject.level, time=subject.time)
            html = point.explanation(fit, x, y, subject.level or levels, found)
            if subject.minus:
                name = theme.escape(fit.model.swaths[-1].name)
                html = f'<p class="muted">The field of {name}, not the discrepancy:</p>{html}'
            return found.neighbors, html

        def show(result: tuple[Any, str]) -> None:
            if self._clicked == (x, y):
                near, self._point.object = result
                self._answer.visible = False  # to make room
                east, weight = near["x"].to_numpy(), near["weight"].abs().to_numpy()
                self._leans.data = {
                    "x": x + (east - x + 180) % 360 - 180 if sphere else east,
                    "y": near["y"].to_numpy(),
                    "size": 5 + 11 * np.sqrt(weight.clip(0, 1)),
                    "color": [theme.sensor_color(int(n), levels) for n in near["level"]],
                }

        self.worker.submit("point", work, show)
