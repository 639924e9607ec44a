"""The time of the map: a slider through the period of the data, and a button that plays it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from nncgp import Fit
from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.drawing import words

_MINUTES = (1, 5, 15, 30, 60, 180, 360, 720, 1440, 7 * 1440, 30 * 1440, 365 * 1440)
_MOST_STEPS = 96


def moments(fit: Fit) -> Any:
    """The slider's stops: round times, with the first, the last and the middle of the data."""
    assert fit.time_range is not None
    first, last = fit.time_range
    steps = (np.timedelta64(minutes, "m") for minutes in _MINUTES)
    step = next(
        (s for s in steps if (last - first) / s <= _MOST_STEPS), (last - first) // _MOST_STEPS
    )
    between = np.arange(first.astype("datetime64[D]").astype(first.dtype), last, step)
    return np.unique([first, fit.time, last, *between[between > first]])  # type: ignore[type-var]


class Clock:
    """Calls `changed` when the time is set, and when playing starts or ends."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self.playing = False
        self._changed, self._form = changed, forms.Form()
        self._times: Any = ()
        self._slider = pmui.IntSlider(
            show_value=False,
            sizing_mode="stretch_width",
            stylesheets=[".MuiFormLabel-root { display: none; }"],  # the caption has the time
            **{**stage.EDGE, "margin": (0, 16, 0, 8)},
        )
        self._form.watch(self._slider, lambda _: self._update())
        self._play = forms.button("Play", self._toggle, icon="play_arrow", width=72, **stage.EDGE)
        self.panel = pn.Row(
            self._play, self._slider, sizing_mode="stretch_width", styles={"flex": "1 1 220px"}
        )

    @property
    def time(self) -> np.datetime64 | None:
        """The time that is set; None for a fit without time."""
        return self._times[self._slider.value] if len(self._times) else None

    def reset(self, fit: Fit) -> None:
        """Span this fit's period, and stand at its middle."""
        self._times = () if fit.time is None else moments(fit)
        self.playing, self.panel.visible = False, fit.time is not None
        if fit.time is not None:
            middle = int(np.searchsorted(self._times, fit.time))
            with self._form.filling():
                self._slider.param.update(end=max(len(self._times) - 1, 1), value=middle)
        self._label()

    def advance(self) -> None:
        """If playing, go to the next time; stop at the last."""
        if self.playing and self._slider.value < len(self._times) - 1:
            self._slider.value += 1
        elif self.playing:
            self._toggle()

    def _toggle(self) -> None:
        self.playing = not self.playing
        if self.playing and self._slider.value == len(self._times) - 1:
            with self._form.filling():
                self._slider.value = 0
        self._update()

    def _update(self) -> None:
        self._label()
        self._changed()

    def _label(self) -> None:
        label, icon = ("Hold", "pause") if self.playing else ("Play", "play_arrow")
        self._play.param.update(label=label, icon=icon)
        if self.time is not None:
            self._slider.label = f"The field at {words.moment(self.time)}"
