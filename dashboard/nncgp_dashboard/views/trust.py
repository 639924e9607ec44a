"""The page of checks: the verdict first, then the evidence, one sensor at a time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

import nncgp
from nncgp import plot
from nncgp.plot import Colors
from nncgp_dashboard import history
from nncgp_dashboard.controls import forms, steering
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.maps import Maps
from nncgp_dashboard.report import checks as content
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

if TYPE_CHECKING:
    from nncgp import Fit

_ZOOM = "Hold Ctrl and scroll to zoom."
_ONE_PLACE = "There is none: this sensor has too few readings at different places."
_PROMISE = "They ask whether the chains agree, whether the model suits the data, and what is odd."


class TrustView(base.FitView):
    """The checks of `fit`. The outlier switch starts another run."""

    promise = "Checks of the sampler and of the model appear here, each with what to do next."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._shown: Fit | None = None
        self._residuals: Any = None
        self._verdict, self._choices = theme.text(), theme.text()
        self._outliers, self._parameters = theme.text(), theme.text(margin=(18, 10))
        self._drop = pmui.Switch(label="Refit without outliers")
        self._drop.param.watch(self._switched, "value")
        self._sensor = forms.Menu(label="Sensor", size="small", width=280, margin=(8, 10, 0, 10))
        self._sensor.param.watch(lambda _: self._show_sensor(), "value")
        self._charts = charts.gallery()

        self._maps = Maps(self._shade, self.worker.submit, "clamp(320px, 52vh, 560px)")
        self._map = self._maps.add("residuals")
        # This page scrolls, and a map that took the wheel would trap it.
        self._map.plot.toolbar.active_scroll.modifiers = {"ctrl": True}
        self._maps.arrange([self._map])
        self._image = self._map.layer("residual-image", hover=True)
        self._rings = self._maps.marks(name="outliers")
        self._map.plot.scatter(source=self._rings, **theme.RING)
        self._map_title = theme.text()

        self._evidence = pn.Column(
            charts.gallery(
                self._choices, pn.Column(self._outliers, self._drop, sizing_mode="stretch_width")
            ),
            self._sensor,
            self._charts,
            self._map_title,
            self._maps.panel,
            steering.buttons(self._maps),
            self._parameters,
            sizing_mode="stretch_width",
        )
        self.body.objects = [self._verdict]

    def show(self) -> None:
        """Run the checks, once sampling has ended."""
        fit = self.fit
        self._shown = self._residuals = None
        self._evidence.visible = False
        if fit.status == "provisional":
            self._verdict.object = markup.empty(
                "The checks need a run that has ended with draws", _PROMISE
            )
        else:
            self._verdict.object = markup.empty("Checking the fit…", _PROMISE)
            outliers = partial(content.outliers, colors=self._colors(fit))
            writers = (content.findings, content.choices, outliers, content.parameters)
            self.worker.submit(
                "checks", lambda: [write(fit) for write in writers], partial(self._show, fit)
            )

    def _colors(self, fit: Fit) -> list[str]:
        return self.session.workspace.palette.of(fit.model.swaths)

    def _show(self, fit: Fit, texts: list[str]) -> None:
        if fit is not self.fit:
            return
        panes = (self._verdict, self._choices, self._outliers, self._parameters)
        for pane, text in zip(panes, texts, strict=True):
            pane.object = text
        self._drop.value = fit.settings.drop_outliers
        names = content.sensors(fit)
        options = {f"{level}. {theme.plain(name)}": level for level, name in names.items()}
        # Open on the sensor that most needs a look.
        worst = max(names, key=lambda level: len(content.outlier_positions(fit, level)))
        forms.offer(self._sensor, options, worst, visible=len(names) > 1)
        self._shown = fit
        self._show_sensor()

    def _show_sensor(self) -> None:
        fit, level = self._shown, self._sensor.value
        if fit is None:
            return

        def show(plots: list[Any]) -> None:
            if fit is not self._shown:
                return
            captions = (content.VARIOGRAM_CAPTION, content.QUANTILE_CAPTION)
            cards: list[Any] = [charts.card(*c) for c in zip(plots, captions, strict=True)]
            if not fit.checks.variograms.query(f"level == {level} and distance > 0").size:
                cards[0] = theme.text(charts.heading(plots[0].name, _ONE_PLACE))
            self._charts.objects = cards
            # Only now: Bokeh misses children that come while it is still building their parent.
            self._evidence.visible = True
            self.body.objects = [self._verdict, self._evidence]

        draw, colors = partial(plot.checks, fit, level, residual_map=False), self._colors(fit)
        self.worker.submit("plots", lambda: charts.render(draw(), colors), show)
        self._residuals = rows = content.residuals(fit, level)
        title = f"Residuals of {content.sensors(fit)[level]}"
        self._map_title.object = charts.heading(title, f"{content.RESIDUAL_CAPTION} {_ZOOM}")
        odd = content.outlier_positions(fit, level)
        ringed = (
            f"{theme.MOST_RINGS:,} of the outliers" if len(odd) > theme.MOST_RINGS else "Outliers"
        )
        key = markup.key("ring", theme.CAUTION, ringed) if len(odd) else ""
        self._map.describe(key, "sd", Colors.DIFFERENCE, *content.RESIDUAL_LIMITS)
        self._maps.mark(self._rings, *(odd[axis].to_numpy()[: theme.MOST_RINGS] for axis in "xy"))
        home = nncgp.Box.around(rows["x"].to_numpy(), rows["y"].to_numpy(), fit.model.sphere)
        self._maps.frame(home, fit.model.sphere, self.session.workspace.projection)
        self._shade()

    def _shade(self) -> None:
        if (rows := self._residuals) is not None:
            points = (rows["x"], rows["y"], rows["residual"])
            self._maps.draw(lambda view: {self._image: view.dots(*points)})

    def _switched(self, event: Any) -> None:
        if self._shown is not None and event.new != self._shown.settings.drop_outliers:
            history.refit(self.session, lambda settings: settings.replace(drop_outliers=event.new))

    def fail(self, message: str) -> None:
        self._verdict.object = theme.note(f"The checks could not be made. {message}", "bad")
