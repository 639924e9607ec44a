"""A slider through frames, and a button that plays them."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard.controls import forms, stage


class Player:
    """Calls `changed` when the frame is set, and when playing starts or ends."""

    def __init__(self, changed: Callable[[], object], label: str = "", count: int = 2) -> None:
        self.playing = False
        self._changed, self._form = changed, forms.Form()
        self.slider = pmui.IntSlider(
            label=label,
            end=count - 1,
            show_value=False,
            sizing_mode="stretch_width",
            stylesheets=[".MuiFormLabel-root { display: none; }"],  # the caption names the frame
            **{**stage.EDGE, "margin": (0, 16, 0, 8)},
        )
        self._form.watch(self.slider, lambda _: self._update())
        self._play = forms.button("Play", self._toggle, icon="play_arrow", width=72, **stage.EDGE)
        self.panel = pn.Row(
            self._play, self.slider, sizing_mode="stretch_width", styles={"flex": "1 1 220px"}
        )

    def advance(self) -> None:
        """If playing, go to the next frame; stop at the last."""
        if self.playing and self.slider.value < self.slider.end:
            self.slider.value += 1
        elif self.playing:
            self._toggle()

    def hold(self) -> None:
        """Stop playing, and tell no one."""
        self.playing = False
        self._label()

    def _toggle(self) -> None:
        self.playing = not self.playing
        if self.playing and self.slider.value == self.slider.end:
            with self._form.filling():
                self.slider.value = 0
        self._update()

    def _update(self) -> None:
        self._label()
        self._changed()

    def _label(self) -> None:
        label, icon = ("Hold", "pause") if self.playing else ("Play", "play_arrow")
        self._play.param.update(label=label, icon=icon)
