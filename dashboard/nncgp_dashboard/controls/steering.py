"""The projection of linked maps, and buttons that move them without a mouse."""

from collections.abc import Callable
from functools import partial

from nncgp_dashboard.controls import forms
from nncgp_dashboard.controls.rows import Rows
from nncgp_dashboard.drawing.maps import Maps

_PROJECTIONS = {
    "Automatic": "auto",
    "Flat": "flat",
    "Equal Earth": "equal-earth",
    "North polar": "north",
    "South polar": "south",
    "Globe": "globe",
}


def projection_menu() -> forms.Menu:
    """A menu whose values are the projections of `Maps.frame`."""
    return forms.Menu(label="Projection", options=_PROJECTIONS, value="auto", **forms.WIDE)


def buttons(maps: Maps, click: Callable[[], object] | None = None) -> Rows:
    """Zoom, pan and go home; with `click`, also stand in for a click on the middle of the map."""
    actions: dict[str, tuple[str, Callable[[], object]]] = {
        "Zoom in": ("add", partial(maps.nudge, zoom=2)),
        "Zoom out": ("remove", partial(maps.nudge, zoom=0.5)),
        "Look left": ("arrow_back", partial(maps.nudge, right=-0.25)),
        "Look right": ("arrow_forward", partial(maps.nudge, right=0.25)),
        "Look up": ("arrow_upward", partial(maps.nudge, up=0.25)),
        "Look down": ("arrow_downward", partial(maps.nudge, up=-0.25)),
        "Show everything": ("home", maps.go_home),
    }
    if click is not None:
        actions["Explain the middle of the map"] = ("my_location", click)
    listed = [{"name": name, "label": name, "icon": icon} for name, (icon, _) in actions.items()]
    return Rows(
        lambda _, name, __: actions[name][1](),
        rows=[{"fields": [], "actions": listed, "detail": ""}],
        css_classes=["bare"],
    )
