"""What the filled map can show, and the controls that choose it."""

from __future__ import annotations

from collections.abc import Callable

import panel_material_ui as pmui

from nncgp import Fit
from nncgp_dashboard.controls import forms, stage
from nncgp_dashboard.drawing import theme

# By its button: the layer of a grid that is drawn.
_LAYERS = {"Mean": "mean", "Uncertainty": "sd", "Difference": "mean"}
_SURFACES = {"Both": "all", "Sea only": "sea", "Land only": "land"}


class Layers:
    """Calls `changed` when the visitor asks for another picture."""

    def __init__(self, changed: Callable[[], object]) -> None:
        self._form, self._levels = forms.Form(), 0
        self.which = stage.choice(list(_LAYERS), "Layer")
        self.dots = stage.switch("Observations", "grain")
        self.field = forms.Menu(label="Field", **forms.WIDE)
        self.surface = forms.Menu(label="Surface", options=_SURFACES, value="all", **forms.WIDE)
        self.beside = pmui.Switch(label="Uncertainty beside it", size="small", margin=(4, 16))
        for control in (self.which, self.dots, self.field, self.surface, self.beside):
            self._form.watch(control, lambda _: changed())

    @property
    def name(self) -> str:
        """The layer of the grid that the first map shows."""
        return _LAYERS[self.which.value]

    @property
    def levels(self) -> tuple[int | None, int | None]:
        """The level that is mapped, and the one that is taken from it."""
        if self.which.value != "Difference":
            return self.field.value or None, None
        return self._levels, min(self.field.value, self._levels - 1)

    def reset(self, fit: Fit) -> None:
        """Offer what this fit has, starting on the reference."""
        names = [swath.name for swath in fit.model.swaths]
        self._levels = top = 0 if fit.settings.baseline else len(names)
        fields = {theme.plain(f"{n}. {names[n - 1]}"): n for n in range(top, 0, -1)}
        offered = [label for label in _LAYERS if label != "Difference" or top > 1]
        with self._form.filling():
            forms.offer(self.field, fields or {"The baseline's field": 0}, top)
            kept = self.which.value if self.which.value in offered else offered[0]
            self.which.param.update(options=offered, value=kept)
        self.surface.visible = fit.model.sphere

    def keep_to(self, surface: str) -> None:
        """Set the surface, as the data suggest."""
        with self._form.filling():
            self.surface.value = surface
