"""The lesson's page: steps, sliders, and the worker that keeps the pictures in step with them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from nncgp_dashboard.drawing import markup, theme
from nncgp_dashboard.session import Session
from nncgp_dashboard.views import base
from nncgp_dashboard.views.lesson.outcome import Curve, Outcome, curves, work_out
from nncgp_dashboard.views.lesson.pictures import Maps, Transect
from nncgp_dashboard.views.lesson.scene import Scene
from nncgp_dashboard.views.lesson.steps import STEPS, Step

# Scene's field: label, what it means, start, end, step.
SLIDERS: dict[str, tuple[str, str, float, float, float]] = {
    "bias": ("Bias (°C)", "How much too warm the poor sensor reads.", -5.0, 5.0, 0.5),
    "gain": ("Gain", "Degrees in the sea for each degree that it shows.", 0.5, 5.0, 0.1),
    "noise": ("Noise (°C)", "Its jitter from one reading to the next.", 0.1, 3.0, 0.1),
    "relatedness": ("Relatedness", "1: it sees this sea. 0: something else.", 0.0, 1.0, 0.01),
    "gap": ("Gap (km)", "The width of the cloud.", 8.0, 70.0, 2.0),
    "neighbors": ("Neighbors, m", "More neighbors: slower, and closer to exact.", 1, 20, 1),
}
_STORY = "h2 { font-size: 22px; } h2 ~ p { font-size: 15px; line-height: 1.5; margin-top: 10px; }"
SMALL_PRINT = (
    "Each curve comes from NNCGP's own engine, by its quick approximation: the best-fitting "
    "parameters with a bell curve around them, in place of a run's full sampling."
)


class LessonView(base.View):
    """A guided sequence of pictures that needs no files and no statistics."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._seed, self._scene = 0, Scene()
        self._turning = False
        self._tried: dict[Scene, tuple[float, float]] = {}
        self._transect, self._maps = Transect(), Maps()
        self._story = theme.text(css=_STORY, margin=(4, 10, 14, 10))
        self._reading = theme.text(theme.note("Preparing the engine. This happens once.", "plain"))
        self._stepper = pmui.StepperMenu(
            items=[{"label": step.label} for step in STEPS],
            active=0,
            non_linear=True,
            sizing_mode="stretch_width",
            align="center",
            margin=(0, 24, 0, 2),
        )
        self._stepper.param.watch(lambda _: self._turn(), "active")
        self._sliders = {name: self._slider(name) for name in SLIDERS}
        self._hints = {
            name: theme.text(f'<p class="muted">{about[1]}</p>', margin=(-10, 10, 10, 10))
            for name, about in SLIDERS.items()
        }
        self._back = pmui.Button(label="Back", variant="outlined", on_click=lambda _: self._go(-1))
        self._next = pmui.Button(label="Next", color="primary", on_click=lambda _: self._go(1))
        self._back.css_classes = self._next.css_classes = ["repeats"]
        self.panel = self._lay_out()
        self._turn()

    def _slider(self, name: str) -> Any:
        label, _, start, end, step = SLIDERS[name]
        kind: Any = pmui.IntSlider if name == "neighbors" else pmui.FloatSlider
        slider = kind(
            label=label,
            start=start,
            end=end,
            step=step,
            value=getattr(Scene(), name),
            size="small",
            track=False,
            sizing_mode="stretch_width",
            margin=(0, 10),
        )
        slider._debounce = 0  # Panel would wait 50 ms for more moves; the worker keeps the latest
        slider.param.watch(lambda _: self._refresh(), "value")
        return slider

    def _lay_out(self) -> pn.Column:
        another = pmui.Button(
            label="Another sea",
            variant="outlined",
            size="small",
            icon="casino",
            css_classes=["repeats"],
            on_click=lambda _: self._new_sea(),
        )
        controls = [part for n in SLIDERS for part in (self._sliders[n], self._hints[n])]
        small_print = f'<p class="muted">{theme.badge("Simulated data")} {SMALL_PRINT}</p>'
        words = pn.Column(self._story, *controls, another, theme.text(small_print), width=350)
        pictures = pn.Column(
            self._reading,
            self._transect.layout,
            self._maps.layout,
            sizing_mode="stretch_width",
            styles={"min-width": "0"},
            margin=(0, 0, 0, 16),
        )
        return pn.Column(
            pn.Row(
                self._stepper, self._back, self._next, sizing_mode="stretch_width", margin=(8, 0)
            ),
            pn.Row(words, pictures, sizing_mode="stretch_width"),
            sizing_mode="stretch_width",
            max_width=1640,
            styles={"margin-inline": "auto", "width": "100%"},
        )

    @property
    def _step(self) -> Step:
        return STEPS[self._stepper.active]

    def _go(self, by: int) -> None:
        self._stepper.active = min(max(self._stepper.active + by, 0), len(STEPS) - 1)

    def _new_sea(self) -> None:
        self._seed += 1
        self._refresh()

    def _turn(self) -> None:
        """Open a step on its own scene, since its story speaks of that one."""
        step = self._step
        with pn.io.hold():
            self._story.object = (
                f"<h2>{step.title}</h2><p>{step.story}</p><p><b>Try it.</b> {step.task}</p>"
            )
            self._back.disabled, self._next.disabled = step is STEPS[0], step is STEPS[-1]
            self._turning = True
            for name, slider in self._sliders.items():
                slider.param.update(value=getattr(step.scene, name), visible=name in step.sliders)
                self._hints[name].visible = slider.visible and step is not STEPS[-1]
            self._turning = False
        self._refresh()

    def _refresh(self) -> None:
        if self._turning:
            return
        self.session.touch()
        step = self._step
        values = {name: round(slider.value, 2) for name, slider in self._sliders.items()}
        self._scene = scene = Scene(**values, seed=self._seed)
        work = partial(curves, scene, step.methods)
        self.worker.submit("curves", work, partial(self._show_curves, step, scene))

    def _show_curves(self, step: Step, scene: Scene, fitted: dict[str, Curve]) -> None:
        """The curves follow a slider as it is dragged; the maps catch up when it rests."""
        if step is not self._step:
            return
        self._transect.show(step, scene, fitted)
        if scene is self._scene:
            work = partial(work_out, scene, step.methods, step.probes)
            self.worker.soon("maps", work, partial(self._show, step))

    def _show(self, step: Step, outcome: Outcome) -> None:
        if step is not self._step:
            return
        self._reading.object = theme.note(step.reading(outcome))
        self._maps.show(step, outcome)
        self._maps.aside.visible = step.probes
        if step.probes:
            self._maps.aside.object = self._tally(outcome)

    def _tally(self, outcome: Outcome) -> str:
        """The last few values of m that were tried in this sea."""
        now, estimate = outcome.scene, outcome.estimates["nncgp"]
        earlier = [
            (scene, result)
            for scene, result in self._tried.items()
            if scene != now and replace(scene, neighbors=now.neighbors) == now
        ]
        self._tried = dict([*earlier[-5:], (now, (estimate.miss, estimate.seconds))])
        rows = []
        for scene in sorted(self._tried, key=lambda scene: scene.neighbors):
            miss, seconds = self._tried[scene]
            cells = (scene.neighbors, f"{miss:.2f} °C", f"{1000 * seconds:.0f} ms")
            rows.append([markup.Html(f"<b>{c}</b>") for c in cells] if scene == now else cells)
        return "<h3>What you have tried</h3>" + markup.table(("m", "Miss", "Time"), rows)

    def fail(self, message: str) -> None:
        self._reading.object = theme.note(f"This scene could not be fitted. {message}", "bad")
