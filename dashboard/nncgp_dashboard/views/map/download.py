"""The filled map as a file: its format and cells, its period, its members and its threshold."""

from __future__ import annotations

import re
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as pmui

import nncgp
from nncgp import Fit, InputError
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.server import reader
from nncgp_dashboard.server.corrections import MAX_BYTES
from nncgp_dashboard.session import Session
from nncgp_dashboard.views.map.grids import Grid
from nncgp_dashboard.views.picking import OneFile

_FORMATS = {"NetCDF": "map.nc", "GeoTIFF": "map.tif"}
# By the argument of `Fit.grid`: a box's label, and an example of what it takes.
_BOXES = {
    "step": ("Cell size", "0.5"),
    "crs": ("CRS", "EPSG:3413"),
    "members": ("Members", "20"),
    "above": ("Chance above", ""),
    "start": ("Start", "2001-03-01"),
    "end": ("End", "2001-03-02"),
    "every": ("Every", "6h"),
}
_NUMBERS, _PERIOD = ("step", "members", "above"), ("start", "end", "every")
_CODE = re.compile(r"[A-Za-z]+:\d+")  # A projection in full could name the server's own files.
_ABOUT = '<p class="muted">The field, time and surface on screen. Every box is optional.</p>'


class Download:
    """A form that starts from what the map shows."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._whole: Grid | None = None
        self._boxes: dict[str, Any] = {}
        self.panel = forms.column()

    def open(self) -> None:
        """Make the form, which most visitors never need."""
        if self._boxes:
            return
        formats = _FORMATS if find_spec("rasterio") else {"NetCDF": _FORMATS["NetCDF"]}
        self._format = forms.Menu(label="Format", options=formats, value="map.nc", **forms.WIDE)
        narrow = {**forms.WIDE, "styles": {"min-width": "0"}, "margin": (6, 5)}
        self._boxes = boxes = {
            name: pmui.TextInput(label=label, placeholder=example, **narrow)
            for name, (label, example) in _BOXES.items()
        }
        self._average = pmui.Switch(
            label="Period mean", size="small", align="center", margin=(4, 0, 4, 4)
        )
        self._mask = pmui.Switch(label="Blank the uninformed cells", value=True, size="small")
        self._like = OneFile(self._session, "Cells of a file", "Upload a grid to match")
        self._trouble = theme.text()
        self._save = forms.button("Save the map", self._export, variant="contained", **forms.WIDE)
        row = partial(pn.Row, sizing_mode="stretch_width", margin=(0, 5))
        self._period = forms.column(
            row(boxes["start"], boxes["end"]), row(boxes["every"], self._average)
        )
        self.panel.objects = [
            theme.text(_ABOUT),
            self._format,
            row(boxes["step"], boxes["crs"]),
            self._like.panel,
            row(boxes["members"], boxes["above"]),
            self._period,
            self._mask,
            self._trouble,
            self._save,
        ]
        self._fill()

    def follow(self, whole: Grid) -> None:
        """Offer this grid's members or threshold, once it has other ones than the last."""
        before, self._whole = self._whole, whole
        if self._boxes and (before is None or _offered(before) != _offered(whole)):
            self._fill()

    def _fill(self) -> None:
        if self._whole is not None:
            members, above, self._period.visible, self._boxes["crs"].visible = _offered(self._whole)
            self._boxes["members"].value = str(members or "")
            self._boxes["above"].value = "" if above is None else str(above)

    def _export(self) -> None:
        if (whole := self._whole) is None:
            return
        typed = {name: box.value.strip() or None for name, box in self._boxes.items()}
        typed |= {name: forms.number(typed[name] or "") for name in _NUMBERS}
        choices = {**self._session.mapped, **typed, "mask": self._mask.value}
        choices["average"] = self._average.value
        if not self._period.visible:
            choices |= {**dict.fromkeys(_PERIOD), "average": False}
        if not self._boxes["crs"].visible:
            choices["crs"] = None
        if choices["average"] or any(choices[name] for name in _PERIOD):
            choices["time"] = None
        if like := self._like.source:
            choices["region"] = None
        elif whole.subject.members and choices["step"] is None and not choices["crs"]:
            choices["step"] = whole.step  # on other cells they would be other draws
        self._trouble.object, name = "", self._format.value
        write = partial(self._file_like, like) if like else _file
        make = partial(write, whole.subject.fit, name, choices)
        self._session.export(name, make, busy=self._save, failed=self._failed)

    def _file_like(self, source: str, fit: Fit, name: str, choices: dict[str, Any]) -> bytes:
        """`_file` on the cells of a visitor's file, which only the reader's child may open."""
        files = self._session.admit(nncgp.Sensor((source,)))
        with tempfile.TemporaryDirectory() as folder:
            fit.save(run := Path(folder, "run.nc"))
            choices = {**choices, "like": files.source[0]}
            return reader.call(reader.names(files), _file_of_run, run, name, choices)

    def _failed(self, message: str) -> None:
        self._trouble.object = theme.note(self._session.shorten(message), "bad")


def _offered(whole: Grid) -> tuple[int | None, float | None, bool, bool]:
    subject = whole.subject
    return subject.members, subject.above, subject.time is not None, subject.fit.model.sphere


def _file_of_run(run: Path, name: str, choices: dict[str, Any]) -> bytes:
    return _file(nncgp.load(run), name, choices)


def _file(fit: Fit, name: str, choices: dict[str, Any]) -> bytes:
    """The bytes of `Fit.save_grid`, unless they grow too many for a browser."""
    if choices["crs"] and not _CODE.fullmatch(choices["crs"]):
        raise InputError("“CRS” takes a projection's code, such as EPSG:3413.")
    with tempfile.TemporaryDirectory() as folder:

        def check(*_: object) -> None:
            if sum(path.stat().st_size for path in Path(folder).iterdir()) > MAX_BYTES:
                raise InputError(
                    f"The file would hold over {MAX_BYTES // 2**30} GB, too much to download. "
                    "Take fewer times, members or cells, or use the command line."
                )

        fit.save_grid(path := Path(folder, name), progress=check, **choices)
        check()
        return path.read_bytes()
