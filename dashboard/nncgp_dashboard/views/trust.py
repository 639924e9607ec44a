"""The page of checks: the verdict first, then the evidence, one sensor at a time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh.models import ColumnDataSource

import nncgp
from nncgp_dashboard.drawing import charts, markup, rasters, theme
from nncgp_dashboard.drawing.maps import Maps
from nncgp_dashboard.drawing.sheets import MapSheet
from nncgp_dashboard.report import checks as content
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

if TYPE_CHECKING:
    from nncgp import Fit

MOST_RINGS = 3000
_ZOOM = "Hold Ctrl and scroll to zoom."
_PROMISE = "They ask whether the chains agree, whether the model suits the data, and what is odd."


class TrustView(base.FitView):
    """The checks of `fit`. The outlier switch starts another run."""

    promise = "Checks of the sampler and of the model appear here, each with what to do next."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._shown: Fit | None = None
        self._sheet: MapSheet | None = None
        self._verdict, self._choices = theme.text(), theme.text()
        self._outliers, self._parameters = theme.text(), theme.text(margin=(18, 10))
        self._drop = pmui.Switch(label="Refit without outliers")
        self._drop.param.watch(self._switched, "value")
        self._sensor = pmui.Select(label="Sensor", size="small", width=280, margin=(8, 10, 0, 10))
        self._sensor.param.watch(lambda _: self._show_sensor(), "value")
        self._charts = charts.gallery()

        self._maps = Maps(self._shade, "clamp(320px, 52vh, 560px)")
        self._map = self._maps.add("residuals")
        # This page scrolls, and a map that took the wheel would trap it.
        self._map.plot.toolbar.active_scroll.modifiers = {"ctrl": True}
        self._maps.arrange([self._map])
        self._image = self._map.layer("residual-image", hover=True)
        self._rings = ColumnDataSource({"x": [], "y": []}, name="outliers")
        self._map.plot.scatter(
            source=self._rings, size=11, fill_alpha=0, line_color=theme.CAUTION, line_width=2
        )
        self._map_title = theme.text()

        self._evidence = pn.Column(
            charts.gallery(
                self._choices, pn.Column(self._outliers, self._drop, sizing_mode="stretch_width")
            ),
            self._sensor,
            self._charts,
            self._map_title,
            self._maps.panel,
            self._parameters,
            sizing_mode="stretch_width",
        )
        self.body.objects = [self._verdict]

    def show(self) -> None:
        """Run the checks, once sampling has ended."""
        fit = self.fit
        self._shown = self._sheet = None
        self._evidence.visible = False
        if fit.status == "provisional":
            self._verdict.object = markup.empty("The checks start when sampling ends", _PROMISE)
        else:
            self._verdict.object = markup.empty("Checking the fit…", _PROMISE)
            writers = (content.findings, content.choices, content.outliers, content.parameters)
            self.worker.submit(
                "checks", lambda: [write(fit) for write in writers], partial(self._show, fit)
            )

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
        self._sensor.param.update(options=options, value=worst, visible=len(names) > 1)
        self._shown = fit
        self._show_sensor()
        self._evidence.visible = True
        self.body.objects = [self._verdict, self._evidence]  # built once there is some

    def _show_sensor(self) -> None:
        fit, level = self._shown, self._sensor.value
        if fit is None:
            return
        drawn = (content.variogram(fit, level), content.quantiles(fit, level))
        self._charts.objects = [charts.card(chart) for chart in drawn]

        self._sheet = sheet = content.residuals(fit, level)
        self._map_title.object = charts.heading(sheet.title, f"{sheet.caption} {_ZOOM}")
        odd = content.outlier_positions(fit, level)
        ringed = f"{MOST_RINGS:,} of the outliers" if len(odd) > MOST_RINGS else "Outliers"
        key = markup.key("ring", theme.CAUTION, ringed) if len(odd) else ""
        self._map.describe(key, "sd", theme.DIFFERENCE, *content.RESIDUAL_LIMITS)
        self._map.outline((), sheet.sphere)
        x, y = (odd[axis].to_numpy()[:MOST_RINGS] for axis in "xy")
        if sheet.sphere:
            x, y = np.r_[x, x + 360], np.r_[y, y]  # for a view across the date line
        self._rings.data = {"x": x, "y": y}
        self._maps.frame(nncgp.Box.around(sheet.x, sheet.y, sheet.sphere), sheet.sphere)
        self._shade()

    def _shade(self) -> None:
        sheet, view = self._sheet, self._maps.view
        if sheet is None or view is None:
            return
        _, values = sheet.rows[0].maps[0]
        self.worker.submit(
            "map",
            lambda: view.columns(image=rasters.dots(sheet.x, sheet.y, values, view)),
            lambda columns: self._image.update(data=columns),
        )

    def _switched(self, event: Any) -> None:
        if self._shown is not None and event.new != self._shown.settings.drop_outliers:
            self.session.refit(event.new)

    def fail(self, message: str) -> None:
        self._verdict.object = theme.note(f"The checks could not be made. {message}", "bad")
