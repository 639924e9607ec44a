"""The priors, each drawn over its posterior, in the data's units, while it is edited."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from nncgp import Fit, InputError, Model
from nncgp.plot import Colors
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, sketches, theme
from nncgp_dashboard.server import levels
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.worker import give_way
from nncgp_dashboard.session import Session

_CONTROL = "priors"
_FAMILIES = {"InverseGamma": "Inverse gamma"}


class Priors:
    """One parameter's prior at a time."""

    def __init__(self, session: Session) -> None:
        self._session, self._form = session, forms.Form()
        self._model: Model | None = None  # the last valid one: a bad prior can still be mended
        self._drawn: object = None
        self._prior: tuple[str, Any, str] = ("", None, "")  # in the boxes: name, prior and units
        self._menu = forms.Menu(label="Parameter", size="small", width=232, margin=(3, 10, 3, 0))
        self._form.watch(self._menu, lambda _: self._set({}))
        style = {**forms.WIDE, "margin": (5, 0, 2, 10)}
        self._boxes = [pmui.TextInput(label=n, disabled=True, **style) for n in ("Mean", "Sd")]
        for box in self._boxes:
            self._form.watch(box, lambda _: self._edited())
            self._form.watch(box, lambda _: self._preview(), "value_input")
        self._curve = theme.text(margin=(2, 10), min_height=70)
        reset = forms.button(
            "Reset all", partial(session.choose, _CONTROL, priors={}), align="center"
        )
        self.panel = forms.column(
            forms.step("4. Priors", "The defaults are vague, and follow the data.", self._menu),
            pn.Row(*self._boxes, reset, sizing_mode="stretch_width"),
            self._curve,
        )

    def refresh(self) -> None:
        """Show the chosen parameter's prior."""
        session = self._session
        model = self._model = session.model or self._model
        if model is None:
            return
        wanted = (session.setup, self._menu.value, session.refusals.get(_CONTROL), self._fit())
        if wanted != self._drawn:
            self._drawn = wanted
            work = partial(
                _study, model, session.setup.settings.priors, self._menu.value, wanted[3]
            )
            session.worker.soon("prior", work, partial(self._show, wanted))

    def _fit(self) -> Fit | None:
        """The run that is shown, if it has ended and is of these sensors in this order."""
        session, shown = self._session, self._session.workspace.shown
        ended = session.progress is not None and session.progress.done
        ran, now = shown and shown.setup, session.setup
        return session.fit if ended and ran and _subject(ran) == _subject(now) else None

    def _show(self, drawn: Any, study: tuple[dict[str, str], str, Any, str, str]) -> None:
        if drawn != self._drawn:
            return
        (options, name, prior, units, curve), refusal = study, self._session.refusals.get(_CONTROL)
        before, self._prior = self._prior, (name, prior, units)
        self._drawn = (drawn[0], name, *drawn[2:])
        with self._form.filling():
            forms.offer(self._menu, options, name)
            for box, (argument, value) in zip(self._boxes, asdict(prior).items(), strict=True):
                box.param.update(
                    label=argument.capitalize(), error_state=bool(refusal), disabled=False
                )
                # What is being typed stays, unless the prior itself has changed.
                if not refusal and (before != self._prior or box.value != f"{value:.6g}"):
                    box.value = f"{value:.6g}"
        self._curve.object = theme.note(refusal, "bad") if refusal else curve

    def _preview(self) -> None:
        name, prior, units = self._prior
        typed: Any = [forms.number(box.value_input or box.value) for box in self._boxes]
        with suppress(InputError, TypeError):  # half a number is not yet a prior
            self._curve.object = curves(type(prior)(*typed), name, units, self._fit())

    def _edited(self) -> None:
        name, prior, _ = self._prior
        typed = (forms.number(box.value) for box in self._boxes)
        self._set({name: dict(zip(asdict(prior), typed, strict=True))})

    def _set(self, edit: dict[str, Any]) -> None:
        self._session.choose(_CONTROL, priors={**self._session.setup.settings.priors, **edit})


def _subject(setup: Setup) -> tuple[list[int], str | None]:
    """What a setup's parameters are of, though its sensors be renamed or read again."""
    return [mark.data for mark in levels.marks(setup.swaths)], setup.settings.baseline


def _study(
    model: Model, edits: Mapping[str, Any], name: str | None, fit: Fit | None
) -> tuple[dict[str, str], str, Any, str, str]:
    """The menu, and one parameter's name, prior, units and curves. Slow."""
    give_way(7)
    priors, about = model.priors, model.parameters
    options = {theme.plain(f"{about.description[n]} ({n})"): n for n in priors}
    name = next(n for n in (name, "gamma_1", *priors) if n is not None and n in priors)
    prior, units = edits.get(name, priors[name]), about.units[name]
    return options, name, prior, units, curves(prior, name, units, fit)


def curves(prior: Any, name: str, units: str, fit: Fit | None) -> str:
    """HTML of a prior, over the fit's posterior if it has this parameter. Each peaks at one."""
    law, family = prior.distribution(), type(prior).__name__
    low, high = law.ppf([0.025, 0.975])
    ends = [markup.number(end) for end in (low, high)]
    if ends[0] == ends[1]:  # a tight prior needs more digits
        ends = [markup.number(end, (high - low) / 4) for end in (low, high)]
    span = f"{' to '.join(ends)} {units}"
    summary = f"{_FAMILIES.get(family, family)}, 95% from {span}"
    keys, lines = [theme.dot(Colors.SERIES[1]) + theme.escape(summary.strip())], []
    # A variance's prior has so long a tail that its peak would vanish if all of it were drawn.
    left, right = law.ppf(0.001), min(law.ppf(0.999), 6 * law.ppf(0.5) - 5 * law.ppf(0.001))
    draws = fit.posterior[name].to_numpy() if fit and name in fit.posterior else None
    if draws is not None:
        first, last = Colors.limits(draws)
        reach = 4 * (last - first)  # Beside a vague prior, the posterior would be a hair.
        apart = high < first or low > last
        left, right = (
            (left, right) if apart else (max(left, first - reach), min(right, last + reach))
        )
        left, right = min(left, first), max(right, last)
        keys.append(
            theme.dot(Colors.SERIES[0])
            + "Posterior"
            + ("" if not fit or fit.converged else f", {fit.status}")
        )
    whole = (f'<span style="display:inline-block">{key}</span>' for key in keys)
    caption = f'<p class="muted">{" &ensp;".join(whole)}</p>'
    if not -np.inf < left < right < np.inf:
        return caption
    x = np.linspace(left - 0.08 * (right - left), right + 0.08 * (right - left), 240)
    if draws is not None:
        lines.append((x, sketches.density(draws, x), Colors.SERIES[0]))
    height = law.pdf(x)
    lines.append((x, (0.7 if lines else 1) * height / (height.max() or 1), Colors.SERIES[1]))
    label = f"Prior of {name}" + " over its posterior" * (draws is not None)
    return sketches.curves(lines, label, 46) + sketches.axis(x[0], x[-1]) + caption
