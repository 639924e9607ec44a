"""Beside the filled map: the hold-out scores, and what lies behind one point."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from nncgp.plot import Colors
from nncgp_dashboard.drawing import markup, sketches, theme, words

if TYPE_CHECKING:
    from nncgp import Fit

INVITATION = (
    '<p class="muted">Click the map for the distribution at a point, and the observations that '
    "it leans on. Scroll to zoom in: the map is predicted anew, and finer.</p>"
)
_SCORES = {
    "rmspe": ("Typical error", "RMSPE", True),
    "nsme": ("Variance explained", "NSME", False),
    "cvg95": ("In the 95% interval", "CVG95", False),
    "alci95": ("Interval's length", "ALCI95", True),
    "crps": ("Probability score", "CRPS", True),
}


def scores(fit: Fit) -> str:
    """HTML of how well the withheld points were predicted. Slow."""
    if (found := fit.scores) is None:
        return (
            '<h3>Hold-out scores</h3><p class="muted">Add a test region and run again, to see '
            "how well a gap is filled.</p>"
        )
    units = theme.escape(fit.model.units)
    shown = {key: markup.number(found[key]) for key in _SCORES}
    rows = [
        (
            markup.Html(f'{label} <small class="muted">{short}</small>'),
            markup.Html(f'<b id="{key}">{shown[key]}</b>&nbsp;{units * has_units}'),
        )
        for key, (label, short, has_units) in _SCORES.items()
    ]
    held = words.count(int(found["n"]), "withheld point")
    title = f'<h3>Hold-out scores {mark(fit)}</h3><p class="muted">On {held}.</p>'
    return title + markup.table((), rows)


def mark(fit: Fit) -> str:
    """A badge for results that are not final."""
    return markup.badges(label for label in markup.caveats(fit) if label != "Simulated data")


def explanation(fit: Fit, x: float, y: float, level: int, found: Any) -> str:
    """HTML of `Fit.explain` at a point."""
    swaths, units = fit.model.swaths, theme.escape(fit.model.units)
    mean, lower, upper = (
        markup.number(v, found.sd) for v in (found.mean, found.lower, found.upper)
    )
    values = found.density["value"].to_numpy()
    line = (values, found.density["density"], Colors.sensor(level, len(swaths)))
    near = found.neighbors.sort_values("weight", key=abs, ascending=False)
    rows = [
        (
            markup.key("dot", Colors.sensor(int(row.level), len(swaths)), row.sensor),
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
        + markup.table(("Leans on", "Value", "Weight"), rows)
    )
