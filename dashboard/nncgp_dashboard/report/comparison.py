"""A comparison of models as words and tables."""

from __future__ import annotations

import math
from typing import Any

from nncgp.plot import Colors
from nncgp_dashboard.drawing import markup, theme
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.words import count, position

NEIGHBORS = (1, 2, 3, 4, 5, 10, 15, 20)
_SCORES = {
    "rmspe": ("RMSPE", "typical miss"),
    "difference_sd": ("±", "against NNCGP"),
    "crps": ("CRPS", "miss and spread"),
    "nsme": ("NSME", "1 is perfect"),
    "cvg95": ("CVG95", "95% is honest"),
    "alci95": ("ALCI95", "interval's width"),
    "pd": ("pD", "complexity"),
    "dic": ("DIC", "lower is better"),
    "seconds": ("Time", "seconds"),
}
_SIMPLE = {"idw": "Interpolated reference", "regression": "Line on the lower sensor"}


def caveats(comparison: Any) -> list[str]:
    """Why the comparison must not be taken as final and real."""
    return markup.caveats(*comparison.fits.values())


def scores(comparison: Any) -> str:
    """HTML of the verdict and the table of scores."""
    table, model = comparison.table, comparison.fits["nncgp"].model
    rows = []
    for name, row in table.iterrows():
        label = markup.key("dot", Colors.MODELS[name], theme.MODEL_NAMES[name])
        odd_one = not row["converged"] and table["converged"].any()
        flag = " " + markup.badges(["Not converged"]) if odd_one else ""
        rows.append([markup.Html(label + flag), *(_cell(score, row[score]) for score in _SCORES)])
    for name, words in _SIMPLE.items():
        row = comparison.scores.loc[name]
        rows.append([words, *(_cell(score, row.get(score, math.nan)) for score in _SCORES)])
    head = ["Model", *(markup.glossed(*names) for names in _SCORES.values())]
    units = f" RMSPE, CRPS and ALCI95 are in {model.units}." if model.units not in ("", "1") else ""
    basis = f"Scored on {count(int(table['n'].iloc[0]), 'withheld observation')}.{units}"
    return (
        f"{markup.answer(comparison.verdict)}<p class='muted' style='margin:6px 0'>"
        f"{markup.badges(caveats(comparison))} {theme.escape(basis)}</p>{markup.table(head, rows)}"
    )


def _cell(score: str, value: float) -> str:
    if math.isnan(value):
        return ""
    if score == "cvg95":
        return f"{value:.1%}"
    return number(value, {"nsme": 0.01, "pd": 1, "dic": 10, "seconds": 1}.get(score))


def regions(comparison: Any) -> dict[int, str]:
    """What to say of each test region that holds a point, by its number."""
    fit, said = comparison.fits["nncgp"], {}
    x, y = (fit.holdout[axis].to_numpy() for axis in "xy")
    for index, box in enumerate(fit.settings.holdout, 1):
        if held := int(box.contains(x, y, fit.model.sphere).sum()):
            corners = ((box.west, box.south), (box.east, box.north))
            span = " to ".join(position(*corner, fit.model.sphere) for corner in corners)
            said[index] = f"{count(held, 'withheld observation')}, from {span}."
    return said
