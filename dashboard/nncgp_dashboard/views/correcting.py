"""A part of several views: download a correction, or put it on files."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

import nncgp
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, theme, words
from nncgp_dashboard.server import corrections, reader
from nncgp_dashboard.session import Session
from nncgp_dashboard.views.picking import Picker

_ABOUT = (
    "A copy keeps its file's layout. It has the corrected variable, the original, the uncertainty "
    "that averages out and that which does not, and a line of history."
)
# Makes the file at its second path from the correction at its first, and returns HTML about it.
Making = Callable[[Path, Path], str]


class Correcting:
    """Hidden until it is given a correction to `offer`."""

    def __init__(self, session: Session) -> None:
        self._session, self._sources = session, list[str]()
        self._save: Callable[[Path], object] | None = None
        self._sensor = forms.Menu(label="Correction of", size="small", width=240, margin=(6, 10))
        self._picker = Picker(session, self._pick, label="Upload files to correct")
        self._said = theme.text()
        self._apply = self._button("Corrected copies", "corrected.zip", self._copies)
        downloads = (
            self._button("Correction (NetCDF)", "correction.nc", lambda: lambda *_: ""),
            self._button("Correction (GSICS)", "gsics.nc", self._gsics),
        )
        self.panel = forms.column(
            theme.text(charts.heading("Use the correction", _ABOUT), margin=(14, 10, 4, 10)),
            pn.FlexBox(self._sensor, *downloads, self._apply, sizing_mode="stretch_width"),
            self._picker.panel,
            self._said,
            visible=False,
            max_width=900,
        )

    def offer(self, save: Callable[[Path], object] | None, sensors: Sequence[str] = ()) -> None:
        """Offer these sensors' correction, which `save(path)` writes on a worker; or none."""
        self._save, self.panel.visible = save, bool(save and sensors)
        if self.panel.visible:
            kept = self._sensor.value if self._sensor.value in sensors else sensors[0]
            options = {theme.plain(name): name for name in sensors}
            forms.offer(self._sensor, options, kept, visible=len(sensors) > 1)
            self._picker.reset()
            self._pick([], False)

    def _pick(self, sources: list[str], uploaded: bool) -> None:
        self._sources, self._apply.disabled = sources, not sources
        ready = f"{words.count(len(sources), 'file')} uploaded. Press Corrected copies."
        self._said.object = theme.note(ready) if uploaded else ""

    def _gsics(self) -> Making:
        name = self._sensor.value
        return lambda file, out: self._notes(
            reader.call(name, corrections.to_gsics, file, name, out)
        )

    def _copies(self) -> Making:
        session, name = self._session, self._sensor.value
        # A correction names its list of stations without a folder, so the sidebar's is taken.
        lists = (s.sensor.stations for s in session.setup.swaths if s.name == name and s.sensor)
        asked = nncgp.Sensor(tuple(self._sources), stations=next(lists, None))

        def make(file: Path, out: Path) -> str:
            files = session.admit(asked)
            copies, values, cautions = reader.call(
                reader.names(files), corrections.apply, file, name, files, out
            )
            done = f"Corrected {words.count(values, 'value')} in {words.count(copies, 'file')}."
            return theme.note(done, "good") + self._notes(cautions)

        return make

    def _notes(self, cautions: Sequence[str]) -> str:
        return "".join(theme.note(self._session.shorten(text), "caution") for text in cautions)

    def _button(self, label: str, name: str, plan: Callable[[], Making]) -> Any:
        """A button for one file. `plan` reads the page now, and returns the slow part."""

        def work(save: Callable[[Path], object], make: Making, said: list[str]) -> bytes:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    save(file := Path(folder, "correction.nc"))
                    said.append(make(file, Path(folder, name)))
                except nncgp.InputError as error:
                    raise nncgp.InputError(str(error).replace(f"{folder}/", "")) from None
                return Path(folder, name).read_bytes()

        def complain(message: str) -> None:
            self._said.object = theme.note(self._session.shorten(message), "bad")

        def start() -> None:
            if self._save is not None:
                said: list[str] = []
                self._session.export(
                    name,
                    partial(work, self._save, plan(), said),
                    busy=button,
                    done=lambda: self._said.param.update(object=said[0]),
                    failed=complain,
                )

        style = {"icon": "download", "variant": "outlined", "margin": (10, 0, 10, 10)}
        button = forms.button(label, start, **style)
        return button
