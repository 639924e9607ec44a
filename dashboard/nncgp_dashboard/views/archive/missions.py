"""The part of the archive's page that shows a harmonization."""

from __future__ import annotations

from functools import partial
from typing import Any

import panel as pn

from nncgp import plot
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, naming, theme
from nncgp_dashboard.report.record import without_folders

_CAPTIONS = (
    "A stroke joins two missions in the middle of their overlap.",
    "Each mission's mean, in its color on the time line.",
    "What differs now is mostly where and when each mission looked.",
)
_FITS = """
td { white-space: nowrap; vertical-align: top; }
td:last-child, th:last-child { white-space: normal; text-align: left; padding-left: 24px; }
"""


def _figure(row: Any, name: str) -> str:
    return markup.plus_minus(row[name], row[f"{name}_sd"])


def _answer(result: Any) -> str:
    table = result.table.drop(result.reference)
    sentence = (
        f"{table['linked'].sum()} of {len(table)} missions are on the scale of {result.reference}: "
        f"{result.reference} = slope × mission + offset (± one standard error)."
    )
    label = f'<p style="margin:8px 0">{theme.badge(result.label)}</p>' if result.label else ""
    notes = "".join(theme.note(without_folders(notice), "caution") for notice in result.notices)
    scene = f"Bias at {table['scene'].iloc[0]:g} {result.units}".strip()
    rows = [
        [name, *(_figure(row, k) if row["linked"] else "–" for k in ("slope", "offset", "bias"))]
        for name, row in table.iterrows()
    ]
    head = ["Mission", "Slope", markup.with_units("Offset", result.units), scene]
    return markup.answer(sentence) + label + notes + markup.table(head, rows)


def _fits(result: Any, number: int) -> str:
    link, fits = result.links.iloc[number], result.fits
    fits = fits[(fits["first"] == link["first"]) & (fits["second"] == link["second"])]
    closure = "No other path joins these two missions."
    if link["closure"] >= 0:
        closure = f"Against all other paths between them, its p-value is {link['closure']:.2g}."
    rows = [
        [
            f"{fit['start']:%Y-%m-%d}",
            fit["lower"],
            _figure(fit, "slope"),
            fit["status"] + ", left out" * (not fit["used"]),
            markup.glossed(fit["verdict"], naming.as_controls(without_folders(fit["reason"]))),
        ]
        for _, fit in fits.head(50).iterrows()
    ]
    heading = charts.heading(
        f"Its {len(fits):,} fits" + ": the first 50" * (len(fits) > 50), closure
    )
    return heading + markup.table(["From", "Lower sensor", "Slope", "Status", "Gain"], rows)


class Missions:
    """The corrections, the time line, the series, and the evidence of the chosen link."""

    def __init__(self, result: Any, worker: Any) -> None:
        self._result, self._worker = result, worker
        links = result.links.itertuples()
        options = {theme.plain(f"{k.first} and {k.second}"): k.Index for k in links}
        self._link = forms.Menu(label="Link", options=options, size="small", width=320)
        self._link.param.watch(lambda _: self._draw_link(), "value")
        self._overview = pn.Column(sizing_mode="stretch_width")
        self._evidence = pn.Column(sizing_mode="stretch_width")
        parts = [theme.text(_answer(result), margin=10), self._overview]
        self.panel = pn.Column(*parts, sizing_mode="stretch_width")
        worker.submit("plots", lambda: charts.render(plot.missions(result)), self._lay_out)
        if options:
            self.panel.extend([self._link, self._evidence])
            self._draw_link()

    def _lay_out(self, plots: list[Any]) -> None:
        heights = [f"{90 + 26 * len(self._result.table)}px", "240px", "240px"]
        for figure in plots:
            figure.update(x_range=plots[0].x_range, min_border_left=170)
        self._overview.objects = list(map(charts.card, plots, _CAPTIONS, heights))

    def _draw_link(self) -> None:
        number = self._link.value
        self._worker.submit(
            "link",
            lambda: charts.render(plot.missions(self._result, number)),
            partial(self._lay_out_link, number),
        )

    def _lay_out_link(self, number: int, plots: list[Any]) -> None:
        fits = theme.text(_fits(self._result, number), css=_FITS, margin=10)
        self._evidence.objects = [charts.gallery(*map(charts.card, plots)), fits]
