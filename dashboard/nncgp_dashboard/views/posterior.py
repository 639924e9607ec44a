"""The parameters: each one's interval, density and trace, live, with earlier runs laid over."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from nncgp.plot import Colors, Viewport
from nncgp_dashboard import history
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import markup, naming, sketches, theme
from nncgp_dashboard.server import levels
from nncgp_dashboard.server.runs import Entry
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

if TYPE_CHECKING:
    from nncgp import Fit

_HEIGHT = 52
_SIZE = (420, 78)
_LONGEST_LABEL = 60  # letters of a run's name, so that its box stays on one line
_OVERLAYS = Colors.SERIES[1:]
_CSS = """
table { table-layout: fixed; }
th, td { text-align: left; vertical-align: middle; }
th:nth-child(1) { width: 27%; } th:nth-child(2) { width: 16%; } th:nth-child(5) { width: 76px; }
td:last-child, th:last-child { text-align: right; padding-right: 0; }
td { overflow-wrap: anywhere; }
"""


class PosteriorView(base.View):
    """A row a parameter. Datashader draws the pictures on a worker; the page only gets HTML."""

    answered = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pace = base.Pace(0.5)
        self._drawn: tuple[Any, ...] | None = None
        self._offered: list[tuple[Entry, str, bool]] = []
        self._overlay = pn.FlexBox(sizing_mode="stretch_width")
        self._table = theme.text(css=_CSS)
        self.panel = forms.column(self._overlay, self._table)

    def refresh(self) -> None:
        """Draw the latest draws."""
        session, workspace, fit = self.session, self.session.workspace, self.session.fit
        others = {
            entry: other
            for entry in workspace.entries
            if entry is not workspace.shown
            and (now := entry.progress()).done
            and (other := now.fit)
        }
        offered = [(e, e.label, e in workspace.overlaid) for e in others if fit]
        if offered != self._offered:
            self._offered = offered
            self._overlay.objects = [self._checkbox(entry) for entry, *_ in offered]
        if fit is None:
            promise = "Each parameter's interval, density and trace grow here as draws arrive."
            self._drawn, self._table.object = None, base.placeholder(session, promise)
            return
        overlaid = [(entry.label, others[entry]) for entry in workspace.overlaid if entry in others]
        # The line above names the run and its status, so a table of any other must not stay.
        subject = (workspace.shown, fit.status)
        if (wanted := (fit, subject, overlaid)) == self._drawn:
            return
        if self._drawn is None or self._drawn[1] != subject:
            self._table.object = markup.empty("Drawing the posterior", "")
        elif (
            wanted[1:] == self._drawn[1:] and fit.status == "provisional" and not self._pace.rested
        ):
            return
        self._drawn = wanted
        work = self._pace.timed(partial(table, fit, overlaid))
        self.worker.submit("posterior", work, partial(self._show, subject))

    def _show(self, subject: object, html: str) -> None:
        if self._drawn and self._drawn[1] == subject:
            self._table.object = html

    def _checkbox(self, entry: Entry) -> Any:
        workspace = self.session.workspace

        def ticked(event: Any) -> None:
            if event.new != (entry in workspace.overlaid):
                history.compare(self.session, entry)

        box = pmui.Checkbox(
            label=theme.plain(f"Overlay {naming.brief(entry.label, _LONGEST_LABEL)}"),
            value=entry in workspace.overlaid,
            size="small",
            margin=(0, 10),
        )
        box.param.watch(ticked, "value")
        return box


def table(fit: Fit, overlaid: Sequence[tuple[str, Fit]] = ()) -> str:
    """HTML of the whole view. Slow."""
    colors = [_OVERLAYS[i % len(_OVERLAYS)] for i in range(len(overlaid))]
    others = [(other, other.summary(), c) for (_, other), c in zip(overlaid, colors, strict=True)]
    summary, rows, ours = fit.summary(), [], levels.of_fit(fit)
    traced = fit.draws > 1 or fit.preview
    # The gains answer the main question, so they come first.
    for name in sorted(summary.index, key=lambda name: not name.startswith("gamma")):
        row, draws = summary.loc[name], fit.posterior[name].to_numpy()
        estimate = _estimate(row)
        curves = [(draws, row, Colors.SERIES[0])]
        for other, theirs, color in others:
            if (same := levels.renamed(name, ours, levels.of_fit(other))) in theirs.index:
                curves.append((other.posterior[same].to_numpy(), theirs.loc[same], color))
                estimate += f"<br>{theme.dot(color)}{_estimate(theirs.loc[same], brief=True)}"
        mixing = markup.glossed(markup.number(row.r_hat, 0.01), markup.number(row.ess, 10))
        rows.append(
            (
                markup.glossed(row.description[:1].upper() + row.description[1:], name),
                estimate,
                _densities(name, curves, fit.priors.get(name)),
                _trace(name, draws) if traced else '<span class="muted">No draws yet</span>',
                mixing if fit.draws else "–",
            )
        )
    key = [(Colors.SERIES[0], "This run, with its 95% band"), (theme.NEUTRAL, "Prior (shape only)")]
    keys = [theme.dot(color) + words for color, words in key]
    for (label, other), color in zip(overlaid, colors, strict=True):
        caveats = markup.badges(markup.caveats(other))
        keys.append(
            f"{theme.dot(color)}{theme.escape(naming.brief(label, _LONGEST_LABEL))} {caveats}"
        )
    legend = " &ensp; ".join(keys)
    about = "Settled chains, one color each, overlap like noise."
    if fit.preview:
        about = (
            f"Early draws, for the {fit.preview:,} observations so far. They are not kept, "
            "and the final intervals may be wider."
        )
    elif not fit.draws:
        about = "These first estimates are an approximation, made before any draws."
    if any(levels.of_fit(other) != ours for _, other in overlaid):
        about += " A parameter is overlaid only where it is of the same sensors in both runs."
    head = ("Parameter", "Mean and 95% interval", "Posterior", "Trace", "R-hat, ESS")
    body = markup.table(head, [list(map(markup.Html, row)) for row in rows])
    return f'<p class="muted">{legend} &ensp; {about}</p>{body}'


def _estimate(row: Any, brief: bool = False) -> str:
    mean, lower, upper = (markup.number(row[k], row["sd"]) for k in ("mean", "lower", "upper"))
    if brief:
        return f'<span class="muted">{mean} ({lower} to {upper})</span>'
    return (
        f'<b>{mean}</b> {theme.escape(row.units)}<br><span class="muted">{lower} to {upper}</span>'
    )


def _densities(name: str, curves: Sequence[tuple[Any, Any, str]], prior: Any) -> str:
    ends = [Colors.limits(draws) for draws, _, _ in curves]
    low, high = min(low for low, _ in ends), max(high for _, high in ends)
    low, high = low - 0.2 * (high - low), high + 0.2 * (high - low)
    if prior is not None and prior.distribution().support()[0] >= 0:
        low = max(low, 0.0)  # no variance or range is negative
    edges = np.linspace(low, high, 241)
    x, view = (edges[1:] + edges[:-1]) / 2, Viewport((low, high, 0.0, 1.06), _SIZE)
    layers = []
    for draws, row, color in curves:
        y = sketches.density(draws, x)
        band = np.where((x >= row["lower"]) & (x <= row["upper"]), y, np.nan)
        layers.append((0.28 * view.curve(x, band, filled=True), color))
        layers.append((1.6 * view.curve(x, y), color))
    if prior is not None and 0 < (y := prior.distribution().pdf(x)).max() < np.inf:
        dashes = np.where(np.arange(len(x)) % 6 < 4, 0.6 * y / y.max(), np.nan)
        layers.insert(0, (1.4 * view.curve(x, dashes), theme.NEUTRAL))
    return sketches.picture(layers, f"Posterior of {name}", _HEIGHT - 12) + sketches.axis(low, high)


def _trace(name: str, draws: Any) -> str:
    """`draws` is (chain, draw)."""
    steps = np.arange(draws.shape[1])
    low, high = float(draws.min()), float(draws.max())
    pad = 0.04 * (high - low) or 0.01 * abs(high) or 0.5
    view = Viewport((0.0, float(steps[-1]), low - pad, high + pad), _SIZE)
    layers = [
        (
            (1.5 if len(steps) < 150 else 0.9) * view.curve(steps, chain),
            Colors.SERIES[i % len(Colors.SERIES)],
        )
        for i, chain in enumerate(draws)
    ]
    return sketches.picture(layers, f"Trace of {name}", _HEIGHT)
