"""The page of one browser tab, and the one place from which it is redrawn."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.guard import LayoutGuard
from nncgp_dashboard.controls.saver import Saver
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.places.data import DataPlace
from nncgp_dashboard.places.editor import Editor
from nncgp_dashboard.places.filled import MapPlace
from nncgp_dashboard.places.keep import KeepPlace
from nncgp_dashboard.places.mounts import MOUNTS
from nncgp_dashboard.places.posterior import PosteriorPlace
from nncgp_dashboard.places.status import Status
from nncgp_dashboard.server import warming
from nncgp_dashboard.session import Session
from nncgp_dashboard.sidebar.steps import Sidebar

_TABS = {
    "Data": "satellite_alt",
    "Map": "public",
    "Differences": "compare_arrows",
    "Posterior": "stacked_line_chart",
    "Trust": "fact_check",
    "Compare": "leaderboard",
    "Keep": "save_alt",
}
_MODES = {
    "Data": ("Workbench", "tune"),
    "Lesson": ("Learn how it works", "school"),
    "Archive": ("Archive", "calendar_month"),
}
_REST = 0.4  # seconds between two looks at the run
_LOOK = {
    "& .MuiAppBar-root": {
        "backgroundColor": "#16324f",
        "backgroundImage": "none",
        "boxShadow": 0,
        "color": "#fff",
    },
    "& .title": {"fontSize": "21px", "fontWeight": 700, "letterSpacing": ".04em"},
}


class Page:
    """A sidebar of settings beside a few places. A place is built when it is first opened."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        self._saver = Saver(width=0, height=0, margin=0)
        self._sidebar, self._status = Sidebar(session, self._saver.offer), Status(session)
        self._places: dict[str, Any] = {}
        self._slots = {name: forms.column(visible=False) for name in (*_TABS, *_MODES, "Editor")}
        self._open: str | None = None
        self._tabs = pmui.TabMenu(
            items=[{"label": name, "icon": icon} for name, icon in _TABS.items()],
            active=0,
            icon_position="start",
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=0,
            sx={
                "borderBottom": "1px solid #8884",
                "& .MuiTab-root": {"minHeight": 46, "textTransform": "none", "fontSize": 15},
            },
        )
        self._form.watch(self._tabs, lambda index: session.go(list(_TABS)[index]), "active")
        self._modes = {
            place: forms.button(
                label, partial(session.go, place), icon=icon, size="medium", align="center"
            )
            for place, (label, icon) in _MODES.items()
        }
        motto = theme.text('<p style="color:#fffc">Compare and fuse satellites</p>', align="center")
        self.panel = pmui.Page(
            title="NNCGP",
            site_url="",
            header=[pn.Row(motto, *self._modes.values(), sizing_mode="stretch_width")],
            sidebar=[self._sidebar.panel],
            main=[
                forms.column(
                    self._tabs,
                    self._status.panel,
                    *self._slots.values(),
                    self._saver,
                    LayoutGuard(width=0, height=0, margin=0),
                    margin=(0, 6),
                )
            ],
            sidebar_width=340,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=theme.PAGE_THEME,
            sx=_LOOK,
        )
        # The template follows the server's global busy flag, whose watcher would keep the page and
        # its fits for good, and send it every other visitor's clicks. A plain value ends the link.
        with edit_readonly(self.panel):
            self.panel.busy = False
        session.redraw = self.redraw
        self.redraw()

    def start(self) -> None:
        """Once the browser shows the page: load the first data, warm up, and follow the run."""
        self._session.begin()
        warming.begin()
        self._session.worker.post(self._tick)

    def close(self) -> None:
        """The tab is gone. Its runs go on, in the workspace."""
        self._session.close()
        for place in self._places.values():
            if view := getattr(place, "view", None):
                view.close()
        self._places.clear()

    def redraw(self) -> None:
        """Bring the sidebar and the visible place up to date. Each skips what has not changed."""
        session = self._session
        session.poll()
        name = "Editor" if session.editing is not None else session.workspace.place
        with pn.io.hold():
            if name != self._open:
                self._switch(name)
            self._sidebar.refresh()
            self._status.refresh()
            self._places[name].refresh()

    def _tick(self) -> None:
        # Not a periodic callback: on a busy machine those pile up ahead of the visitor's clicks.
        began = time.monotonic()
        try:
            self.redraw()
            if warming.ready.is_set() and self._session.setup.swaths:
                self._mount("Map")  # ahead of time, so that Run answers at once
        finally:
            self._session.worker.post(self._tick, max(_REST, 2 * (time.monotonic() - began)))

    def _mount(self, name: str) -> None:
        if name not in self._places:
            self._places[name] = self._build(name)
            self._slots[name].objects = [self._places[name].panel]

    def _switch(self, name: str) -> None:
        self._mount(name)
        if self._open == "Editor":
            self._places["Editor"].close()
        for other, slot in self._slots.items():
            slot.visible = other == name
        alone = name in ("Lesson", "Archive")
        if alone != (self._open in ("Lesson", "Archive")):
            self.panel.sidebar_open = not alone
        self._open, self._tabs.visible = name, name in _TABS
        if name in _TABS:
            with self._form.filling():
                self._tabs.active = list(_TABS).index(name)
        for place, button in self._modes.items():
            current = place == (name if alone else "Data")
            button.sx = {"color": "#fff", "backgroundColor": "#fff2" if current else "transparent"}

    def _build(self, name: str) -> Any:
        session = self._session
        if name in MOUNTS:
            return MOUNTS[name](session)
        if name == "Keep":
            return KeepPlace(session, self._saver.offer, self._comparison)
        own = {"Data": DataPlace, "Editor": Editor, "Map": MapPlace, "Posterior": PosteriorPlace}
        return own[name](session)

    def _comparison(self) -> Any:
        """The latest comparison, if it was made with the settings of the run that is shown."""
        place = self._places.get("Compare")
        if place is None or self._session.stale:
            return None
        place.refresh()
        return place.view.comparison
