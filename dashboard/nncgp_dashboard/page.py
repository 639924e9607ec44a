"""The page of one browser tab, and the one place from which it is redrawn."""

from __future__ import annotations

import time
from functools import partial

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.controls.guard import LayoutGuard
from nncgp_dashboard.controls.saver import Saver
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.server import warming
from nncgp_dashboard.session import Session
from nncgp_dashboard.sidebar.steps import Sidebar
from nncgp_dashboard.views import answer
from nncgp_dashboard.views.base import View
from nncgp_dashboard.views.status import Status
from nncgp_dashboard.views.table import VIEWS

_REST = 0.4  # seconds between two looks at the run
_LOWEST = 460  # pixels: in a window too low for a map of this height, the page scrolls
_HEADER = 48  # pixels
_NARROW = "@media (max-width: 1280px)"  # below this, the header has no room for icons and words
_LOOK = {
    "--header": f"{_HEADER}px",
    "& .MuiToolbar-root": {"minHeight": _HEADER, "paddingInline": "16px 8px", "margin": 0},
    "& .sidebar > .MuiToolbar-root": {"marginBottom": "4px"},
    "& .MuiToolbar-root > .MuiIconButton-edgeStart": {"marginRight": "2px"},
    "& .MuiAppBar-root": {
        "backgroundColor": "#16324f",
        "backgroundImage": "none",
        "boxShadow": 0,
        "color": "#fff",
    },
    "& .MuiLinearProgress-root": {"display": "none"},  # the template's own: idle, and unnamed
    "& .title": {"fontSize": "21px", "fontWeight": 700, "letterSpacing": ".04em"},
}
_TAB = {"minHeight": _HEADER, "minWidth": 0, "padding": "0 12px", "textTransform": "none"}
_TABS = {
    "minHeight": _HEADER,
    "& .MuiTab-root": {**_TAB, "fontSize": 14.5, "color": "#fffc"},
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTab-icon": {"fontSize": 19, "marginRight": "6px", _NARROW: {"display": "none"}},
    "& .MuiTabs-indicator": {"height": 3, "backgroundColor": "#8cc8f5"},
}


class Page:
    """A sidebar of settings beside the views. A view is built when it is first opened."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        self._saver = Saver(width=0, height=0, margin=0)
        session.offer = self._saver.offer
        self._sidebar, self._status = Sidebar(session), Status(session)
        self._answer = answer.Answer(session)
        self._views: dict[str, View] = {}
        self._slots = {name: forms.column(visible=False) for name in VIEWS}
        self._open: str | None = None
        self._tabbed = [name for name, view in VIEWS.items() if view.icon and not view.button]
        self._tabs = pmui.TabMenu(
            items=[{"label": name, "icon": VIEWS[name].icon} for name in self._tabbed],
            active=0,
            icon_position="start",
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 14),
            styles={"min-width": "0"},
            sx=_TABS,
        )
        self._form.watch(self._tabs, lambda index: session.go(self._tabbed[index]), "active")
        self._modes = {
            name: forms.button(
                view.button, partial(session.go, name), icon=view.icon, align="center", margin=2
            )
            for name, view in VIEWS.items()
            if view.button
        }
        self.panel = pmui.Page(
            title="NNCGP",
            site_url="",
            header=[pn.Row(self._tabs, *self._modes.values(), sizing_mode="stretch_width")],
            sidebar=[self._sidebar.panel],
            main=[
                forms.column(
                    self._status.panel,
                    self._answer.panel,
                    *self._slots.values(),
                    self._saver,
                    LayoutGuard(width=0, height=0, margin=0),
                    margin=0,
                    styles={"min-height": "calc(100vh - var(--header))"},
                    css_classes=["views"],
                )
            ],
            sidebar_width=340,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=theme.PAGE_THEME,
            sx=_LOOK,
        )
        if session.workspace.dark is not None:
            self.panel.dark_theme = session.workspace.dark
        self._form.watch(self.panel, partial(setattr, session.workspace, "dark"), "dark_theme")
        # The template follows the server's global busy flag, whose watcher would keep the page and
        # its fits for good, and send it every other visitor's clicks. A plain value ends the link.
        with edit_readonly(self.panel):
            self.panel.busy = False
        session.redraw = self.redraw
        self.redraw()

    def start(self, load: bool = True) -> None:
        """Once the browser shows the page: load the first data, and follow the run."""
        self._session.worker.begin()
        if load:
            self._session.begin()
        self._session.worker.post(self._tick)

    def close(self) -> None:
        """The tab is gone. Its runs go on, in the workspace."""
        self._session.close()
        self._views.clear()

    def redraw(self) -> None:
        """Bring the sidebar and the visible view up to date. Each skips what has not changed."""
        session = self._session
        session.poll()
        name = "Editor" if session.editing is not None else session.workspace.view
        with pn.io.hold():
            if name != self._open:
                self._switch(name)
            self._sidebar.refresh()
            self._status.refresh()
            view = self._views[name]
            self._answer.panel.visible = view.answered and session.fit is not None
            if self._answer.panel.visible:
                self._answer.refresh()
            view.refresh()
        session.workspace.save()

    def _tick(self) -> None:
        # Not a periodic callback: on a busy machine those pile up ahead of the visitor's clicks.
        began = time.monotonic()
        try:
            self.redraw()
            if warming.ready.is_set() and self._session.setup.swaths:
                self._build("Map")  # ahead of time, so that Run answers at once
        finally:
            self._session.worker.post(self._tick, max(_REST, 2 * (time.monotonic() - began)))

    def _build(self, name: str) -> None:
        if name not in self._views:
            view, slot = VIEWS[name].build(self._session), self._slots[name]
            if view.fills:
                view.panel.styles = stage.FILLING
                slot.styles = {**stage.FILLING, "min-height": f"{_LOWEST}px"}
            else:
                slot.margin = (0, 6)
            self._views[name], slot.objects = view, [view.panel]

    def _switch(self, name: str) -> None:
        self._build(name)
        if self._open in self._views:
            self._views[self._open].leave()
        for other, slot in self._slots.items():
            slot.visible = other == name
        alone = bool(VIEWS[name].button)
        if alone != bool(self._open and VIEWS[self._open].button):
            self.panel.sidebar_open = not alone
        self._open = name
        with self._form.filling():
            self._tabs.active = self._tabbed.index(name) if name in self._tabbed else None
        for mode, button in self._modes.items():
            shade = "#fff3" if mode == name else "transparent"
            button.sx = {"color": "#fff", "backgroundColor": shade, "whiteSpace": "nowrap"}
