"""The sensors and their order."""

from dataclasses import replace
from typing import Any

import panel as pn

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import SCROLL, Rows
from nncgp_dashboard.drawing import theme, words
from nncgp_dashboard.server import levels
from nncgp_dashboard.server.examples import EXAMPLES
from nncgp_dashboard.session import NEW, Session

_OWN = "own"


class Sensors:
    """The menu of examples, and the list of sensors from lowest fidelity to highest."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        options = {example.title: name for name, example in EXAMPLES.items()}
        first = _OWN if session.hosting.start.sensors else session.hosting.example
        self._menu = forms.Menu(
            label="Data",
            options={**options, "Your own files": _OWN},
            value=first,
            size="small",
            width=214,
            margin=(3, 10, 3, 0),
        )
        self._form.watch(self._menu, self._pick)
        self._rows = Rows(self._act, styles={"max-height": "max(100px, 100vh - 620px)", **SCROLL})
        self._add = forms.button("Add a sensor", self._new, icon="add")
        order = theme.text(
            '<p class="muted">Lowest fidelity first.</p>', margin=(0, 10), align="center"
        )
        self.panel = forms.column(
            forms.step("1. Sensors", "The last is the reference.", self._menu),
            self._rows,
            pn.Row(order, self._add, sizing_mode="stretch_width"),
        )

    def refresh(self) -> None:
        """Show the session's sensors."""
        session = self._session
        if not session.loading and session.workspace.begun:
            with self._form.filling():
                self._menu.value = session.workspace.example or _OWN
        self._rows.rows = [self._row(index) for index in range(len(session.setup.swaths))]
        self._add.label = "Use your own files" if session.workspace.example else "Add a sensor"

    def _row(self, index: int) -> dict[str, Any]:
        swaths = self._session.setup.swaths
        swath, last = swaths[index], index == len(swaths) - 1
        facts = [words.count(len(swath), "point"), swath.units]
        if dropped := sum(swath.dropped.values()):
            facts.append(f"{dropped:,} dropped")
        name, data = swath.name, [mark.data for mark in levels.marks(swaths[: index + 1])]
        return {
            "key": f"{data[-1]} {data.count(data[-1])}",
            "color": self._session.workspace.palette.of(swaths)[index],
            "fields": [{"label": f"Name of sensor {index + 1}", "value": name}],
            "actions": [
                _action("up", f"Move {name} up", "arrow_upward", disabled=not index, follow=-1),
                _action("down", f"Move {name} down", "arrow_downward", disabled=last, follow=1),
                _action("open", f"Files and filters of {name}", "tune"),
                _action("remove", f"Remove {name}", "close"),
            ],
            "detail": " · ".join(filter(None, [*facts, "reference" * last])),
            "current": self._session.editing == index,
        }

    def _act(self, index: int, action: str, texts: list[str]) -> None:
        swaths = list(self._session.setup.swaths)
        if action == "open":
            self._session.edit_sensor(index)
            return
        swath = swaths.pop(index)
        if action == "edit" and (name := texts[0].strip()):
            sensor = swath.sensor and swath.sensor.replace(name=name)
            swath = replace(swath, name=name, sensor=sensor)
        if action != "remove":
            swaths.insert(max(index + {"up": -1, "down": 1}.get(action, 0), 0), swath)
        self._session.arrange(swaths)

    def _pick(self, name: str) -> None:
        session = self._session
        if name != _OWN:
            session.load_example(name)
        else:
            session.adopt(session.workspace.own if session.workspace.example else session.setup)
        session.go("Data")
        if name == _OWN and not session.setup.swaths:
            self._new()

    def _new(self) -> None:
        self._session.edit_sensor(NEW)


def _action(name: str, label: str, icon: str, **more: Any) -> dict[str, Any]:
    return {"name": name, "label": label, "icon": icon, **more}
