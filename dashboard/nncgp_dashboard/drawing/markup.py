"""Numbers, legends and tables as HTML, which wraps, follows the theme and goes in a report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nncgp_dashboard.drawing.theme import badge, escape

if TYPE_CHECKING:
    from nncgp import Fit

_MARKS = {
    "dot": "width:9px;height:9px;border-radius:50%;background:{0}",
    "ring": "width:7px;height:7px;border-radius:50%;border:2px solid {0}",
    "line": "width:18px;border-top:3px solid {0}",
    "dash": "width:18px;border-top:2px dashed {0}",
    "band": "width:18px;height:2px;background:{0};border:solid {0}44;border-width:5px 0;"
    "background-clip:padding-box;box-sizing:content-box",
    "cross": "",
}


class Html(str):
    """Text that is already HTML, which `table` leaves as it is."""


def key(mark: str, color: str, words: object) -> Html:
    """One entry of a legend. Marks: dot, ring, line, dash, band, cross."""
    style = f"display:inline-block;vertical-align:middle;margin-right:6px;color:{color};"
    sign = "✕" if mark == "cross" else ""
    return Html(f'<span style="{style}{_MARKS[mark].format(color)}">{sign}</span>{escape(words)}')


def legend(keys: Iterable[Html]) -> str:
    """A row of `key` entries."""
    entries = "".join(f"<span>{entry}</span>" for entry in keys)
    return f'<div style="display:flex;flex-wrap:wrap;gap:2px 18px;font-size:13px">{entries}</div>'


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table whose every cell is escaped, unless it is `Html`."""

    def line(tag: str, cells: Sequence[object]) -> str:
        marked = (cell if isinstance(cell, Html) else escape(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in marked) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        '<div style="overflow-x:auto">'
        f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table></div>"
    )


def glossed(term: object, gloss: object) -> Html:
    """A term with its meaning below, in smaller type."""
    small = f'<div class="muted" style="font-weight:400">{escape(gloss)}</div>' if gloss else ""
    return Html(escape(term) + small)


def number(value: float, precision: float | None = None) -> str:
    """`value` to the second significant digit of `precision`, or to its own third."""
    if not math.isfinite(value):
        return "–"
    if precision is None or not 0 < precision < math.inf:
        precision = abs(value) / 10 or 10.0
    decimals = 1 - math.floor(math.log10(precision))
    if decimals > 7 or abs(value) >= 1e9:
        return f"{value:.3g}".replace("-", "−")
    return f"{value:z,.{max(decimals, 0)}f}".replace("-", "−")


def plus_minus(value: float, sd: float) -> str:
    """Such as 0.962 ± 0.011."""
    return f"{number(value, sd)} ± {number(sd, sd)}"


def interval(lower: float, upper: float, sd: float) -> Html:
    """Such as 0.94 to 0.98, on one line."""
    ends = f"{number(lower, sd)} to {number(upper, sd)}"
    return Html(f'<span style="white-space:nowrap">{ends}</span>')


def answer(sentence: object) -> str:
    """A result in words, in large type. It is escaped."""
    return f'<p style="font-size:19px;line-height:1.4;max-width:62em">{escape(sentence)}</p>'


def empty(title: str, advice: str) -> str:
    """What a view says while it has nothing to show. Both are escaped."""
    return (
        '<div style="max-width:520px;margin:56px auto;text-align:center">'
        f'<h2>{escape(title)}</h2><p style="opacity:.72">{escape(advice)}</p></div>'
    )


def with_units(words: object, units: str) -> str:
    """An axis's label. It is not escaped."""
    return f"{words} ({units})" if units not in ("", "1") else str(words)


def caveats(*fits: Fit) -> list[str]:
    """Why these results must not be taken as final and real; empty if they may."""
    states = {fit.status for fit in fits}
    found = {
        "Provisional": "provisional" in states,
        "Not converged": "unconverged" in states,
        "Simulated data": any(fit.model.simulated for fit in fits),
    }
    return [words for words, holds in found.items() if holds]


def badges(labels: Iterable[str]) -> str:
    """The `caveats` as badges."""
    return " ".join(
        badge(words, "plain" if words == "Simulated data" else "caution") for words in labels
    )
