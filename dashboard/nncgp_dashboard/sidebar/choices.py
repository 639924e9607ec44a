"""The model's and the sampler's choices, built from the fields of `Settings`."""

from dataclasses import fields
from functools import partial
from typing import Any

import panel as pn

import nncgp
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import naming, theme
from nncgp_dashboard.session import Session

_FIRST = ("neighbors", "covariance")
_BRIEF = "More neighbors: slower, more exact."
_ELSEWHERE = ("sensors", "holdout", "priors")  # They have steps of their own.
_FIELDS = {f.name: f for f in fields(nncgp.Settings) if f.name not in _ELSEWHERE}
_PRESETS = {
    "Recommended": "recommended",
    "The paper's simulation": "paper-simulation",
    "The paper's application": "paper-application",
}
_OWN = "own"


class Choices:
    """A control for each setting; all but the first two are folded away, in `more`."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        self._widgets: dict[str, Any] = {}
        self._preset: Any = None
        self._shown: object = None
        first = [self._control(name) for name in _FIRST]
        first[0].margin, first[1].margin = (8, 0, 0, 10), (10, 10, 0, 10)  # level with each other
        brief = theme.text(
            f'<p class="muted">{_BRIEF}</p>', margin=(0, 10, 0, 0), width=225, align="center"
        )
        self.panel = forms.column(
            forms.step(
                "3. Model", " ".join(_FIELDS[name].metadata["help"] for name in _FIRST), brief
            ),
            pn.Row(*first, sizing_mode="stretch_width"),
        )
        self.more = forms.fold("More choices", self._more)

    def refresh(self) -> None:
        """Show the session's settings, and leave alone what was typed and refused."""
        settings, refusals = self._session.setup.settings, self._session.refusals
        if (shown := (settings, dict(refusals), len(self._widgets))) == self._shown:
            return
        self._shown = shown
        with self._form.filling():
            for name, widget in self._widgets.items():
                about = _FIELDS[name].metadata["help"] * (name not in _FIRST)
                explanation = theme.plain(naming.as_controls(refusals.get(name, about)))
                widget.param.update(error_state=name in refusals, helper_text=explanation)
                if name not in refusals:
                    value = getattr(settings, name)
                    self._form.fill(widget, value, "" if value is None else str(value))
            if self._preset is not None:
                matches = (p for p in _PRESETS.values() if settings.replace(**_all(p)) == settings)
                self._preset.value = next(matches, _OWN)

    def _control(self, name: str) -> Any:
        self._widgets[name] = self._form.control(_FIELDS[name], partial(self._edited, name))
        return self._widgets[name]

    def _more(self) -> list[Any]:
        self._preset = forms.Menu(
            label="Preset",
            options={**_PRESETS, "Your own": _OWN},
            helper_text="Sets the model, the sampler and the priors at once.",
            **forms.WIDE,
        )
        self._form.watch(self._preset, self._apply)
        controls = [self._control(name) for name in _FIELDS if name not in _FIRST]
        self.refresh()
        return [self._preset, *controls]

    def _apply(self, preset: str) -> None:
        self._shown = None
        self._session.choose("preset", **({} if preset == _OWN else _all(preset)))

    def _edited(self, name: str, value: Any) -> None:
        self._shown, typed = None, "bounds" in _FIELDS[name].metadata
        self._session.choose(
            name, **{name: forms.number(value) if typed else None if value == "" else value}
        )


def _all(preset: str) -> dict[str, Any]:
    """What a preset sets: every choice but the quantity's bounds, and the run's length and seed."""
    settings = nncgp.Settings().replace(preset=None if preset == "recommended" else preset)
    names = {*_FIELDS, "priors"} - {"chains", "draws", "seed", "bounds"}
    return {name: getattr(settings, name) for name in names}
