"""The covariates of the filled map, such as elevation, from a gridded file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import pandas as pd

import nncgp
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import theme
from nncgp_dashboard.server import reader
from nncgp_dashboard.session import Session
from nncgp_dashboard.views.picking import Picker


@dataclass(frozen=True, eq=False)
class Gridded:
    """A file's cells, with a column for each variable. Unlike a table, it equals only itself."""

    cells: pd.DataFrame


def read(files: nncgp.Sensor, terms: Sequence[str]) -> Gridded:
    """The variables that these terms use. For the reader's child."""
    offered = [v.name for v in nncgp.variables(files) if v.role != "coordinate"]
    tables = {}
    for term in terms:
        words = re.findall(r"[\w./]+", term.lower())
        if not (used := [n for n in offered if {n.lower(), n.lower().split("/")[-1]} & {*words}]):
            raise nncgp.InputError(
                f"{reader.names(files)} has no variable for the covariate {term}. Give a file "
                f"that has; this one holds: {', '.join(offered[:12]) or 'none'}."
            )
        swath, name = nncgp.read(files.replace(value=used[0], time=False)), used[0].split("/")[-1]
        x, y = ("lon", "lat") if swath.sphere else ("x", "y")
        tables[name] = pd.DataFrame({x: swath.x, y: swath.y, name: swath.value})
    return Gridded(reduce(partial(pd.merge, how="outer"), tables.values()))


class Covariates:
    """Offered while the mapped sensor has covariates. Calls `changed` when a file is read."""

    def __init__(self, session: Session, changed: Callable[[], object]) -> None:
        self._session, self._changed = session, changed
        self._terms: tuple[str, ...] = ()
        self._read: dict[tuple[str, ...], Gridded] = {}
        self._picker = Picker(session, self._pick, label="Upload a grid of them")
        self._words = theme.text()
        self._zero = forms.button("Map them at 0", lambda: self._keep(self._terms, None))
        self.panel = forms.column()

    def given(self, terms: tuple[str, ...]) -> Gridded | None:
        """The grid for a map with these covariates, if there is one; offer to take one."""
        if terms != self._terms:
            self._terms = terms
            self.panel.objects = [self._words, self._picker.panel, self._zero] * bool(terms)
            self._picker.reset()
            self._describe()
        return self._read.get(terms)

    def _describe(self, trouble: str = "") -> None:
        self._zero.visible = gridded = self._terms in self._read
        where = "from the file" if gridded else "at 0 everywhere"
        said = f"<p><b>Covariates</b> {where}: {theme.escape(', '.join(self._terms))}.</p>"
        self._words.object = said + theme.note(self._session.shorten(trouble), "bad") * bool(
            trouble
        )

    def _pick(self, sources: list[str], uploaded: bool) -> None:
        session, terms = self._session, self._terms

        def work() -> Gridded | None:
            if not sources:
                return None
            files = session.admit(nncgp.Sensor(tuple(sources)))
            return reader.call(reader.names(files), read, files, terms)

        session.worker.submit(self, work, partial(self._keep, terms), self._describe)

    def _keep(self, terms: tuple[str, ...], gridded: Gridded | None) -> None:
        if gridded is None:
            self._read.pop(terms, None)
            self._picker.reset()
        else:
            self._read[terms] = gridded
        self._describe()
        self._changed()
