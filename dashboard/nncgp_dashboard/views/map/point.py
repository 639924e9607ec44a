"""Round the filled map: the hold-out scores, and what lies behind one point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from nncgp_dashboard.drawing import markup, sketches, theme, words

if TYPE_CHECKING:
    from nncgp import Fit

INVITATION = (
    '<p class="muted">Click the map for the distribution at a point, and the observations that '
    "it leans on. Scroll to zoom in: the map is predicted anew, and finer.</p>"
)
SERIES_HEIGHT = "clamp(130px, 22vh, 260px)"
STRIP = """
:host { flex: 0 1 650px !important; margin-left: auto !important; }
.scores { justify-content: end; }
.scores, dl { display: flex; align-items: center; flex-wrap: wrap; gap: 0 13px; margin: 0; }
.scores p, .scores .badge { margin: 0; font-size: 10.5px; padding-block: 0; }
dl > div, dd { margin: 0; white-space: nowrap; }
dt, small { font-size: 10.5px; line-height: 14px; opacity: .8; }
dd { font-size: 14px; line-height: 18px; }
h3 { font-size: 12.5px; line-height: 16px; font-weight: 500; }
"""
_SCORES = {
    "rmspe": ("Typical error", True),
    "nsme": ("Variance explained", False),
    "cvg95": ("In the 95% interval", False),
    "alci95": ("Interval's length", True),
    "crps": ("Probability score", True),
}


def scores(fit: Fit) -> str:
    """HTML of how well the withheld points were predicted. Slow."""
    if (found := fit.scores) is None:
        return '<p class="muted">Hold-out scores need a test region.</p>'
    units = theme.escape(fit.model.units)
    tiles = "".join(
        f'<div><dt>{label}</dt><dd><b id="{key}">{markup.number(found[key])}</b> '
        f"{units * has_units} <small>{key.upper()}</small></dd></div>"
        for key, (label, has_units) in _SCORES.items()
    )
    held = words.count(int(found["n"]), "withheld point")
    title = f'<div id="scores"><h3>Hold-out scores</h3><p>{mark(fit) or held}</p></div>'
    return f'<div class="scores">{title}<dl>{tiles}</dl></div>'


def mark(fit: Fit) -> str:
    """A badge for results that are not final."""
    return markup.badges(label for label in markup.caveats(fit) if label != "Simulated data")


def explanation(fit: Fit, x: float, y: float, level: int, found: Any, colors: Sequence[str]) -> str:
    """HTML of `Fit.explain` at a point. `colors` are the sensors'."""
    units = theme.escape(fit.model.units)
    mean, lower, upper = (
        markup.number(v, found.sd) for v in (found.mean, found.lower, found.upper)
    )
    values = found.density["value"].to_numpy()
    line = (values, found.density["density"], colors[level - 1])
    near = found.neighbors.sort_values("weight", key=abs, ascending=False)
    rows = [
        (
            markup.key("dot", colors[int(row.level) - 1], row.sensor),
            markup.number(row.value, found.sd),
            markup.number(row.weight, 0.1),
        )
        for row in near.itertuples()
    ]
    return (
        f"<h3>At {words.position(x, y, fit.model.sphere)} {mark(fit)}</h3>"
        f"<p><b>{mean} {units}</b>, 95%: {lower} to {upper}</p>"
        + sketches.curves([line], "Predictive distribution", 56, (found.lower, found.upper))
        + sketches.axis(values.min(), values.max())
        + '<div style="max-height:190px;overflow:auto" tabindex="0">'
        + markup.table(("Leans on", "Value", "Weight"), rows)
        + "</div>"
    )
