"""The page of comparisons: three buttons, each starting a series of fits, and what they found."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

import nncgp
from nncgp import plot
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.report import comparison as content
from nncgp_dashboard.server.trial import Sampler, Trial
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base

TICK = 0.5  # seconds between looks at a running series
_SWEEP = (
    "The typical miss in the test regions. Take the m at which it stops falling.",
    "The time of each fit, which other runs on this server lengthen.",
)
_FOLDS = [2, 3, 5, 10]
_KINDS = {"automatic": "auto", "blocks": "block", "stations": "site", "periods": "time"}
_VACANT = "padding:64px 20px;border:1px dashed #8888;border-radius:6px;text-align:center;opacity:.7"


class _Section:
    """A heading, a button that starts a trial, its progress, and room for its results."""

    def __init__(
        self, heading: str, promise: str, action: str, start: Callable[[], object], *options: Any
    ) -> None:
        self.trial: Trial | None = None
        self.drawn: tuple[Any, ...] | None = None
        self._start = pmui.Button(label=action, color="primary", on_click=lambda _: start())
        self._stop = pmui.Button(
            label="Stop", variant="outlined", on_click=lambda _: self.trial and self.trial.stop()
        )
        self.status = theme.text()
        self._promise = theme.text(f'<p style="{_VACANT}">{promise}</p>', margin=10)
        self.results: Any = pn.Column(sizing_mode="stretch_width")
        self.layout = pn.Column(
            pn.Row(
                theme.text(heading), *options, self._start, self._stop, sizing_mode="stretch_width"
            ),
            self.status,
            self._promise,
            self.results,
            sizing_mode="stretch_width",
            margin=(0, 0, 20, 0),
        )

    def show_failure(self, message: str) -> None:
        self.results.objects = [theme.text(theme.note(message, "bad"))]

    def show_progress(self, model: Any, possible: bool) -> None:
        now = self.trial.progress() if self.trial else None
        running = now is not None and not now.done
        self._start.param.update(visible=not running, disabled=not possible)
        self._stop.visible = running
        self._promise.visible = not (self.trial and self.trial.results)
        said = ""
        if self.trial is not None and now is not None:
            if running:
                said = theme.bar(now.fraction, "The fits")
                said += f'<p class="muted">{theme.escape(now.stage)}</p>'
            elif now.state == "failed":
                said = theme.note(now.error, "bad")
            elif now.state == "stopped":
                said = theme.note("Stopped before every fit was done.", "plain")
            if (running or self.trial.results) and not self.trial.is_of(model):
                said += theme.note("These results belong to earlier settings.", "caution")
        self.status.param.update(object=said, visible=bool(said))


class CompareView(base.View):
    """NNCGP against its baselines on the test regions. Its trials outlast a reload."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._memory = session.workspace.memory
        self.model: Any = None
        self._advice, self._pace = theme.text(), base.Pace(4.0)
        menu: dict[str, Any] = {"size": "small", "width": 130}
        self._folds = forms.Menu(label="Folds", options=_FOLDS, value=5, **menu)
        self._by = forms.Menu(label="Withhold", options=_KINDS, value="auto", **menu)
        self._sections = {
            "comparison": _Section(
                charts.heading(
                    "Does combining the sensors pay?",
                    "Three fits predict the withheld test regions: NNCGP, the reference sensor "
                    "alone, and all sensors pooled as if they were one.",
                ),
                "The verdict, the scores, and maps of each model's errors appear here.",
                "Compare models",
                partial(self._start, "comparison", 3, _compare),
            ),
            "folds": _Section(
                charts.heading(
                    "And over all the data?",
                    "Cross-validation withholds each part of the reference in turn, and needs no "
                    "test region. Each fold takes three fits.",
                ),
                "The scores, with the standard errors of their differences, appear here.",
                "Cross-validate",
                self._cross_validate,
                self._folds,
                self._by,
            ),
            "sweep": _Section(
                charts.heading(
                    "How many neighbors are enough?",
                    f"The same three at {len(content.NEIGHBORS)} values of m, from 1 to 20. That "
                    "is many fits: set Draws to bound the time, or stop when the curves are flat.",
                ),
                "Error and time against m appear here, point by point.",
                "Sweep neighbors",
                partial(self._start, "sweep", 3 * len(content.NEIGHBORS), _sweep),
            ),
        }
        layouts = [section.layout for section in self._sections.values()]
        self.panel.objects = [self._advice, *layouts]
        for name in self._sections.keys() & self._memory.keys():
            self._follow(name)
        self._draw()

    def refresh(self) -> None:
        """Follow the model in the sidebar."""
        model = None if self.session.problem else self.session.model
        if model is not self.model:
            self.model = model
            self._draw()

    def _obstacle(self, name: str = "") -> str:
        if self.model is None:
            return "Load two sensors or more, and mend any setting that is refused."
        if len(self.model.swaths) < 2:
            return "With one sensor the three models are the same. Add a second sensor."
        if not self.model.settings.holdout and name != "folds":
            return "Models are scored on withheld data. Add a test region first, or cross-validate."
        return ""

    def _start(self, name: str, fits: int, work: Callable[[Any, Sampler], Iterable[Any]]) -> None:
        earlier = self._memory.get(name)
        if self._obstacle(name) or (earlier and not earlier.progress().done):
            return
        self._memory[name] = Trial(self.model, fits, partial(work, self.model))
        self._follow(name)
        self._draw()

    def _cross_validate(self) -> None:
        folds, by = self._folds.value, None if self._by.value == "auto" else self._by.value
        self._start("folds", 3 * folds, partial(_compare, folds=folds, by=by))

    def _follow(self, name: str) -> None:
        section, trial = self._sections[name], self._memory[name]
        section.trial, section.drawn = trial, None
        section.results.objects = []

        def watch() -> None:
            while not (trial.wait(TICK) or self.worker.closed.is_set()):
                self.worker.post(self._draw)

        self.worker.submit(name, watch, lambda _: self._draw())

    def _draw(self) -> None:
        obstacle = self._obstacle()
        self._advice.param.update(object=theme.note(obstacle), visible=bool(obstacle))
        for name, section in self._sections.items():
            section.show_progress(self.model, possible=not self._obstacle(name))
            trial = section.trial
            if trial is None or not (results := trial.results) or results is section.drawn:
                continue
            # Drawing takes longer than a small fit, and would lengthen the times that it plots.
            if name == "sweep" and not (self._pace.rested or trial.progress().done):
                continue
            section.drawn = results
            if name == "sweep":
                work = self._pace.timed(partial(_sweep_plots, trial.model, results))
                show = partial(_show_sweep, section, trial)
                self.worker.submit(name + " plots", work, show, section.show_failure)
            elif name == "folds":
                section.results.objects = [theme.text(content.scores(results[0]), margin=(8, 10))]
            else:
                self._map_region(section, results)

    def _map_region(self, section: _Section, results: tuple[Any, ...], number: int = 0) -> None:
        comparison = results[0]

        def work() -> tuple[str, dict[int, str], int, list[Any]]:
            regions = content.regions(comparison)
            chosen = number or min(regions)
            plots = charts.render(plot.comparison(comparison, chosen))
            return content.scores(comparison), regions, chosen, plots

        def show(prepared: tuple[str, dict[int, str], int, list[Any]]) -> None:
            if results is not section.drawn:
                return
            scores, regions, chosen, plots = prepared
            title = theme.text(charts.heading(f"Test region {chosen}", regions[chosen]))
            maps = charts.tiles(plots, len(plots) // 2)
            if number:  # the buttons stay, and so keep the keyboard's focus
                section.results[1][0], section.results[2] = title, maps
                return
            options = {f"Test region {n}": n for n in regions}
            menu = pmui.RadioButtonGroup(
                options=options, value=chosen, size="small", visible=len(regions) > 1
            )
            self.form.watch(menu, partial(self._map_region, section, results))
            above = pn.Row(title, menu, sizing_mode="stretch_width", margin=(16, 0, 0, 0))
            section.results.objects = [theme.text(scores, margin=(8, 10)), above, maps]

        self.worker.submit("maps", work, show, section.show_failure)


def _compare(model: Any, sample: Sampler, **folds: Any) -> Iterable[Any]:
    comparison = nncgp.compare(model, run=sample, **folds)
    assert comparison.verdict  # Scored here, on the trial's thread, and not while drawing.
    return [comparison]


def _sweep(model: Any, sample: Sampler) -> Iterable[Any]:
    return nncgp.sweep(model, neighbors=content.NEIGHBORS, run=sample)


def _sweep_plots(model: Any, rows: tuple[Any, ...]) -> list[Any]:
    return charts.render(plot.sweep(rows, model.units))


def _show_sweep(section: _Section, trial: Trial, plots: list[Any]) -> None:
    if trial is section.trial:
        cards = [charts.card(*card) for card in zip(plots, _SWEEP, strict=True)]
        label = theme.text(markup.badges(["Simulated data"]), visible=trial.model.simulated)
        section.results.objects = [charts.gallery(*cards), label]
