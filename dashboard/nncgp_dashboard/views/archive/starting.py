"""The side of the archive's page: start a batch of fits, and the visitor's batches so far."""

from __future__ import annotations

from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import panel_material_ui as pmui

import nncgp
from nncgp_dashboard import batching
from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import Rows
from nncgp_dashboard.drawing import charts, naming, theme
from nncgp_dashboard.server import levels
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.server.runs import LONGEST_LABEL
from nncgp_dashboard.server.setups import other_choices
from nncgp_dashboard.session import Session

# By the engine's function: its name in the menu, what it does, and its period if none is chosen.
_KINDS = {
    "batch": (
        "The drift through time",
        "A fit for each period of the files, pooled into one calibration with its drift and steps.",
        "A day",
    ),
    "channels": (
        "Every channel",
        "A fit for each channel that the sensors share, and the bias by channel.",
        "All at once",
    ),
    "harmonize": (
        "Missions on one scale",
        "Fits of every overlap, solved together. The sensors' order does not matter.",
        "As the data need",
    ),
}
_PERIODS = {"A day": "day", "A week": "week", "A month": "month", "A year": "year"}


class Starter:
    """A form for the sidebar's sensors, over a row a batch."""

    def __init__(self, session: Session) -> None:
        self._session, self._setup = session, object()
        self._listed: list[Batch] = []
        kinds = {name: kind for kind, (name, *_) in _KINDS.items()}
        self._kind = forms.Menu(label="Find", options=kinds, value="batch", **forms.WIDE)
        self._kind.param.watch(lambda _: self._adapt(), "value")
        self._period = forms.Menu(label="Fit at a time", **forms.WIDE)
        self._form, self._chosen = forms.Form(), tuple[levels.Mark, ...]()
        self._reference = forms.Menu(label="Reference", **forms.WIDE)
        self._form.watch(self._reference, self._choose)
        self._average = pmui.TextInput(
            label="Average over (km)",
            placeholder="50",
            helper_text="Each pass is averaged in such cells; 0 keeps every point.",
            **forms.WIDE,
        )
        self._scene = pmui.TextInput(
            label="Scene value",
            placeholder="automatic",
            helper_text="The reading at which the bias is stated.",
            **forms.WIDE,
        )
        self._pattern = pmui.TextInput(
            label="Variables",
            helper_text="Only if each channel is a variable: a pattern, such as tb_*.",
            **forms.WIDE,
        )
        self._unusable = pmui.Switch(label="Keep unusable fits", size="small")
        self._all_dates = pmui.Switch(label="Ignore the sensors' start and end", size="small")
        self._about, self._rows = theme.text(margin=(10, 10, 4, 10)), Rows(self._act)
        self._start = forms.button("Start", self._begin, variant="contained", **forms.WIDE)
        about = "They go on when you leave, and outlast a restart."
        self._own = forms.column(forms.heading("Your batches", about), self._rows)
        controls = [self._period, self._reference, self._average, self._unusable]
        controls += [self._scene, self._pattern, self._all_dates]
        self.panel = forms.column(
            self._about,
            self._kind,
            *controls,
            self._start,
            self._own,
            styles={"flex": "0 0 330px", "max-height": "none"},
        )
        self._adapt()

    def refresh(self) -> None:
        """Follow the sidebar's sensors, and each batch."""
        session = self._session
        if session.setup is not self._setup:
            self._setup, swaths = session.setup, session.setup.swaths
            names = [swath.name for swath in swaths]
            listed = ", ".join(map(naming.brief, names)) or "none yet"
            about = f"With the sidebar's settings and sensors: {listed}."
            self._about.object = charts.heading("Start a batch of fits", about)
            options = {theme.plain(name): name for name in names}
            found = [i for i in levels.places(self._chosen, levels.marks(swaths)) if i is not None]
            with self._form.filling():
                forms.offer(self._reference, options, names[(*found, -1)[0]] if names else None)
            cut = any(s.sensor and (s.sensor.start or s.sensor.end) for s in swaths)
            self._all_dates.visible = cut
        self._start.disabled = bool(session.loading)
        self._listed = session.workspace.account.batches[::-1]
        self._own.visible = bool(self._listed)
        self._rows.rows = list(map(self._row, self._listed, [*self._listed[1:], None]))

    def _choose(self, name: str) -> None:
        self._chosen = levels.marks(s for s in self._session.setup.swaths if s.name == name)

    def _adapt(self) -> None:
        kind = self._kind.value
        _, self._kind.helper_text, default = _KINDS[kind]
        forms.offer(self._period, {**_PERIODS, default: "default"}, "default")
        self._reference.visible = self._average.visible = self._unusable.visible = (
            kind == "harmonize"
        )
        self._pattern.visible, self._scene.visible = kind == "channels", kind != "channels"

    def _begin(self) -> None:
        kind, period = self._kind.value, self._period.value
        options: dict[str, Any] = {"period": None if period == "default" else period}
        if kind == "harmonize":
            options["reference"] = self._reference.value
            options["keep_unusable"] = self._unusable.value
        for name, box in {"average": self._average, "scene": self._scene}.items():
            if box.visible and (value := forms.number(box.value)) is not None:
                if isinstance(value, str):  # or the list would gain a batch that can only fail
                    self._session.complain(f"“{box.label}” takes a number, or nothing.")
                    return
                options[name] = value
        pattern, all_dates = self._pattern.value.strip(), self._all_dates.value
        batching.start(self._session, kind, pattern=pattern, all_dates=all_dates, **options)

    def _row(self, batch: Batch, before: Batch | None) -> dict[str, Any]:
        now, label = batch.progress(), batch.label
        action, word = ("go_on", "Go on") if now.done else ("stop", "Stop")
        made = f"{datetime.fromtimestamp(batch.made, UTC):%Y-%m-%d %H:%M} UTC"
        facts = [made, now.stage or now.state.capitalize()]
        facts += [
            f"{name.replace('_', ' ')} {naming.spelled(value)}"
            for name, value in batch.options.items()
            if value is not None and value is not False
        ]
        facts += _changes(before.settings, batch.settings) if before else []
        return {
            "key": batch.folder.name,
            "fields": [{"label": f"Name of {label}", "value": label}],
            "actions": [
                {"name": "show", "icon": "visibility", "label": f"Show {label}"},
                {"name": action, "word": word, "label": f"{word}: {label}"},
                {"name": "delete", "icon": "delete", "label": f"Delete {label}"}
                | {"confirm": "Delete this batch and all its fits?"},
            ],
            "detail": " · ".join(facts),
            "bad": now.state == "failed",
            "current": batch is self._session.workspace.record,
        }

    def _act(self, index: int, action: str, texts: list[str]) -> None:
        batch = self._listed[index]
        if action == "stop":
            batch.stop()
        elif action == "edit":
            batch.label = texts[0].strip()[:LONGEST_LABEL] or batch.label
            batch.note()
        else:
            actions = {"show": batching.show, "go_on": batching.go_on, "delete": batching.delete}
            actions[action](self._session, batch)
        self._session.redraw()


@lru_cache
def _changes(before: str, after: str) -> list[str]:
    """What sets a batch's settings apart from those of the one before."""
    try:
        first, second = map(nncgp.Settings.from_toml, (before, after))
    except nncgp.InputError:  # those of a later release
        return []
    read = ["other sensors or reading options"] * (first.sensors != second.sensors)
    return other_choices(first, second) + read
