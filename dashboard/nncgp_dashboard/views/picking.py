"""A part of several views: files that are uploaded, or picked from the server's data folder."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.upload import Upload
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.session import Session


class Picker:
    """Calls `picked(sources, uploaded)`. The sources are yet to be admitted."""

    def __init__(
        self, session: Session, picked: Callable[[list[str], bool], object], **upload: Any
    ) -> None:
        self._session, self._form = session, forms.Form()
        self._menu = pmui.MultiChoice(
            label="Or pick from the data folder",
            helper_text="Files or whole folders on the server.",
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
        zone = Upload(folder, uploaded, session.complain, multiple=True, **upload)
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
