"""A line of HTML that unfolds over the page, and stays unfolded while its words change."""

import param
from panel.custom import JSComponent

from nncgp_dashboard.drawing import theme

_STYLE = """
summary { display: flex; gap: 8px; align-items: center; height: 30px; cursor: pointer; }
summary { white-space: nowrap; overflow: hidden; }
summary::before { content: "expand_more" / ""; font: 22px/1 "Material Icons"; margin: 0 -4px; }
[open] > summary::before { content: "expand_less" / ""; }
summary:focus-visible { outline: 2px solid #2f86d0; outline-offset: -2px; }
summary > :not(.badge) { overflow: hidden; text-overflow: ellipsis; }
summary > p { flex: 1 1 0; min-width: 240px; margin: 0; font-size: 13px; }
h2 { font-size: 17px; }
details > div { position: absolute; z-index: 5; inset: 100% 0 auto -16px; max-width: 860px; }
details > div { display: grid; gap: 8px; max-height: 65vh; overflow: auto; padding: 12px 16px; }
details > div { background: var(--mui-palette-background-paper); box-shadow: 0 6px 14px #0007; }
"""


class Folded(JSComponent):
    """`line` and `rest` are HTML, as for `theme.text`. Escape folds it again."""

    line = param.String()
    rest = param.String()

    _stylesheets = [theme.STYLE + _STYLE]
    _esm = """
    export function render({model}) {
      const whole = document.createElement("details")
      for (const [name, tag] of [["line", "summary"], ["rest", "div"]]) {
        const part = whole.appendChild(document.createElement(tag))
        const write = () => part.innerHTML = model[name]
        part.tabIndex = 0
        model.on(name, write)
        write()
      }
      whole.addEventListener("keydown", ({key}) => whole.open &&= key != "Escape")
      return whole
    }
    """

    @property
    def object(self) -> str:
        """All of it, as a pane of HTML would hold it."""
        return f"<details><summary>{self.line}</summary>{self.rest}</details>"
