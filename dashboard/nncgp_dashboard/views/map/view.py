"""What is the filled map? Any level's field, how sure it is, and the products made from it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from nncgp import Fit, plot
from nncgp_dashboard.controls import forms, stage, steering
from nncgp_dashboard.drawing import markup, theme
from nncgp_dashboard.drawing.maps import extent_of
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.map import grids, point
from nncgp_dashboard.views.map.area import Area
from nncgp_dashboard.views.map.covariates import Covariates
from nncgp_dashboard.views.map.download import Download
from nncgp_dashboard.views.map.grids import Grid, Subject
from nncgp_dashboard.views.map.layers import Layers
from nncgp_dashboard.views.map.picture import Picture
from nncgp_dashboard.views.map.probe import Probe

_KEPT = 4  # grids, so that a switch back to a layer needs no prediction


class MapView(base.View):
    """One large map of the chosen layer. Zooming in predicts the visible part anew, and finer."""

    answered = fills = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pace = base.Pace(1.0)
        self._entry: object = None
        self._layers = layers = Layers(self._chosen)
        self._picture = Picture(self.worker, layers)
        self._maps = maps = self._picture.maps
        self._rings = maps.marks(name="down-weighted")
        maps.maps[0].plot.scatter(source=self._rings, **theme.RING)
        self._scores = theme.text(css=point.STRIP, align="center", margin=(0, 8))
        self._empty = theme.text()
        self._projection = self.form.watch(steering.projection_menu(), session.project)
        self._doubted = pmui.Switch(size="small", margin=(4, 16), visible=False)
        self.form.watch(self._doubted, lambda _: self._ring())
        self._covariates = Covariates(session, session.redraw)
        self._area, self._download = Area(session, self.worker, maps), Download(session)
        options, saving = stage.switch("Options", "tune"), stage.switch("Download", "download")
        tools = (layers.dots, self._area.switch, saving, options)
        scene = stage.Stage(
            maps.panel,
            steering.buttons(maps, lambda: self._probe.click_middle()),
            stage.edge(layers.which, layers.threshold, stage.rightmost(*tools)),
            stage.edge(layers.clock.panel, layers.members.panel, self._scores),
        )
        self._probe: Probe = Probe(maps, self.worker, scene, self._picture.blank_at)
        menus = (layers.field, self._projection, layers.surface)
        more = (layers.beside, self._doubted, self._covariates.panel, theme.text(point.INVITATION))
        scene.card(*menus, *more, opener=options)
        scene.card(self._download.panel, opener=saving)
        self.form.watch(saving, lambda _: self._download.open())
        below = (self._probe.series, self._area.panel)
        self._body = forms.column(scene.panel, *below, styles=stage.FILLING)
        self.panel.objects = [self._empty, self._body]
        self._forget()

    def _forget(self) -> None:
        self._home: Any = None  # what the data cover
        self._wanted: tuple[Subject, bool] | None = None  # and whether as a frame of the play
        self._kept: list[Grid] = []
        self._failure: object = None
        self._scored: Fit | None = None
        self._show_scores(self._entry, ("", None))
        self._picture.forget()
        self._probe.follow(None)
        self._area.follow(None)

    def refresh(self) -> None:
        """Predict the map anew if the fit, the field or the time has changed."""
        session, fit = self.session, self.session.fit
        if session.workspace.shown is not self._entry or (fit is None and self._wanted):
            self._entry = session.workspace.shown
            self._forget()
        whole = self._picture.whole
        self._body.visible, self._empty.visible = bool(whole), not whole
        if fit is None:
            promise = "The gap-filled map and its uncertainty appear within seconds, and sharpen."
            self._empty.object = base.placeholder(session, promise)
            return
        self._ask(fit)
        wanted = self._wanted
        self._picture.awaits(wanted[0] if wanted and wanted != self._failure else None)
        with self.form.filling():
            self._projection.value = session.workspace.projection
        if (whole := self._picture.whole) is not None:
            self._maps.frame(self._home, fit.model.sphere, session.workspace.projection)
            self._download.follow(whole)
            if not self._layers.clock.playing:
                self._area.follow(whole.subject, self._layers.surface.value)

    def _ask(self, fit: Fit) -> None:
        layers = self._layers
        if self._wanted is None:
            layers.reset(fit)
            self._projection.visible = fit.model.sphere
            self._empty.object = markup.empty("Predicting the map", "")
        level, minus = layers.levels
        terms = () if minus else tuple(fit.model.swaths[(level or 0) - 1].covariates)
        subject, playing = layers.subject(fit, self._covariates.given(terms)), layers.clock.playing
        self.session.mapped = {"region": self._home, "surface": layers.surface.value}
        self.session.mapped |= subject.options
        if (before := self._wanted) == (wanted := (subject, playing)):
            return
        only_newer = before is not None and wanted == (replace(before[0], fit=fit), before[1])
        in_use = playing or layers.members.playing or self.session.in_use
        if only_newer and fit.status == "provisional" and (in_use or not self._pace.rested):
            return
        self._wanted, home, view = wanted, self._home, self._maps.view
        kept = next((grid for grid in self._kept if grid.subject == subject), None)

        def predict() -> tuple[Grid, Any] | None:
            if only_newer:  # There is a map to look at, so clicks matter more.
                give_way(7)
            if home is None:
                swaths = fit.model.swaths
                lie = (plot.observed_surface(swaths), [plot.stations(swath) for swath in swaths])
                return Grid.covering(subject, extent_of(swaths), grids.whole_cells(fit)), lie
            if playing and view and (part := grids.in_sight(home, view)):
                return Grid.covering(subject, part, grids.FRAME_CELLS), None
            with suppress(grids.Unwanted):
                cells = grids.whole_cells(fit)
                return kept or Grid.covering(
                    subject, home, cells, lambda: self._wanted is wanted
                ), None
            return None

        work, then = self._pace.timed(predict), partial(self._show, self._entry, playing)
        self.worker.submit("map", work, then, self._failed)

    def _chosen(self) -> None:
        self.session.redraw()
        self._picture.paint()
        self._probe.check()

    def _failed(self, message: str) -> None:
        self._empty.object, self._failure = markup.empty("No map", message), self._wanted
        if self._picture.whole:
            self.session.complain(message)

    def _show(self, entry: object, frame: bool, predicted: tuple[Grid, Any] | None) -> None:
        if entry is not self._entry or self._wanted is None or predicted is None:
            return
        whole, lie = predicted
        subject, fit = whole.subject, whole.subject.fit
        if self._home is None:
            self._home = whole.box
            self._layers.suggest(lie[0], whole.scales["mean"])
            self._probe.mark_sensors(lie[1], self.session.workspace.palette.of(fit.model.swaths))
            self._maps.outline(fit.settings.holdout)
        if not frame:
            others = [grid for grid in self._kept if grid.subject.fit is fit and grid is not whole]
            self._kept = [whole, *others][:_KEPT]
        self._picture.show(whole)
        self._probe.follow(subject)
        if fit is not self._scored:
            self._scored = fit
            self.worker.submit("scores", partial(_scores, fit), partial(self._show_scores, entry))
        self.session.redraw()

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


def _scores(fit: Fit) -> tuple[str, Any]:
    """HTML of the scores and, once sampling has ended, what robust noise gave little weight."""
    give_way(7)
    if fit.status == "provisional":
        return point.scores(fit), None
    rows = fit.checks.residuals
    return point.scores(fit), rows[rows["downweighted"]].sample(frac=1, random_state=0)
