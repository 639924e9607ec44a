"""The sidebar as a whole."""

from functools import partial

import panel as pn

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.upload import Upload
from nncgp_dashboard.session import Session
from nncgp_dashboard.sidebar.choices import Choices
from nncgp_dashboard.sidebar.priors import Priors
from nncgp_dashboard.sidebar.regions import Regions
from nncgp_dashboard.sidebar.runner import Runner
from nncgp_dashboard.sidebar.sensors import Sensors


class Sidebar:
    """Four steps that scroll, above the Run button."""

    def __init__(self, session: Session) -> None:
        workspace = session.workspace
        choices = Choices(session)
        steps = (Sensors(session), Regions(session), choices, Priors(session))
        runner = Runner(session)
        panels = [*(step.panel for step in steps), choices.more]
        for panel in panels:  # or one that is unfolded is cut to the window, and runs over the next
            panel.styles = {"max-height": "none", "flex": "none"}
        self._parts = (*steps, runner)

        def save() -> None:
            session.export("settings.toml", partial(session.settings_file, session.setup))

        load = Upload(
            workspace.account.upload_folder,
            lambda paths: session.load_settings(paths[0]),
            session.complain,
            label="Load settings",
        )
        self.panel = forms.column(
            forms.column(
                *panels,
                forms.heading("Settings file", "All of the above, for the command line too."),
                pn.Row(
                    forms.button("Save settings", save, icon="download", align="center"),
                    load,
                    sizing_mode="stretch_width",
                ),
                styles={"overflow-y": "auto", "flex": "1 1 0", "padding": "0 4px 10px"},
            ),
            runner.panel,
            styles={"height": "calc(100vh - var(--header, 64px) - 4px)"},
        )

    def refresh(self) -> None:
        """Catch up with the session."""
        for part in self._parts:
            part.refresh()
