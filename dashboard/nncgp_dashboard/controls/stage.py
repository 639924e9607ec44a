"""Maps that fill the window, on a dark ground, with controls along the edges and cards on call."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard.controls import forms

_GROUND, _INK, _ACCENT = "#0b1623", "#eef3f8", "#8cc8f5"
_PALETTE = {
    "primary": {"main": _ACCENT},
    "text": {"primary": _INK, "secondary": "#b9c6d3"},
    "action": {"active": "#c9d4df", "disabled": "#ffffff55", "hover": "#ffffff14"},
    "background": {"paper": "#16263a"},
    "divider": "#ffffff30",
}
_BUTTONS = {"padding": "4px 11px", "whiteSpace": "nowrap", "fontSize": 13.5}
_EDGES = {"notchedOutline": {"borderColor": _PALETTE["divider"]}}
_COMPONENTS = {
    "MuiToggleButton": {"styleOverrides": {"sizeSmall": _BUTTONS}},
    "MuiOutlinedInput": {"styleOverrides": _EDGES},
}
# For a widget along an edge, which is dark in both of the page's themes.
EDGE: dict[str, Any] = {
    "theme_config": {"palette": _PALETTE, "components": _COMPONENTS},
    "size": "small",
    "align": "center",
    "margin": (4, 3),
}
FILLING = {"flex": "1 1 0", "min-height": "0", "min-width": "0"}  # takes the height that is left
_FLOATING = {"position": "absolute", "z-index": "2"}
_CARD = {
    "width": "290px",
    "max-height": "calc(100% - 62px)",
    "top": "6px",
    "overflow": "hidden auto",
    "padding": "6px 2px 10px",
    "border-radius": "8px",
    "box-shadow": "0 2px 14px #0009",
    "background": "var(--mui-palette-background-paper)",
    "--design-background-text-color": "var(--mui-palette-text-primary)",
}
# Panning by buttons is for the keyboard, so they show only while it is among them.
_STEERING = """
.line { flex-direction: column; gap: 0; background: #16263ad9; border-radius: 6px; padding: 2px; }
ol:not(:has(:focus-visible)) [aria-label^=Look] { height: 0; padding-block: 0; opacity: 0; }
"""


def choice(options: Any, label: str) -> pmui.RadioButtonGroup:
    """A row of buttons of which one is down. The label is heard, and not seen."""
    unseen = [".MuiFormLabel-root { display: none; }"]
    return pmui.RadioButtonGroup(
        options=options, label=label, variant="outlined", stylesheets=unseen, **EDGE
    )


def switch(label: str, icon: str) -> pmui.Toggle:
    """A button that stays down."""
    look = {"border": 0, "padding": "4px 6px", "fontSize": 13.5, "gap": "5px"}
    return pmui.Toggle(label=label, icon=icon, icon_size="18px", variant="text", sx=look, **EDGE)


def edge(*parts: Any) -> pn.Row:
    """A row of controls above or below the maps, which wraps in a narrow window."""
    styles = {"flex-wrap": "wrap", "flex": "none", "padding": "2px 8px", "align-items": "center"}
    return pn.Row(*parts, sizing_mode="stretch_width", styles=styles)


def rightmost(*parts: Any) -> pn.Row:
    """Controls that stay together at the right of an edge."""
    return pn.Row(*parts, align="center", styles={"margin-left": "auto"})


class Stage:
    """`maps` between the rows `above` and `below`, with `steering` in their corner."""

    def __init__(self, maps: Any, steering: Any, above: Any, *below: Any) -> None:
        steering.param.update(sizing_mode=None, width=30, margin=0, stylesheets=[_STEERING])
        steering.styles = {**_FLOATING, "left": "12px", "top": "6px"}
        maps.styles = FILLING
        self._middle = forms.column(maps, steering, styles={**FILLING, "position": "relative"})
        look = {"background": _GROUND, "--design-background-text-color": _INK}
        self.panel = forms.column(above, self._middle, *below, styles={**FILLING, **look})
        self._switches: list[pmui.Toggle] = []

    def card(self, *parts: Any, opener: pmui.Toggle | None = None) -> pn.Column:
        """Add a card over the maps. An `opener` shows it, and closes the other openers' cards."""
        for part in parts:  # or each is cut to the card, and runs over the next
            part.styles = {**part.styles, "flex": "none", "max-height": "none"}
        added = forms.column(*parts, styles={**_FLOATING, **_CARD})
        place(added, None)
        self._middle.append(added)
        if opener is not None:

            def toggled(event: Any) -> None:
                for other in self._switches * event.new:
                    other.value = other is opener
                place(added, "right" if event.new else None)

            self._switches.append(opener)
            opener.param.watch(toggled, "value")
        return added


def closer(close: Callable[[], object]) -> pmui.IconButton:
    """The cross in a card's corner."""
    return pmui.IconButton(
        icon="close",
        description="Close",
        size="small",
        margin=0,
        styles={"position": "absolute", "right": "4px", "top": "4px"},
        on_click=lambda _: close(),
    )


def place(card: pn.Column, side: str | None) -> None:
    """Show a card on the left or right. Not by `visible`, for which Bokeh lays out the page."""
    where = {"left": "50px" if side == "left" else "auto", "right": "10px"}
    card.styles = {**card.styles, **where, "display": "flex" if side else "none"}
