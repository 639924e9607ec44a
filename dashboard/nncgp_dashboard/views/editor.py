"""One sensor's files, variable and filters, with a preview of what they read."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn

import nncgp
from nncgp.plot import Colors
from nncgp_dashboard.controls import forms, steering
from nncgp_dashboard.controls.upload import MAX_BYTES, Upload
from nncgp_dashboard.drawing import markup, naming, theme, words
from nncgp_dashboard.drawing.maps import Maps, extent_of
from nncgp_dashboard.report import observations
from nncgp_dashboard.server import reader
from nncgp_dashboard.server.worker import explain
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.picking import Picker

if TYPE_CHECKING:
    from nncgp import Swath

_FIELDS = {f.name: f for f in fields(nncgp.Sensor) if f.name not in ("source", "value", "select")}
_FIRST = ("filters", "name")
_LISTS = {"filters": " and ", "covariates": ", ", "missing": ", ", "position": ", "}


class EditorView(base.View):
    """Reads the files anew after each edit; the sidebar changes only when the visitor accepts."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._opened: object = None
        self._options: dict[str, Any] = {}  # a [[sensors]] table; not yet validated
        self._swath: Swath | None = None
        self._reading = self._accepted = False  # a draft may be accepted while it is being read
        self._widgets: dict[str, Any] = {}
        label = f"Drop or choose this sensor's files (up to {MAX_BYTES // 2**20} MB)"
        self._picker = Picker(session, self._take, label=label, css_classes=["large"])
        self._variable = forms.Menu(
            label="Variable", helper_text="The quantity to compare and map.", **forms.WIDE
        )
        self.form.watch(self._variable, lambda name: self._edit(value=name or None, select={}))
        self._title, self._files, self._facts = theme.text(), theme.text(), theme.text()
        self._axes = forms.column()
        self._choices = forms.column(
            self._variable,
            self._axes,
            *map(self._control, _FIRST),
            forms.fold("More reading options", self._more),
        )
        self._accept = forms.button(
            "Use this sensor", self._finish, variant="contained", size="medium", align="center"
        )
        cancel = forms.button(
            "Cancel", lambda: session.edit_sensor(None), size="medium", align="center"
        )
        self._maps = Maps(self._shade, self.worker.submit, "max(260px, 100vh - 420px)")
        self._map = self._maps.add("preview")
        self._layer = self._map.layer("preview-image", hover=True)
        self._maps.arrange([self._map])
        self._maps.panel.append(steering.buttons(self._maps))
        left = forms.column(
            self._picker.panel, self._files, self._choices, styles={"flex": "0 0 370px"}
        )
        right = forms.column(self._maps.panel, self._facts, styles={"min-width": "0"})
        self.panel = forms.column(
            pn.Row(
                self._title, cancel, self._accept, sizing_mode="stretch_width", margin=(8, 4, 8, 0)
            ),
            pn.Row(left, right, sizing_mode="stretch_width"),
        )

    def leave(self) -> None:
        """Forget the draft."""
        self._opened, self._swath, self._options = None, None, {}

    def refresh(self) -> None:
        """Start afresh when another sensor is opened."""
        session = self.session
        if (index := session.editing) is None or index == self._opened:
            return
        self._opened, swaths = index, session.setup.swaths
        swath = swaths[index] if index < len(swaths) else None
        self._options = swath.sensor.to_dict() if swath and swath.sensor else {}
        title = f"Files and filters of {swath.name}" if swath else "Add a sensor"
        about = "NetCDF, HDF5 or tables; any number of files, all from this one sensor."
        if session.workspace.example and not swath:
            about += " It takes the place of the example."
        self._title.object = f'<h2>{theme.escape(title)}</h2><p class="muted">{about}</p>'
        self._picker.reset()
        self._fill()
        self._edit()

    def _control(self, name: str) -> Any:
        widget = self.form.control(_FIELDS[name], lambda v: self._edit(**{name: _parse(name, v)}))
        self._widgets[name], widget.label = widget, naming.label(name)
        return widget

    def _more(self) -> list[Any]:
        controls = [self._control(name) for name in _FIELDS if name not in _FIRST]
        if "stations" in self._widgets:
            upload = Upload(
                self.session.workspace.account.upload_folder,
                self._take_stations,
                self.session.complain,
                label="Upload the list of stations",
            )
            controls.insert(controls.index(self._widgets["stations"]) + 1, upload)
        self._fill()
        return controls

    def _take_stations(self, paths: list[Path]) -> None:
        self._edit(stations=str(paths[0]))
        self._fill()

    def _fill(self) -> None:
        for name, widget in self._widgets.items():
            value = self._options.get(name, _FIELDS[name].default)
            self.form.fill(widget, value, self.session.shorten(_spell(name, value)))

    def _take(self, sources: list[str], uploaded: bool) -> None:
        name = self._options.get("name")
        if not name or _is_automatic(name, self._options.get("source", ())):
            # The reader would name several uploads after their folder, which is a temporary one.
            name = _shared_name(sources) if uploaded and len(sources) > 1 else None
            self._options = {**self._options, "name": name}
            self._fill()
        self.session.tell(None)
        self._edit(source=sources, value=None, select={})

    def _edit(self, **options: Any) -> None:
        draft = self._options = {**self._options, **options}
        names = [Path(source).name for source in draft.get("source", ())]
        listed = ", ".join(names[:2]) + (f" and {len(names) - 2} more" if len(names) > 2 else "")
        self._files.object = f'<p class="muted">{theme.escape(listed)}</p>'
        # Leaving a box edits the draft, so the click that leaves it must find the button enabled.
        self._choices.visible, self._accept.disabled = bool(names), not names
        self._reading, self._accepted, self._accept.loading = bool(names), False, False
        if names:
            self._facts.object = theme.note("Reading…", "plain")
            self.worker.submit("preview", partial(self._read, draft), partial(self._show, draft))
        else:
            self._maps.panel.visible = False
            self._facts.object = markup.empty(
                "No files yet", "What they hold, and what is dropped, will be shown here."
            )

    def _read(self, draft: dict[str, Any]) -> tuple[tuple[Any, ...], Swath | str]:
        session = self.session
        variables: tuple[Any, ...] = ()
        try:
            sensor = session.admit(nncgp.Sensor.from_dict(draft))
            variables = reader.call(reader.names(sensor), nncgp.variables, sensor)
            return variables, reader.read(sensor)
        except Exception as error:
            return variables, session.shorten(explain(error))

    def _show(self, draft: dict[str, Any], result: tuple[tuple[Any, ...], Swath | str]) -> None:
        if draft is not self._options:
            return
        variables, swath = result
        self._reading, self._accept.loading = False, False
        self._accept.disabled = isinstance(swath, str)
        if self._accepted and not isinstance(swath, str):
            self._swath = swath
            self._finish()
            return
        self._maps.panel.visible = not isinstance(swath, str)
        if isinstance(swath, str):
            self._swath, self._facts.object = (
                None,
                _question(variables, draft) or theme.note(swath, "bad"),
            )
        else:
            self._swath = swath
            files = words.count(len(swath.files), "file")
            title = f"<b>{theme.escape(swath.name)}</b>, from {files} "
            title += markup.badges(["Simulated data"] * swath.simulated)
            self._map.describe(title, swath.units, Colors.FIELD, *Colors.limits(swath.value))
            self._maps.frame(extent_of([swath]), swath.sphere)
            self._facts.object = self.session.shorten(observations.counts(swath))
            self._shade()
        if variables:
            self._offer(variables)

    def _offer(self, variables: tuple[Any, ...]) -> None:
        """List the variables, the chosen one's channels, and what can be filtered on."""
        chosen = self._options.get("value") or next((v.name for v in variables if v.default), "")
        usable = [v for v in variables if v.role != "coordinate" or v.name == chosen]
        options = {theme.plain(_describe(v)): v.name for v in usable}
        if chosen not in options.values():
            chosen, options = "", {"Choose one": "", **options}
        axes: Any = next((v.axes for v in variables if v.name == chosen), {})
        with self.form.filling():
            forms.offer(self._variable, options, chosen)
        self._axes.objects = [self._axis(axis, labels) for axis, labels in axes.items()]
        if self._swath is not None and self._swath.layers:
            self._axes.append(self._layers(self._swath))
        others = ", ".join(v.name for v in sorted(usable, key=lambda v: v.role != "quality")[:8])
        explanation = f"{_FIELDS['filters'].metadata['help']} Join several with 'and'. On: {others}"
        self._widgets["filters"].helper_text = theme.plain(explanation)

    def _axis(self, axis: str, labels: Any) -> Any:
        picked = self._options.get("select", {})
        options = {theme.plain(label): label for label in labels}
        value = next((v for v in options.values() if str(v) == str(picked.get(axis))), "")
        menu = forms.Menu(
            label=theme.plain(axis),
            options=options if value != "" else {"Choose one": "", **options},
            value=value,
            helper_text="The channel or level to read.",
            **forms.WIDE,
        )
        return self.form.watch(menu, lambda label: self._edit(select={**picked, axis: label}))

    def _layers(self, swath: Swath) -> Any:
        kept = list(swath.sensor.filters) if swath.sensor else []

        def keep(test: str) -> None:
            self._edit(filters=[*kept, test] if test else kept)
            self._fill()

        menu = forms.Menu(
            label="Depth or height",
            options={"Choose one": "", **{theme.plain(test): test for test in swath.layers}},
            value="",
            helper_text="Several share each place and time. This filter keeps one.",
            **forms.WIDE,
        )
        return self.form.watch(menu, keep)

    def _shade(self) -> None:
        if (swath := self._swath) is not None:
            self._maps.draw(lambda view: {self._layer: view.dots(swath.x, swath.y, swath.value)})

    def _finish(self) -> None:
        index = self.session.editing
        if self._reading:
            self._accepted = self._accept.loading = True
        elif self._swath is not None and index is not None:
            self.session.put_sensor(index, self._swath)


