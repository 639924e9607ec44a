"""A part of several views: files that are uploaded, or picked from the server's data folder."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import panel_material_ui as pmui

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import Rows
from nncgp_dashboard.controls.upload import Upload
from nncgp_dashboard.drawing import naming, theme
from nncgp_dashboard.session import Session


class Picker:
    """Calls `picked(sources, uploaded)`. The sources are yet to be admitted."""

    def __init__(
        self,
        session: Session,
        picked: Callable[[list[str], bool], object],
        multiple: bool = True,
        **upload: Any,
    ) -> None:
        self._session, self._form = session, forms.Form()
        self._menu = pmui.MultiChoice(
            label="Or pick from the data folder",
            helper_text="Files or whole folders on the server." * multiple,
            visible=session.hosting.data is not None,
            searchable=True,
            sizing_mode="stretch_width",
            margin=(10, 10, 4, 10),
        )
        self._form.watch(self._menu, lambda sources: picked(sources, False))

        def uploaded(paths: list[Any]) -> None:
            self._clear()
            picked(list(map(str, paths)), True)

        folder = session.workspace.account.upload_folder
        zone = Upload(folder, uploaded, session.complain, multiple=multiple, **upload)
        self.panel = forms.column(zone, self._menu)

    def reset(self) -> None:
        """Pick nothing, and list the data folder anew."""
        self._clear()
        if folder := self._session.hosting.data:
            self._session.worker.submit(self, folder.listing, self._list)

    def _clear(self) -> None:
        with self._form.filling():
            self._menu.value = []

    def _list(self, names: list[str]) -> None:
        with self._form.filling():
            self._menu.options = {theme.plain(name): name for name in names}


class OneFile:
    """An optional file, whose `source` is yet to be admitted. Calls `changed` when that changes.

    The button `title` opens a `Picker` whose drop zone says `invitation`.
    """

    def __init__(
        self,
        session: Session,
        title: str,
        invitation: str,
        changed: Callable[[], object] = lambda: None,
    ) -> None:
        self._session, self._title, self._changed = session, title, changed
        self.source: str | None = None
        self._picker = Picker(session, self._pick, multiple=False, label=invitation)
        self._picker.panel.styles = {"min-width": "240px"}
        self._open = forms.button(title, self._unfold, icon="folder_open")
        self._chosen = Rows(lambda *_: self._pick([]))
        self.panel = forms.column(self._open, self._picker.panel, self._chosen)
        self.clear()

    def clear(self) -> None:
        """Have no file, and tell nobody."""
        self._show(None)

    def _unfold(self) -> None:
        self._picker.panel.visible = not self._picker.panel.visible
        self._picker.reset()

    def _pick(self, sources: list[str], uploaded: bool = False) -> None:
        if len(sources) > 1:
            self._session.complain(f"“{self._title}” takes one file.")
        else:
            self._show(next(iter(sources), None))
            self._changed()

    def _show(self, source: str | None) -> None:
        self.source, self._picker.panel.visible = source, False
        self._open.visible, self._chosen.visible = not source, bool(source)
        name = naming.brief(PurePath(source or "").name)
        remove = {"name": "remove", "icon": "close", "label": f"Do without {name}"}
        row = {"key": name, "fields": [], "text": name, "actions": [remove], "detail": self._title}
        self._chosen.rows = [row] * bool(source)
