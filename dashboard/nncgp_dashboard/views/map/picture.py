"""A predicted grid on screen: its images, its caption, and a finer grid for what is in sight."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from nncgp.plot import Viewport
from nncgp_dashboard.drawing import markup, theme, words
from nncgp_dashboard.drawing.map import models
from nncgp_dashboard.drawing.maps import Maps
from nncgp_dashboard.server.worker import Worker, give_way
from nncgp_dashboard.views.map import grids
from nncgp_dashboard.views.map.grids import Grid, Layer
from nncgp_dashboard.views.map.layers import Layers

_FRAME, _MEMBER = 0.25, 0.6  # seconds for which a played time or member stays, at least
_VEIL = ("#1b2a3de6", "#38424fe6")  # over uninformed cells: nearly the bare sea and land
_SHADE = "#0b162399"  # over the field between the observations


def _stencil(*colors: str) -> Any:
    return models.LinearColorMapper(palette=["#0000", *colors], low=0, high=len(colors))


class Picture:
    """The chosen layer of `whole`, and on request its uncertainty in a second map."""

    def __init__(self, worker: Worker, layers: Layers) -> None:
        self._worker, self._layers = worker, layers
        self.maps = Maps(self.paint, worker.submit)
        self._images: list[dict[str, Any]] = []  # of each map, by the names of `grids.images`
        for name in ("mean", "sd"):
            one = self.maps.add(name)
            images = {"field": one.layer(f"{name}-image", hover=True)}
            images["veil"] = one.layer(color_mapper=_stencil(*_VEIL))
            if name == "mean":
                images["unseen"] = one.layer(color_mapper=_stencil(_SHADE))
                images["dots"] = one.layer("dots-image")
            self._images.append(images)
        self.forget()

    def forget(self) -> None:
        """Another run is to be shown."""
        self.whole: Grid | None = None
        self._fine: Grid | None = None
        self._drawn: tuple[Grid, Layer] | None = None
        self._scales: grids.Scales = {}
        self._behind = False
        self._captioned: object = None
        self._refined: object = None

    def show(self, whole: Grid) -> None:
        """Draw this grid from now on."""
        subject = whole.subject
        if self._fine and replace(self._fine.subject, fit=subject.fit) != subject:
            self._fine = None
        self.whole = whole
        self.paint()

    def blank_at(self, x: float, y: float) -> bool:
        """Whether the map is left empty at this position."""
        return self.whole is None or self.whole.blank_at(x, y, self._layers.surface.value)

    def awaits(self, subject: grids.Subject | None) -> None:
        """Say in the caption whether a grid of something else is on its way."""
        self._behind = bool(subject and self._drawn and self._drawn[0].subject != subject)
        self._caption()

    def paint(self) -> None:
        """Draw the layer that is chosen, unless its grid is still to come."""
        layers, fine = self._layers, self._fine
        if (whole := self.whole) is None:
            return
        layer, surface = layers.layer, layers.surface.value
        if (
            whole.subject.level,
            whole.subject.minus,
        ) != layers.levels or layer.name not in whole.cells:
            layer = self._drawn[1] if self._drawn and self._drawn[0] is whole else Layer("mean")
        panes = [(layer, layers.dots.value), (Layer("sd"), False)][: 1 + layers.beside.value]
        self.maps.arrange(self.maps.maps[: len(panes)])

        def images(view: Viewport) -> dict[Any, Any]:
            painted: dict[Any, Any] = {}
            for sources, pane in zip(self._images, panes, strict=False):
                drawn = grids.images(whole, fine, view, *pane, surface)
                painted |= {source: drawn.get(part) for part, source in sources.items()}
            return painted

        self.maps.draw(images, partial(self._painted, whole, layer))

    def _painted(self, whole: Grid, layer: Layer) -> None:
        if self.whole is None:
            return
        before, self._drawn = self._drawn, (whole, layer)
        old, self._scales = self._scales, dict(whole.scales)
        # Through time a scale only grows, so that a color keeps its meaning.
        if before and replace(before[0].subject, time=whole.subject.time) == whole.subject:
            for name, (low, high) in whole.scales.items():
                self._scales[name] = (min(low, old[name][0]), max(high, old[name][1]))
        self._caption()
        view, clock, members = self.maps.drawn, self._layers.clock, self._layers.members
        if clock.playing:
            if before != self._drawn:
                self._worker.post(partial(self._advance, whole, layer), _FRAME)
        elif members.playing and layer.name == "members":
            self._worker.post(partial(self._advance, whole, layer), _MEMBER)
        elif whole is self.whole and view and (whole, view) != self._refined:
            # Ask for more detail only now: drawing what is known must not wait for it.
            self._refined = (whole, view)
            self._worker.soon("zoom", partial(self._refine, whole, view), self._sharpen)

    def _advance(self, whole: Grid, layer: Layer) -> None:
        if whole is self.whole and layer == self._layers.layer:
            self._layers.clock.advance()
            self._layers.members.advance()

    def _refine(self, whole: Grid, view: Viewport) -> tuple[Grid, Grid | None]:
        give_way(7)  # the next zoom matters more
        try:
            return whole, whole.closer(view, lambda: whole is self.whole and view is self.maps.view)
        except grids.Unwanted:
            return whole, self._fine

    def _sharpen(self, found: tuple[Grid, Grid | None]) -> None:
        whole, fine = found
        if whole is self.whole and fine is not self._fine:
            self._fine = fine
            self.paint()

    def _caption(self) -> None:
        """Say what the maps on screen are, which may not yet be what was asked for."""
        if self._drawn is None:
            return
        whole, layer = self._drawn
        time, faded = whole.subject.time, not whole.cells["informed"].all()
        asides = ["" if time is None else words.moment(time), whole.covariates]
        aside = "; ".join(filter(None, [*asides, "faded: uninformed" * faded]))
        small = f'<span class="muted">{theme.escape(aside)}</span>'
        if self._behind and not self._layers.clock.playing:
            small = theme.badge("Predicting the next map…", "info")
        if (captioned := (self._drawn, small, self._scales)) == self._captioned:
            return
        self._captioned, marks = captioned, markup.badges(markup.caveats(whole.subject.fit))
        for one, shown in zip(self.maps.maps, (layer, Layer("sd")), strict=True):
            title, units, palette = whole.legend(shown)
            caption = f"<b>{theme.escape(title)}</b> {marks} {small}"
            one.describe(caption, units, palette, *self._scales[shown.name])
