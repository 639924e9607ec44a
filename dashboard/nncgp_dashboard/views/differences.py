"""The page of differences: one sensor against the other, the correction, and its evidence."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

import nncgp
from nncgp import plot
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.report import differences as content
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.correcting import Correcting

if TYPE_CHECKING:
    from nncgp import Fit

# An argument of `nncgp.calibrate`: its label, and what it means.
_OPTIONS = {
    "scene": ("Scene value", "Quote the bias at this reading"),
    "distance": ("Match within", "In km, or a plane's own units"),
    "window": ("And within (hours)", "Between the two readings"),
}


class DifferencesView(base.FitView):
    """Each lower sensor of `fit` against the highest."""

    promise = "How each sensor differs from the reference, and how sure that is, appears here."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._calibration: Any = None
        self._answer, self._table = theme.text(margin=(8, 10)), theme.text(margin=(14, 10, 4, 10))
        self._waiting, self._trouble = theme.text(), theme.text(visible=False)
        self._doubts = theme.text(visible=False)
        self._options = {name: self._option(name, *about) for name, about in _OPTIONS.items()}
        self._sensor = forms.Menu(label="Sensor", size="small", width=240)
        self._sensor.param.watch(lambda _: self._plot(), "value")
        self._curves = charts.gallery(narrowest=320)
        self._verdict = theme.text()
        limits = pn.Row(self._options["distance"], self._options["window"])
        self._matching = pn.Column(self._verdict, limits, sizing_mode="stretch_width")
        downloads = (
            self._button("Corrected data (NetCDF)", "corrected.nc"),
            self._button("Corrected data (CSV)", "corrected.csv"),
        )
        self._correcting = Correcting(session)
        self._relation = forms.column(styles={"flex": "0 1 440px", "min-width": "320px"})
        self._details = forms.column(
            self._curves,
            pn.FlexBox(
                self._sensor, self._options["scene"], *downloads, sizing_mode="stretch_width"
            ),
            self._trouble,
            self._matching,
            self._correcting.panel,
        )
        said = forms.column(self._answer, self._doubts, self._table, self._waiting)
        said.styles = {"flex": "1 1 420px", "min-width": "0"}
        wrap = {"flex-wrap": "wrap"}
        top = pn.Row(self._relation, said, sizing_mode="stretch_width", styles=wrap)
        self.body.objects = [top, self._details]

    def _option(self, name: str, label: str, meaning: str) -> Any:
        box = pmui.TextInput(
            label=label, helper_text=meaning, placeholder="automatic", size="small", width=210
        )
        if (chosen := self.session.workspace.calibrating.get(name)) is not None:
            box.value = f"{chosen:.12g}"
        box.param.watch(lambda _: self._calibrate(self._complain), "value")
        return box

    def _button(self, label: str, name: str) -> Any:
        return pmui.Button(
            label=label,
            icon="download",
            variant="outlined",
            size="small",
            margin=(10, 6),
            on_click=lambda _: self._download(name),
        )

    def show(self) -> None:
        """Calibrate anew."""
        fit = self.fit
        self._calibration = None
        for part in (self._relation, self._details, self._waiting, self._doubts):
            part.visible = False
        if not content.relates_sensors(fit):
            advice = "Differences come from an NNCGP run with two sensors or more."
            self._say_only(markup.empty("This run relates no sensors", advice))
        else:
            if fit.status != "provisional":
                self._waiting.object = '<p class="muted">Drawing the bias and its cross-check…</p>'
                self._waiting.visible = True
            self._calibrate(self.fail)

    def _say_only(self, said: str) -> None:
        self._answer.object = said
        self._table.visible = False

    def _calibrate(self, failed: Callable[[str], object]) -> None:
        fit, typed = self.fit, {name: box.value for name, box in self._options.items()}

        def work() -> Any:
            chosen: Any = {
                name: _number(name, text) for name, text in typed.items() if text.strip()
            }
            return chosen, nncgp.calibrate(fit, **chosen)

        if fit is not None:
            self._fade(True)
            self.worker.submit("answer", work, partial(self._show, fit), failed)

    def _show(self, fit: Fit, made: tuple[dict[str, float], Any]) -> None:
        if fit is not self.fit:
            return
        self.session.workspace.calibrating, calibration = made
        self._answer.object = content.answer(calibration)
        colors = self.session.workspace.palette.of(fit.model.swaths)
        self._table.object = content.coefficients(calibration, fit.model.sphere, colors)
        self._table.visible, self._trouble.visible = True, False
        if fit.status == "provisional":
            self._waiting.object = (
                '<p class="muted">Plots and files need a run that has ended with draws.</p>'
            )
            self._waiting.visible = True
            return
        self._calibration = None  # so that setting the selector plots nothing yet
        levels = {f"{p.level}. {theme.plain(p.sensor)}": p.level for p in calibration.pairs}
        kept = self._sensor.value if self._sensor.value in levels.values() else 1
        forms.offer(self._sensor, levels, kept, visible=len(levels) > 1)
        self._options["window"].visible = all(s.time is not None for s in fit.model.swaths)
        self._calibration = calibration
        self._correcting.offer(calibration.save, [pair.sensor for pair in calibration.pairs])
        self._plot()

    def _plot(self) -> None:
        calibration, level = self._calibration, self._sensor.value
        if calibration is None:
            return

        def show(drawn: Any) -> None:
            if calibration is not self._calibration:
                return
            plots, said, doubts = drawn
            self._doubts.param.update(object=doubts, visible=bool(doubts))
            captions = content.captions(calibration, level)
            relation, *curves = zip(plots, captions, strict=True)
            self._relation.objects = [charts.card(*relation, height="400px")]
            self._curves.objects = [charts.card(*curve) for curve in curves]
            self._verdict.object = said
            self._settle()

        def work() -> Any:
            figure = plot.relation(calibration, level) + plot.bias(calibration, level)
            check = content.cross_check(calibration, level)
            return charts.render(figure), check, content.doubts(calibration)

        self.worker.submit("plots", work, show, self._complain)

    def _download(self, name: str) -> None:
        calibration, level = self._calibration, self._sensor.value
        if calibration is None:
            return

        def write() -> bytes:
            with tempfile.TemporaryDirectory() as folder:
                calibration.save_corrected(path := Path(folder, name), level=level)
                return path.read_bytes()

        offered = name.replace("corrected", f"corrected-{level}")
        self.session.export(offered, write, failed=self._complain)

    def _complain(self, message: str) -> None:
        self._trouble.param.update(object=theme.note(message, "bad"), visible=True)
        self._settle()

    def _settle(self) -> None:
        self._waiting.visible, self._details.visible, self._relation.visible = False, True, True
        self._fade(False)

    def _fade(self, outdated: bool) -> None:
        for part in (self._relation, self._curves, self._matching):
            part.styles = {**part.styles, "opacity": "0.4" if outdated else "1"}

    def fail(self, message: str) -> None:
        if any(box.value for box in self._options.values()):
            # What was typed for an earlier run does not suit this one.
            for box in self._options.values():
                box.value = ""
        else:
            self._waiting.visible = False
            self._say_only(theme.note(f"The sensors could not be related. {message}", "bad"))


def _number(name: str, typed: str) -> float:
    try:
        return float(typed.replace("−", "-"))
    except ValueError:
        raise nncgp.InputError(
            f"Cannot read {typed!r} as the {name}. Type a number such as 12.5, or leave it empty."
        ) from None
