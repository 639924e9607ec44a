"""A list whose rows have text boxes and buttons, all of which take the keyboard."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

SCROLL = {"overflow-y": "auto"}  # the styles of a list that has a greatest height
_STYLE = """
ol { list-style: none; margin: 0; padding: 0; font-size: 14px; }
li { padding: 3px 0 2px; border-top: 1px solid #8883; }
li[aria-current=true] { background: #2f86d01f; box-shadow: -6px 0 #2f86d01f, 6px 0 #2f86d01f; }
:host(.bare) li { border: 0; padding: 0; }
.line { display: flex; align-items: center; gap: 3px; }
.dot { flex: none; width: 10px; height: 10px; border-radius: 50%; margin-right: 3px; }
label { flex: 1; min-width: 0; display: flex; align-items: center; gap: 2px; font-size: 11px; }
input { width: 100%; min-width: 0; box-sizing: border-box; font: inherit; font-size: 13.5px;
        color: inherit; background: none; border: 1px solid #8885; border-radius: 4px;
        padding: 2px 5px; text-overflow: ellipsis; }
.detail { font-size: 12px; opacity: .75; overflow-wrap: anywhere; }
.detail:not(.bad) { display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 3;
                    overflow: hidden; }
.question { margin: 3px 0; padding: 6px 8px; border-radius: 4px; background: #d9534f22; }
.question p { margin: 0 0 5px; font-size: 13px; overflow-wrap: anywhere; }
.question button { margin-right: 6px; opacity: 1; }
.detail.bad { color: light-dark(#b3261e, #f2918c); opacity: 1; }
button { flex: none; border: 0; background: none; color: inherit; cursor: pointer; padding: 3px;
         border-radius: 4px; font: 19px/1 "Material Icons"; opacity: .72; }
button.word { font: inherit; font-size: 13px; padding: 4px 9px; border: 1px solid #8886; }
button:hover, button[aria-pressed=true] { background: #2f86d040; opacity: 1; }
button[aria-disabled=true] { opacity: .25; cursor: default; background: none; }
.text { flex: 1; width: 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
a { color: inherit; font-size: 13px; padding: 4px; }
:focus-visible { outline: 2px solid #2f86d0; outline-offset: -1px; }
"""


class Rows(JSComponent):
    """`act(row, action, texts)` hears of each button pressed, and of each edit as "edit".

    A row is a dict with `text` or `fields` (label, value, prefix), `actions` (name, label, icon or
    word, disabled, pressed, `follow`: the rows by which focus moves, and `confirm`: what to ask
    before a deletion), `link` (href, label), `color`, `detail`, `bad` and `current`. All of it is
    shown as text, never as HTML.

    In a list that changes, each row has a `key`. A press then reaches the row that had this key in
    the browser, wherever it is by now, or none. Rows without one take a double click as two.
    """

    rows = param.List()

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [_STYLE]

    def __init__(self, act: Callable[[int, str, list[str]], object], **params: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": (0, 10), **params})
        self._act = act

    def _handle_msg(self, data: Any) -> None:
        keys, key = [row.get("key") for row in self.rows], data.get("key")
        index = int(data["row"]) if key is None else keys.index(key) if key in keys else -1
        if 0 <= index < len(keys):
            self._act(index, data["action"], data["texts"])
