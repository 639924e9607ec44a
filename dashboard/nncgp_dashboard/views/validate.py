"""The page of match-ups: the sensors against the reference, with or without a run."""

from __future__ import annotations

import io
import tempfile
import zipfile
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

import nncgp
from nncgp import plot
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.report import validation as content
from nncgp_dashboard.report.differences import relates_sensors
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

# An argument of `nncgp.validate`: its label, and what it means.
_OPTIONS = {
    "distance": ("Distance", "In km, or a plane's units"),
    "window": ("Window (hours)", "Between the two readings"),
    "min_points": ("Fewest points", "In a pass near a station"),
    "ranges": ("Edges of ranges", "Such as 1, 2, 4"),
}


class ValidateView(base.View):
    """Validates the sidebar's sensors, and their correction once a run of them has ended."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._source: Any = None
        self._validation: Any = None
        self._request = object()
        self._options = {name: self._option(*about) for name, about in _OPTIONS.items()}
        self._median = pmui.Switch(label="Median of each pass", size="small", margin=(16, 10))
        self.form.watch(self._median, lambda _: self._validate())
        self._sensor = forms.Menu(label="Sensor", size="small", width=220)
        self._by = forms.Menu(label="Statistics by", size="small", width=220)
        self.form.watch(self._sensor, lambda _: self._draw())
        self.form.watch(self._by, lambda _: self._tabulate())
        self._said, self._answer = theme.text(), theme.text(margin=(8, 10))
        self._overall, self._triple, self._cautions = theme.text(), theme.text(), theme.text()
        self._table = theme.text()
        self._figures, self._groups = charts.gallery(narrowest=440), charts.gallery(narrowest=400)
        keep = forms.button(
            "Tables and figures", self._download, icon="download", variant="outlined"
        )
        self._controls = pn.FlexBox(
            *self._options.values(), self._median, sizing_mode="stretch_width"
        )
        self._results = forms.column(
            self._answer,
            pn.Row(self._sensor, keep),
            self._overall,
            self._triple,
            self._cautions,
            self._figures,
            self._by,
            self._table,
            self._groups,
            visible=False,
        )
        keep.param.update(align="center", margin=(4, 10))
        self.panel.objects = [self._controls, self._said, self._results]

    def _option(self, label: str, meaning: str) -> Any:
        box = pmui.TextInput(
            label=label, helper_text=meaning, placeholder="automatic", size="small", width=175
        )
        return self.form.watch(box, lambda _: self._validate())

    def refresh(self) -> None:
        """Validate anew when the sensors change, or a run of them ends."""
        session, fit = self.session, self.session.fit
        ended = fit is not None and fit.status != "provisional" and relates_sensors(fit)
        source = fit if ended and not session.stale else session.portable(session.setup).swaths
        if source is not self._source:
            self._source, self._results.visible = source, False
            self._validate()

    def _validate(self) -> None:
        source, request = self._source, object()
        self._request, self._validation = request, None
        self._controls.visible = not isinstance(source, tuple) or len(source) > 1
        if not self._controls.visible:
            advice = "Add a sensor and its reference, such as buoys. No run is needed."
            self._said.param.update(
                object=markup.empty("Two sensors are needed", advice), visible=True
            )
            return
        typed = {name: box.value.replace("−", "-").strip() for name, box in self._options.items()}
        options: dict[str, Any] = {
            name: text if name == "ranges" else forms.number(text)
            for name, text in typed.items()
            if text
        }
        self._said.param.update(object='<p class="muted">Finding the match-ups…</p>', visible=True)
        self._results.styles = {"opacity": "0.4"}
        work = partial(nncgp.validate, source, median=self._median.value, **options)
        self.worker.submit(
            "validate", work, partial(self._show, request), partial(self._refuse, request)
        )

    def _refuse(self, request: object, message: str) -> None:
        if request is self._request:
            self._said.param.update(object=theme.note(message, "bad"), visible=True)
            self._results.visible = False

    def _show(self, request: object, validation: Any) -> None:
        if request is not self._request:
            return
        self._validation = validation
        self._answer.object = content.answer(validation)
        self._triple.object = content.triple_collocation(validation)
        self._cautions.object = content.cautions(validation)
        levels = validation.matchups["level"].unique().tolist()
        names = {f"{n}. {theme.plain(validation.sensors[n - 1])}": n for n in levels}
        kept = self._sensor.value if self._sensor.value in levels else levels[0]
        with self.form.filling():
            forms.offer(self._sensor, names, kept, visible=len(levels) > 1)
        self._said.visible = False
        self._results.param.update(visible=True, styles={"opacity": "1"})
        self._draw()

    def _tabulate(self) -> None:
        if self._validation is not None:
            self._table.object = content.statistics(
                self._validation, self._sensor.value, self._by.value
            )

    def _draw(self) -> None:
        validation, level = self._validation, self._sensor.value
        if validation is None:
            return
        self._overall.object = content.overall(validation, level)
        kinds = set(validation.statistics.query("level == @level")["by"])
        groupings = {label: by for label, by in content.GROUPINGS.items() if by in kinds}
        with self.form.filling():
            forms.offer(self._by, groupings, self._by.value if self._by.value in kinds else "range")
        self._tabulate()
        self._figures.objects, self._groups.objects = (
            [theme.text('<p class="muted">Drawing…</p>')],
            [],
        )

        # Only Taylor's diagram colors by sensor. The source is the sidebar's sensors, or their fit.
        colors = {"taylor": self.session.workspace.palette.of(self.session.setup.swaths)}

        def work() -> dict[str, list[Any]]:
            return {
                kind: charts.render(plot.validation(validation, kind, level), colors.get(kind, ()))
                for kind in content.CAPTIONS
            }

        def show(drawn: dict[str, list[Any]]) -> None:
            if validation is self._validation and level == self._sensor.value:
                self._groups.objects = [charts.card(one) for one in drawn.pop("groups")]
                self._figures.objects = [
                    charts.shaped(one, content.CAPTIONS[kind])
                    for kind, plots in drawn.items()
                    for one in plots
                ]

        self.worker.submit("figures", work, show)

    def _download(self) -> None:
        if (validation := self._validation) is not None:
            self.session.export("validation.zip", partial(_zipped, validation), failed=self.fail)


def _zipped(validation: Any) -> bytes:
    """What `nncgp validate` writes."""
    zipped = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for path in [*validation.save(folder), *plot.save_validation(validation, folder)]:
            archive.write(path, path.name)
    return zipped.getvalue()