def _shared_name(sources: Sequence[str]) -> str:
    shared = os.path.commonprefix([Path(source).stem for source in sources])
    return re.sub(r"[\W_]+[\dT]*$", "", shared) or Path(sources[0]).stem


def _is_automatic(name: str, sources: Sequence[str]) -> bool:
    """Whether a sensor is called after these files or their folder, perhaps with a number."""
    made = {_shared_name(sources)} if sources else set()
    for path in map(Path, sources):
        made |= {path.name, path.stem, Path(path.stem).stem, path.parent.name}
    return bool({name, re.sub(r" \d+$", "", name)} & made)


def _question(variables: tuple[Any, ...], draft: dict[str, Any]) -> str:
    """HTML that asks for a variable or a channel, if that is what stops the reading."""
    values = [v for v in variables if v.role == "value"]
    chosen = [v for v in values if v.name == draft.get("value")] or [v for v in values if v.default]
    if len(values) > 1 and not (chosen or draft.get("value")):
        rows = [(markup.glossed(v.name, v.long_name), v.units) for v in values]
        ask = theme.note("These files hold several variables. Choose one on the left.")
        return ask + markup.table(("Variable", "Units"), rows)
    unpicked = [axis for v in chosen for axis in v.axes if axis not in draft.get("select", {})]
    return theme.note(f"Choose the {unpicked[0]} on the left.") if unpicked else ""


def _describe(variable: Any) -> str:
    units = f" ({variable.units})" if variable.units else ""
    return f"{variable.name}{units}" + (
        f": {variable.long_name[:60]}" if variable.long_name else ""
    )


def _parse(name: str, typed: Any) -> Any:
    """A reading option from its text box or menu."""
    if not isinstance(typed, str):
        return typed
    if not (text := typed.strip()):
        return _FIELDS[name].default
    if name in ("covariates", "missing"):
        return [] if text == "none" else [item.strip() for item in text.split(",")]
    if name == "time" and text.lower() == "false":
        return False
    return forms.number(text) if name in ("thin", "seed", "footprint") else text


def _spell(name: str, value: Any) -> str:
    """The text that `_parse` turns back into this value."""
    if isinstance(value, list | tuple):
        return _LISTS.get(name, ", ").join(map(str, value)) or ("none" if name == "missing" else "")
    return "" if value is None else "false" if value is False else str(value)
