"""The priors, each drawn as a curve in the data's units while it is edited."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, sketches, theme
from nncgp_dashboard.session import Session

if TYPE_CHECKING:
    from nncgp import Model

_CONTROL = "priors"
_FAMILIES = {
    "Normal": "Normal: its center and its standard deviation.",
    "InverseGamma": "Inverse gamma: it peaks at scale / (shape + 1).",
    "Uniform": "Uniform: every value between the two is as likely.",
}


class Priors:
    """One parameter's prior at a time. Nothing is built until the section is opened."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        self._model: Model | None = None  # the last valid one: a bad prior can still be mended
        self._drawn: object = None
        self._menu: Any = None
        self._prior: tuple[str, Any] = ("", None)  # the one in the boxes
        self.panel = forms.column(
            forms.heading("4. Priors", "The defaults are vague, and follow the data's scale."),
            forms.fold("Edit the priors", self._build),
        )

    def _build(self) -> list[Any]:
        self._menu = pmui.Select(label="Parameter", **forms.WIDE)
        self._form.watch(self._menu, lambda _: self._set({}))
        self._boxes = [pmui.TextInput(disabled=True, **forms.WIDE) for _ in range(2)]
        for box in self._boxes:
            self._form.watch(box, lambda _: self._edited())
        self._curve = theme.text()
        reset = forms.button(
            "Reset all priors", lambda: self._session.choose(_CONTROL, priors={}), icon="undo"
        )
        self.refresh()
        return [self._menu, pn.Row(*self._boxes, sizing_mode="stretch_width"), self._curve, reset]

    def refresh(self) -> None:
        """Show the chosen parameter's prior."""
        session = self._session
        model = self._model = session.model or self._model
        if self._menu is None or model is None:
            return
        wanted = (session.setup, self._menu.value, session.refusals.get(_CONTROL))
        if wanted != self._drawn:
            self._drawn = wanted
            work = partial(_study, model, session.setup.settings.priors, self._menu.value)
            session.worker.submit("prior", work, partial(self._show, wanted))

    def _show(self, drawn: object, study: tuple[dict[str, str], str, Any, str]) -> None:
        if drawn != self._drawn:
            return
        (options, name, prior, curve), refusal = study, self._session.refusals.get(_CONTROL)
        with self._form.filling():
            about = _FAMILIES[type(prior).__name__]
            self._menu.param.update(options=options, value=name, helper_text=about)
            for box, (argument, value) in zip(self._boxes, asdict(prior).items(), strict=True):
                box.param.update(
                    label=argument.capitalize(), error_state=bool(refusal), disabled=False
                )
                if not refusal:
                    box.value = f"{value:.6g}"
        self._prior = (name, prior)
        self._curve.object = theme.note(refusal, "bad") if refusal else curve

    def _edited(self) -> None:
        name, prior = self._prior
        typed = (forms.number(box.value) for box in self._boxes)
        self._set({name: dict(zip(asdict(prior), typed, strict=True))})

    def _set(self, edit: dict[str, Any]) -> None:
        self._session.choose(_CONTROL, priors={**self._session.setup.settings.priors, **edit})


def _study(
    model: Model, edits: Mapping[str, Any], name: str | None
) -> tuple[dict[str, str], str, Any, str]:
    """The menu of parameters, and one's name, prior and curve. Slow: defaults follow the data."""
    priors, about = model.priors, model.parameters
    options = {theme.plain(f"{about.description[n]} ({n})"): n for n in priors}
    name = name if name in priors else next(iter(priors))
    prior = edits.get(name, priors[name])
    return options, name, prior, _curve(prior, name, about.units[name])


def _curve(prior: Any, name: str, units: str) -> str:
    law = prior.distribution()
    low, high = law.ppf([0.025, 0.975])
    # A variance's prior has so long a tail that its peak would vanish if all of it were drawn.
    left, right = law.ppf(0.001), min(law.ppf(0.999), 6 * law.ppf(0.5) - 5 * law.ppf(0.001))
    summary = f"95% of it lies from {markup.number(low)} to {markup.number(high)} {units}"
    caption = f'<p class="muted">{theme.escape(summary.strip())}.</p>'
    if not -np.inf < left < right < np.inf:
        return caption
    x = np.linspace(left - 0.08 * (right - left), right + 0.08 * (right - left), 240)
    curve = sketches.curves([(x, law.pdf(x), theme.SERIES[0])], f"Prior of {name}")
    return curve + sketches.axis(x[0], x[-1]) + caption
