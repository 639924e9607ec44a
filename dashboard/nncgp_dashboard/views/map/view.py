"""What is the filled map? Any level's mean and uncertainty, or a discrepancy between two."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from nncgp import Fit, plot
from nncgp.plot import Viewport
from nncgp_dashboard.controls import forms, stage, steering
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
from nncgp_dashboard.views.map.layers import Layers
from nncgp_dashboard.views.map.probe import Probe

_VEIL = ("#1b2a3de6", "#38424fe6")  # over uninformed cells: nearly the bare sea and land
_FRAME = 0.25  # seconds for which a played time stays on screen, at least


class MapView(base.View):
    """One large map of the chosen layer. Zooming in predicts the visible part anew, and finer."""

    answered = fills = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pace = base.Pace(1.0)
        self._entry: object = None
        self._build_maps()
        self._layers, self._clock = Layers(self._chosen), Clock(session.redraw)
        self._scores, self._empty = (
            theme.text(css=point.STRIP, align="center", margin=(0, 8)),
            theme.text(),
        )
        self._projection = self.form.watch(steering.projection_menu(), session.project)
        self._doubted = pmui.Switch(size="small", margin=(4, 16), visible=False)
        self.form.watch(self._doubted, lambda _: self._ring())
        self._covariates = Covariates(session, session.redraw)
        layers, options = self._layers, stage.switch("Options", "tune")
        scene = stage.Stage(
            self._maps.panel,
            steering.buttons(self._maps, lambda: self._probe.click_middle()),
            stage.edge(layers.which, stage.gap(), layers.dots, options),
            stage.edge(self._clock.panel, self._scores),
        )
        self._probe: Probe = Probe(self._maps, self.worker, scene, self._blanked)
        menus = (layers.field, self._projection, layers.surface)
        hint = theme.text(point.INVITATION)
        more = (layers.beside, self._doubted, self._covariates.panel, hint)
        scene.card(*menus, *more, opener=options)
        self._body = forms.column(scene.panel, self._probe.series, styles=stage.FILLING)
        self.panel.objects = [self._empty, self._body]
        self._forget()

    def _build_maps(self) -> None:
        self._maps = Maps(self._shade, self.worker.submit)
        self._images: list[dict[str, Any]] = []  # of each map, by the names of `grids.images`
        self._rings = self._maps.marks(name="down-weighted")

        def stencil(*colors: str) -> Any:
            return models.LinearColorMapper(palette=["#0000", *colors], low=0, high=len(colors))

        for name in ("mean", "sd"):
            one = self._maps.add(name)
            images = {"field": one.layer(f"{name}-image", hover=True)}
            images["veil"] = one.layer(color_mapper=stencil(*_VEIL))
            if name == "mean":
                images["unseen"] = one.layer(color_mapper=stencil("#0b162399"))
                images["dots"] = one.layer("dots-image")
                one.plot.scatter(source=self._rings, **theme.RING)
            self._images.append(images)

    def _forget(self) -> None:
        self._home: Any = None  # what the data cover
        self._wanted: tuple[Subject, bool] | None = None  # and whether as a frame of the play
        self._whole: Grid | None = None
        self._fine: Grid | None = None
        self._drawn: Grid | None = None
        self._scales: grids.Scales | None = None
        self._picture = ("mean", False)  # on screen: the layer, and whether with observations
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
            self._layers.reset(fit)
            self._clock.reset(fit)
            self._projection.visible = fit.model.sphere
            self._empty.object = markup.empty("Predicting the map", "")
        level, minus = self._layers.levels
        terms = () if minus else tuple(fit.model.swaths[(level or 0) - 1].covariates)
        subject = Subject(fit, level, minus, self._clock.time, self._covariates.given(terms))
        playing = self._clock.playing
        self.session.mapped = {"region": self._home, "surface": self._layers.surface.value}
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

    def _chosen(self) -> None:
        self._maps.arrange(self._maps.maps[: 1 + self._layers.beside.value])
        self.session.redraw()
        self._shade()
        self._probe.check()

    def _blanked(self, x: float, y: float) -> bool:
        """Whether the map is left empty at this position."""
        return self._whole is None or self._whole.blank_at(x, y, self._layers.surface.value)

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
            self._layers.keep_to(lie[0])
            self._maps.arrange(self._maps.maps[: 1 + self._layers.beside.value])
            self._probe.mark_stations(lie[1])
            self._maps.outline(fit.settings.holdout)
        if self._fine and replace(self._fine.subject, fit=fit) != subject:
            self._fine = None
        self._whole, self._layers.dots.disabled = whole, subject.minus is not None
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
        if subject.time is not None:
            aside = "; ".join(filter(None, [words.moment(subject.time), aside]))
        if behind and not self._clock.playing:
            aside = "updating…"
        if (captioned := (whole, aside, self._scales, self._picture)) == self._captioned:
            return
        self._captioned, marks = captioned, markup.badges(markup.caveats(fit))
        for one, name in zip(self._maps.maps, (self._picture[0], "sd"), strict=True):
            title, units, palette = whole.legend(name)
            caption = f'<b>{theme.escape(title)}</b> {marks} <span class="muted">{aside}</span>'
            one.describe(caption, units, palette, *self._scales[name])

    def _shade(self) -> None:
        layers, fine = self._layers, self._fine
        if (whole := self._whole) is None:
            return
        if (whole.subject.level, whole.subject.minus) == layers.levels:
            picture = (layers.name, layers.dots.value)
        else:  # another field is on its way
            picture = self._picture
        panes = [picture, ("sd", False)][: 1 + layers.beside.value]
        surface = layers.surface.value

        def paint(view: Viewport) -> dict[Any, Any]:
            painted: dict[Any, Any] = {}
            for sources, (name, dots) in zip(self._images, panes, strict=False):
                drawn = grids.images(whole, fine, view, name, dots, surface)
                painted |= {source: drawn.get(part) for part, source in sources.items()}
            return painted

        self._maps.draw(paint, partial(self._painted, whole, picture))

    def _painted(self, whole: Grid, picture: tuple[str, bool]) -> None:
        if self._whole is None:
            return
        before, self._drawn, self._picture = self._drawn, whole, picture
        scales, moment = whole.scales, whole.subject.time
        # Through time a scale only grows, so that a color keeps its meaning.
        if before and self._scales and replace(before.subject, time=moment) == whole.subject:
            old = self._scales
            scales = {
                name: (min(low, old[name][0]), max(high, old[name][1]))
                for name, (low, high) in scales.items()
            }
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
