"""Numbers, durations and tables, as people read them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from nncgp_dashboard.drawing.theme import escape


def number(value: float, spread: float | None = None) -> str:
    """Three significant digits, or as many decimals as show two digits of `spread`."""
    if not math.isfinite(value):
        return "–"
    if spread is not None and 0 < spread < math.inf:
        decimals = 1 - math.floor(math.log10(spread))
    else:
        decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    shown = f"{value:.3g}" if decimals > 7 or abs(value) > 1e9 else f"{value:,.{max(decimals, 0)}f}"
    return shown.replace("-", "−")


def count(n: int, noun: str) -> str:
    """Such as 1 file, or 1,200 points."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def duration(seconds: float) -> str:
    """Such as 42 s, 3 min 5 s, or 2 h 10 min."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def moment(time: np.datetime64) -> str:
    """Such as 2022-02-01 12:00 UTC."""
    return f"{np.datetime_as_string(time, unit='m').replace('T', ' ')} UTC"


def place(x: float, y: float, sphere: bool) -> str:
    """Such as 12.50°S 170.25°W."""
    if not sphere:
        return f"x {x:.5g}, y {y:.5g}"
    lon = math.remainder(x, 360)
    return f"{abs(y):.2f}°{'S' if y < 0 else 'N'} {abs(lon):.2f}°{'W' if lon < 0 else 'E'}"


def table(rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    """An HTML table. The cells of `rows` are HTML already; `head` is escaped."""
    top = "".join(f"<th>{escape(label)}</th>" for label in head)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{top}</tr></thead><tbody>{body}</tbody></table>"
