"""What is the filled map? Any level's mean and uncertainty, or a discrepancy between two."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from nncgp import Fit, plot
from nncgp.plot import Colors, Viewport
from nncgp_dashboard.controls import forms, steering
from nncgp_dashboard.drawing import markup, theme, words
from nncgp_dashboard.drawing.map import models
from nncgp_dashboard.drawing.maps import Maps, extent_of
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.map import grids, point
from nncgp_dashboard.views.map.clock import Clock
from nncgp_dashboard.views.map.covariates import Covariates
from nncgp_dashboard.views.map.grids import Grid, Subject
from nncgp_dashboard.views.map.probe import SERIES_HEIGHT, Probe

_FRAME = 0.25  # seconds for which a played time stays on screen, at least
_SURFACES = {"Both": "all", "Sea only": "sea", "Land only": "land"}


class MapView(base.View):
    """The mean above its uncertainty. Zooming in predicts the visible part anew, and finer."""

    answered = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pace = base.Pace(1.0)
        self._entry: object = None
        self._build_maps()
        self._clock, self._probe = (
            Clock(session.redraw),
            Probe(self._maps, self.worker, self._arrange),
        )
        self._scores, self._empty = theme.text(), theme.text()
        self._projection = self.form.watch(steering.projection_menu(), session.project)
        self._surface = forms.Menu(label="Surface", options=_SURFACES, value="all", **forms.WIDE)
        self.form.watch(self._surface, lambda _: self._shade())
        for menu in (menus := (self._projection, self._surface)):
            menu.param.update(margin=(7, 4), styles={"min-width": "0"})
        self._doubted = pmui.Switch(size="small", margin=(0, 10, 0, 16), visible=False)
        self.form.watch(self._doubted, lambda _: self._ring())
        self._covariates = Covariates(session, session.redraw)
        self._body = forms.column(
            self._build_controls(),
            base.beside(
                forms.column(self._maps.panel, self._probe.series),
                pn.Row(*menus, sizing_mode="stretch_width", margin=(0, 5)),
                steering.buttons(self._maps, self._probe.click_middle),
                self._doubted,
                self._covariates.panel,
                self._scores,
                self._probe.words,
                above=52,
            ),
        )
        self.panel.objects = [self._empty, self._body]
        self._forget()

    def _build_controls(self) -> pn.Row:
        small = {"size": "small", "align": "center", "margin": (2, 10)}
        self._field = forms.Menu(label="Field", width=220, **small)
        self._which = pmui.RadioButtonGroup(
            options=["Both", "Mean", "Uncertainty"],
            variant="outlined",
            description="Which of the two maps to show.",
            **small,
        )
        self._dots = pmui.Switch(label="Observations", **small)
        self.form.watch(self._field, lambda _: self.session.redraw())
        self.form.watch(self._which, lambda _: self._arrange())
        self.form.watch(self._dots, lambda _: self._shade())
        controls = (self._field, self._which, self._dots, self._clock.panel)
        wrap = {"flex-wrap": "wrap"}
        return pn.Row(*controls, sizing_mode="stretch_width", min_height=52, styles=wrap)

    def _build_maps(self) -> None:
        self._maps = Maps(self._shade, self.worker.submit, base.height(52))
        self._layers: list[tuple[str, Any]] = []
        self._rings = self._maps.marks(name="down-weighted")

        def stencil(color: str) -> Any:
            return models.LinearColorMapper(palette=["#0000", color], low=0, high=1)

        for name in ("mean", "sd"):
            one = self._maps.add(name)
            self._layers.append((name, one.layer(f"{name}-image", hover=True)))
            self._layers.append(("veil", one.layer(color_mapper=stencil("#d0d3d7cc"))))
            if name == "mean":
                self._layers.append(("rims", one.layer(color_mapper=stencil("#1014188c"))))
                self._layers.append(("dots", one.layer("dots-image")))
                one.plot.scatter(source=self._rings, **theme.RING)

    def _forget(self) -> None:
        self._home: Any = None  # what the data cover
        self._wanted: tuple[Subject, bool] | None = None  # and whether as a frame of the play
        self._whole: Grid | None = None
        self._fine: Grid | None = None
        self._drawn: Grid | None = None
        self._scales: grids.Scales | None = None
        self._failure: object = None
        self._captioned: object = None
        self._refined: object = None
        self._scored: Fit | None = None
        self._show_scores(self._entry, ("", None))
        self._probe.follow(None)

    def refresh(self) -> None:
        """Predict the map anew if the fit, the field or the time has changed."""
        session, fit = self.session, self.session.fit
        if session.workspace.shown is not self._entry or (fit is None and self._wanted):
            self._entry = session.workspace.shown
            self._forget()
        self._body.visible, self._empty.visible = bool(self._whole), not self._whole
        if fit is None:
            promise = "The gap-filled map and its uncertainty appear within seconds, and sharpen."
            self._empty.object = base.placeholder(session, promise)
            return
        self._ask(fit)
        self._caption()
        with self.form.filling():
            self._projection.value = session.workspace.projection
        if self._whole is not None:
            self._maps.frame(self._home, fit.model.sphere, session.workspace.projection)

    def _ask(self, fit: Fit) -> None:
        if self._wanted is None:
            self._list_fields(fit)
            self._empty.object = markup.empty("Predicting the map", "")
        level, minus = self._field.value
        terms = () if minus else tuple(fit.model.swaths[(level or 0) - 1].covariates)
        subject = Subject(fit, level, minus, self._clock.time, self._covariates.given(terms))
        playing = self._clock.playing
        self.session.mapped = {"region": self._home, "surface": self._surface.value}
        self.session.mapped |= subject.options
        if (before := self._wanted) == (subject, playing):
            return
        only_newer = before is not None and (subject, playing) == (
            replace(before[0], fit=fit),
            before[1],
        )
        in_use = playing or self.session.in_use
        if only_newer and fit.status == "provisional" and (in_use or not self._pace.rested):
            return
        self._wanted, home, view = (subject, playing), self._home, self._maps.view

        def predict() -> tuple[Grid, Any]:
            if only_newer:  # There is a map to look at, so clicks matter more.
                give_way(7)
            if home is None:
                swaths = fit.model.swaths
                lie = (plot.observed_surface(swaths), [plot.stations(swath) for swath in swaths])
                return Grid.covering(subject, extent_of(swaths), grids.whole_cells(fit)), lie
            if playing and view and (part := grids.in_sight(home, view)):
                return Grid.covering(subject, part, grids.FRAME_CELLS), None
            return Grid.covering(subject, home, grids.whole_cells(fit)), None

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
            labeled = {theme.plain(label): value for label, value in options.items()}
            forms.offer(self._field, labeled, next(iter(options.values())))
        self._projection.visible = self._surface.visible = fit.model.sphere
        self._clock.reset(fit)

    def _failed(self, message: str) -> None:
        self._empty.object, self._failure = markup.empty("No map", message), self._wanted
        if self._whole:
            self.session.complain(message)

    def _show(self, entry: object, predicted: tuple[Grid, Any]) -> None:
        if entry is not self._entry or self._wanted is None:
            return
        whole, lie = predicted
        subject, fit = whole.subject, whole.subject.fit
        if self._home is None:
            self._home = whole.box
            with self.form.filling():
                self._surface.value = lie[0]
            self._probe.mark_stations(lie[1])
            self._maps.outline(fit.settings.holdout)
        if self._fine and replace(self._fine.subject, fit=fit) != subject:
            self._fine = None
        self._whole, self._dots.disabled = whole, subject.minus is not None
        self._probe.follow(subject)
        if fit is not self._scored:
            self._scored = fit
            self.worker.submit("scores", partial(_scores, fit), partial(self._show_scores, entry))
        self.session.redraw()
        self._shade()

    def _show_scores(self, entry: object, found: tuple[str, Any]) -> None:
        if entry is self._entry:
            self._scores.object, self._downweighted = found
            count = 0 if self._downweighted is None else len(self._downweighted)
            self._doubted.param.update(visible=bool(count), label=f"Ring {count:,} down-weighted")
            self._ring()

    def _ring(self) -> None:
        rows = self._downweighted if self._doubted.value else None
        positions = () if rows is None else (rows["x"].to_numpy(), rows["y"].to_numpy())
        self._maps.mark(self._rings, *(axis[: theme.MOST_RINGS] for axis in positions))

    def _caption(self) -> None:
        """Say what the maps on screen are, which may not yet be what was asked for."""
        if (whole := self._drawn) is None or self._scales is None or self._wanted is None:
            return
        subject, fit = whole.subject, whole.subject.fit
        behind = self._wanted[0] != subject and self._wanted != self._failure
        asides = [whole.covariates, "faded: uninformed" * (not whole.cells[2].all())]
        aside = theme.escape("; ".join(filter(None, asides)))
        if self._clock.playing and subject.time is not None:
            aside = words.moment(subject.time)
        elif behind:
            aside = "updating…"
        if (captioned := (whole, aside, self._scales)) == self._captioned:
            return
        self._captioned = captioned
        titles = ("Discrepancy" if subject.minus else "Mean", "Uncertainty (sd)")
        palettes = (Colors.DIFFERENCE if subject.minus else Colors.FIELD, Colors.UNCERTAINTY)
        for one, title, palette, scale in zip(
            self._maps.maps, titles, palettes, self._scales, strict=True
        ):
            caption = f'<b>{title}</b> {point.mark(fit)} <span class="muted">{aside}</span>'
            one.describe(caption, fit.model.units, palette, *scale)

    def _arrange(self) -> None:
        mean, sd = self._maps.maps
        shown = {"Mean": [mean], "Uncertainty": [sd]}.get(self._which.value, [mean, sd])
        series = SERIES_HEIGHT * self._probe.series.visible
        self._maps.arrange(shown, base.height(52 + series, least=380 - series // 2))
        # To make room. Not `visible`, for which Bokeh would lay out the whole page again.
        self._scores.styles = {"display": "none" if self._probe.clicked else "block"}

    def _shade(self) -> None:
        if (whole := self._whole) is None:
            return
        drawing = (self._fine, self._dots.value, self._surface.value)

        def paint(view: Viewport) -> dict[Any, Any]:
            drawn = grids.images(whole, drawing[0], view, *drawing[1:])
            return {layer: drawn.get(name) for name, layer in self._layers}

        self._maps.draw(paint, partial(self._painted, whole))

    def _painted(self, whole: Grid) -> None:
        if self._whole is None:
            return
        before, self._drawn = self._drawn, whole
        scales, moment = whole.scales, whole.subject.time
        # Through time a scale only grows, so that a color keeps its meaning.
        if before and self._scales and replace(before.subject, time=moment) == whole.subject:
            pairs = zip(scales, self._scales, strict=True)
            mean, sd = ((min(new[0], old[0]), max(new[1], old[1])) for new, old in pairs)
            scales = (mean, sd)
        self._scales = scales
        self._caption()
        view = self._maps.drawn
        if self._clock.playing:
            if whole is not before:
                self.worker.post(partial(self._advance, whole), _FRAME)
        elif whole is self._whole and view and (whole, view) != self._refined:
            # Ask for more detail only now: drawing what is known must not wait for it.
            self._refined = (whole, view)
            self._refine(whole, view)

    def _refine(self, whole: Grid, view: Viewport) -> None:
        def work() -> Grid | None:
            give_way(7)  # the next zoom matters more
            try:
                return whole.closer(view, lambda: whole is self._whole and view is self._maps.view)
            except grids.Unwanted:
                return self._fine

        self.worker.soon("zoom", work, partial(self._sharpen, whole))

    def _advance(self, shown: Grid) -> None:
        if shown is self._whole:
            self._clock.advance()

    def _sharpen(self, whole: Grid, fine: Grid | None) -> None:
        if whole is self._whole and fine is not self._fine:
            self._fine = fine
            self._shade()


def _scores(fit: Fit) -> tuple[str, Any]:
    """HTML of the scores and, once sampling has ended, what robust noise gave little weight."""
    give_way(7)
    if fit.status == "provisional":
        return point.scores(fit), None
    rows = fit.checks.residuals
    return point.scores(fit), rows[rows["downweighted"]].sample(frac=1, random_state=0)
