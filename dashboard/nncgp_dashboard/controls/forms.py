"""Widgets built from the fields of `Settings` and `Sensor`, and the parts that hold them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import Field
from typing import Any

import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard.drawing import theme

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "size": "small", "margin": (7, 10)}
_WORDS = {True: "yes", False: "no"}
_UNSET = "unset"  # in a menu, for None, which it would show as a blank


class Menu(pmui.Select):
    """A menu that ignores a value from the browser which is no longer among its options.

    The browser's answer to one set of options can cross the next set on its way.
    """

    def _process_property_change(self, changed: dict[str, Any]) -> dict[str, Any]:
        if changed.get("value") not in ("", *self.labels, *self.unicode_values):
            changed = {name: new for name, new in changed.items() if name != "value"}
        return super()._process_property_change(changed)


class Form:
    """Widgets that report the visitor's edits, and stay silent while the app fills them in."""

    def __init__(self) -> None:
        self._filling = False

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Set widgets inside this block."""
        before, self._filling = self._filling, True
        try:
            yield
        finally:
            self._filling = before

    def watch(self, widget: Any, edited: Callable[[Any], object], name: str = "value") -> Any:
        """Call `edited(value)` when the visitor changes the widget, and return the widget."""
        widget.param.watch(lambda event: self._filling or edited(event.new), name)
        return widget

    def control(self, field: Field[Any], edited: Callable[[Any], object]) -> Any:
        """A menu for a field with `options`, or else a text box; with the field's line of help."""
        label = field.name.replace("_", " ").capitalize()
        style = {"label": label, "helper_text": field.metadata["help"], **WIDE}
        if options := field.metadata.get("options"):
            unset = field.metadata.get("unset", "automatic")
            names = {unset if o is None else _WORDS.get(o, o): _entry(o) for o in options}
            menu = Menu(options=names, value=_entry(field.default), **style)
            return self.watch(menu, lambda value: edited(None if value == _UNSET else value))
        return self.watch(pmui.TextInput(**style), edited)

    def fill(self, control: Any, value: object, text: str) -> None:
        """Show a value in a widget made by `control`: as `text` in a box, or as a menu's entry."""
        with self.filling():
            control.value = text if isinstance(control, pmui.TextInput) else _entry(value)


def _entry(option: object) -> object:
    return _UNSET if option is None else option


def offer(menu: Any, options: dict[str, Any], value: Any, **more: Any) -> None:
    """Give a menu new options. Left to itself, it would keep the old label of the same value."""
    relabeled = bool(options) and menu.value == value and menu.options != options
    menu.param.update(options=options, value=value, **more)
    if relabeled:
        menu.param.trigger("value")


def number(typed: str) -> int | float | str | None:
    """What was typed, as a number if it is one. Other text is left for the engine to refuse."""
    for kind in (int, float):
        try:
            return kind(typed.replace("−", "-"))
        except ValueError:
            pass
    return typed.strip() or None


def button(label: str, pressed: Callable[[], object], **style: Any) -> Any:
    """A button, small and quiet unless `style` says otherwise."""
    style = {
        "variant": "text",
        "size": "small",
        "margin": (2, 6),
        "disable_elevation": True,
        **style,
    }
    return pmui.Button(label=label, on_click=lambda _: pressed(), **style)


def heading(title: str, about: str = "") -> pn.pane.HTML:
    """A section's title, over its line of explanation."""
    return theme.text(f'<h3>{title}</h3><p class="muted">{about}</p>', margin=(10, 10, 4, 10))


def step(title: str, about: str, *controls: Any) -> pn.Row:
    """A step's title, whose explanation shows on hover, with its controls on the same line."""
    words = theme.text(
        f'<h3 title="{theme.escape(about)}">{title}</h3>', margin=(0, 0, 0, 10), align="center"
    )
    words.styles = {"white-space": "nowrap"}
    return pn.Row(words, *controls, sizing_mode="stretch_width", margin=(5, 0, 0, 0))


def column(*parts: Any, **style: Any) -> pn.Column:
    """A column as wide as its place."""
    return pn.Column(*parts, **{"sizing_mode": "stretch_width", **style})


def fold(label: str, build: Callable[[], list[Any]]) -> pn.Column:
    """A section that is built when first opened, which keeps the first page light."""
    body = column(visible=False)

    def toggle() -> None:
        with pn.io.hold():
            body.objects = body.objects or build()
            body.visible = not body.visible
            opener.icon = "expand_less" if body.visible else "expand_more"

    opener = button(label, toggle, icon="expand_more")
    return column(opener, body)
