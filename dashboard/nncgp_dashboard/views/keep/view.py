"""The runs so far, and everything that can be taken away."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.upload import Upload
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.report.document import how_repeated, report_html
from nncgp_dashboard.report.sections import Extras, figures_zip
from nncgp_dashboard.server import exports
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.keep.lists import Lists

if TYPE_CHECKING:
    from nncgp import Fit

_REPEAT = {"Command line": exports.COMMAND, "Python": exports.PYTHON}


class KeepView(base.View):
    """The history of runs, beside the exports of the one that is shown."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._lists = Lists(session)
        self._mask = pmui.Switch(
            label="Blank the cells that no observation informs",
            value=True,
            size="small",
            margin=(0, 10, 6, 20),
        )
        self._buttons: list[Any] = []
        self._title, self._repeat = theme.text(margin=(10, 10, 4, 10)), theme.text()
        opener = Upload(
            session.workspace.account.upload_folder,
            lambda paths: history.open_file(session, paths[0]),
            session.complain,
            label="Open a run file",
        )
        self._again = forms.column(
            self._repeat,
            self._export("Settings", "settings.toml", "What both of these read.", self._settings),
        )
        files = forms.column(
            self._title,
            self._export(
                "Run file",
                "run.nc",
                "Draws, data and settings. Opens here, in Python and in ArviZ.",
                lambda fit: partial(exports.run_file, fit),
            ),
            self._export(
                "Map",
                "map.nc",
                "The field, time and surface chosen under Map, with uncertainty, as CF NetCDF.",
                lambda fit: partial(exports.map_file, fit, mask=self._mask.value, **session.mapped),
            ),
            self._mask,
            self._export(
                "Tables",
                "tables.zip",
                "Parameters, draws, scores and hold-out predictions, as CSV.",
                lambda fit: partial(exports.tables, fit),
            ),
            self._export(
                "Figures",
                "figures.zip",
                "The maps and plots, as PNG.",
                lambda fit: partial(figures_zip, fit, self._extras()),
            ),
            self._export(
                "Report",
                "report.html",
                "One page that needs nothing else, to send to a colleague.",
                self._report,
            ),
            self._again,
        )
        runs = forms.column(self._lists.runs, opener, self._lists.uploads, styles={"flex": "1.3"})
        self.panel = pn.Row(
            runs, files, sizing_mode="stretch_width", styles={"gap": "20px", "max-width": "1400px"}
        )

    def refresh(self) -> None:
        """Offer the run that is shown, once it has ended."""
        session, shown = self.session, self.session.workspace.shown
        self._lists.refresh()
        fit = session.fit if session.progress and session.progress.done else None
        for widget in (*self._buttons, self._mask):
            widget.disabled = fit is None
        self._again.visible = fit is not None
        if fit is None or shown is None:
            when = "Once a run has finished, or been stopped."
            self._title.object = f'<h3>Export</h3><p class="muted">{when}</p>'
            return
        self._title.object = f"<h3>Export {theme.escape(shown.label)}</h3>"
        title, about = how_repeated(fit)
        self._repeat.object = (
            f'<h3 style="margin-top:10px">{title}</h3><p class="muted">{about}</p>'
            + "".join(
                f'<pre style="margin-top:6px" aria-label="{kind}">{theme.escape(code)}</pre>'
                for kind, code in _REPEAT.items()
            )
        )

    def _export(
        self, label: str, name: str, about: str, plan: Callable[[Fit], Callable[[], bytes]]
    ) -> pn.Row:
        """A button for one file. `plan` reads the page now, and returns the slow part."""

        def start() -> None:
            if (fit := self.session.fit) is not None:
                self.session.export(name, plan(fit), busy=button)

        button = forms.button(
            label,
            start,
            icon="download",
            variant="outlined",
            width=120,
            margin=(4, 0, 4, 10),
            align="center",
        )
        self._buttons.append(button)
        return pn.Row(
            button,
            theme.text(f'<p class="muted">{about}</p>', align="center"),
            sizing_mode="stretch_width",
        )

    def _extras(self) -> Extras:
        return Extras(self.session.workspace.calibrating, **self.session.comparisons)

    def _settings(self, fit: Fit) -> Callable[[], bytes]:
        shown = self.session.workspace.shown
        setup = (shown and shown.setup) or self.session.setup
        if fit.draws and not fit.converged:  # it may have been stopped by hand
            setup = replace(setup, settings=setup.settings.replace(draws=fit.draws))
        return partial(self.session.settings_file, setup)

    def _report(self, fit: Fit) -> Callable[[], bytes]:
        settings, extras = self._settings(fit), self._extras()

        def write() -> bytes:
            repeat = {"settings.toml": settings().decode(), **_REPEAT}
            return report_html(fit, extras, repeat).encode()

        return write
