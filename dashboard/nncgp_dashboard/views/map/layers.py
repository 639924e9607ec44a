"""What the filled map can show, and the controls that choose it."""

from __future__ import annotations

import sys
from collections.abc import Callable

import panel_material_ui as pmui

from nncgp import Fit
from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.drawing import sketches, theme
from nncgp_dashboard.views.map.clock import Clock
from nncgp_dashboard.views.map.covariates import Gridded
from nncgp_dashboard.views.map.grids import MEMBERS, Layer, Subject
from nncgp_dashboard.views.map.player import Player

# By its button: the layer of a grid that is drawn.
_LAYERS = {
    "Mean": "mean",
    "Uncertainty": "sd",
    "Difference": "mean",
    "Members": "members",
    "Probability": "probability",
}
_SURFACES = {"Both": "all", "Sea only": "sea", "Land only": "land"}


class Layers:
    """Calls `changed` when the visitor asks for another picture."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self._form, self._changed, self._top = forms.Form(), changed, 0
        self._timed, self._above = False, 0.0
        self.which = stage.choice(list(_LAYERS), "Layer")
        self.dots = stage.switch("Observations", "grain")
        self.field = forms.Menu(label="Field", **forms.WIDE)
        self.surface = forms.Menu(label="Surface", options=_SURFACES, value="all", **forms.WIDE)
        self.beside = pmui.Switch(label="Uncertainty beside it", size="small", margin=(4, 16))
        self.threshold = pmui.TextInput(label="Above", width=90, **stage.EDGE)
        self.clock, self.members = Clock(changed), Player(changed, "Member", MEMBERS)
        for control in (self.which, self.dots, self.field, self.surface, self.beside):
            self._form.watch(control, lambda _: self._chosen())
        self._form.watch(self.threshold, self._typed)

    @property
    def layer(self) -> Layer:
        """What the first map shows."""
        name = _LAYERS[self.which.value]
        return Layer(name, self.members.slider.value if name == "members" else 0)

    @property
    def levels(self) -> tuple[int | None, int | None]:
        """The level that is mapped, and the one that is taken from it."""
        if self.which.value != "Difference":
            return self.field.value or None, None
        return self._top, min(self.field.value, self._top - 1)

    def subject(self, fit: Fit, covariates: Gridded | None) -> Subject:
        """What must be predicted for the layer."""
        name = self.layer.name
        above = self._above if name == "probability" else None
        members = MEMBERS if name == "members" else None
        return Subject(fit, *self.levels, self.clock.time, covariates, members, above)

    def reset(self, fit: Fit) -> None:
        """Offer what this fit has, starting on the reference's mean."""
        names = [swath.name for swath in fit.model.swaths]
        self._top = top = 0 if fit.settings.baseline else len(names)
        fields = {theme.plain(f"{n}. {names[n - 1]}"): n for n in range(top, 0, -1)}
        offered = [label for label in _LAYERS if label != "Difference" or top > 1]
        with self._form.filling():
            forms.offer(self.field, fields or {"The baseline's field": 0}, top)
            self.which.param.update(options=offered, value=offered[0])
        self.surface.visible, self._timed = fit.model.sphere, fit.time is not None
        self.clock.reset(fit)
        self._offer()

    def suggest(self, surface: str, scale: tuple[float, float]) -> None:
        """Start on the data's surface, and on a round threshold in the middle of the colors."""
        marks = sketches.ticks(*scale, 8)
        with self._form.filling():
            self.surface.value, self.threshold.value = surface, f"{marks[len(marks) // 2]:g}"
        self._above, self.threshold.error_state = float(self.threshold.value), False

    def _typed(self, text: str) -> None:
        above = forms.number(text)
        self.threshold.error_state = True
        if isinstance(above, int | float) and abs(above) < sys.float_info.max:
            self._above, self.threshold.error_state = float(above), False
            self._changed()

    def _chosen(self) -> None:
        self._offer()
        self._changed()

    def _offer(self) -> None:
        """Show the controls of the chosen layer. The members take the place of the times."""
        name = self.layer.name
        self.threshold.visible = name == "probability"
        self.members.panel.visible = name == "members"
        self.clock.panel.visible = self._timed and name != "members"
        self.dots.disabled = self.levels[1] is not None
        (self.clock if name == "members" else self.members).hold()
