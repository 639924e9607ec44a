"""One browser tab's state, and everything a visitor can do to it. Views only read it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import nncgp
from nncgp_dashboard.server import examples
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.jobs import Job, Progress
from nncgp_dashboard.server.worker import Worker, explain
from nncgp_dashboard.server.workspaces import MAX_RUNS, Entry, Setup, Workspace

if TYPE_CHECKING:
    from nncgp import Fit, Model, Swath

T = TypeVar("T")

NEW = sys.maxsize  # the index of a sensor that is being added


class Session:
    """Changes a workspace on the visitor's behalf, and calls `redraw` after each change."""

    def __init__(self, workspace: Workspace, hosting: Hosting) -> None:
        self.workspace, self.hosting = workspace, hosting
        workspace.pages.add(self)
        self.worker = Worker(self.complain)
        self.redraw: Callable[[], None] = lambda: None
        self.offer: Callable[[str, bytes], object] = lambda name, content: None  # a download
        self.notice: tuple[str, str] | None = None  # words and tone
        self.loading: str | None = None  # what is being read
        self.refusals: dict[str, str] = {}  # by control: why what was typed there cannot be used
        self.editing: int | None = None  # the index of the sensor in the editor, or NEW
        self.drawing = False  # whether dragging on a map makes a test region
        self.mapped: dict[str, Any] = {}  # the level, minus and time chosen on the map
        self.progress: Progress | None = None  # of the run that is shown
        self._polled: Entry | None = None
        self._ticket = object()  # of the latest request to load
        self._built: tuple[Setup | None, Model | None, str | None] = (None, None, None)

    @property
    def setup(self) -> Setup:
        """The sensors and settings in the sidebar."""
        return self.workspace.setup

    @property
    def model(self) -> Model | None:
        """What Run would fit, or None if `problem` says why not."""
        return self._build()[0]

    @property
    def problem(self) -> str | None:
        """Why the model cannot be run as it stands."""
        return next(iter(self.refusals.values()), None) or self._build()[1]

    @property
    def fit(self) -> Fit | None:
        """The results that are shown, which may be provisional."""
        return self.progress.fit if self.progress else None

    @property
    def stale(self) -> bool:
        """Whether the results shown belong to other settings than the sidebar's."""
        return self.workspace.shown is not None and self.workspace.shown.setup != self.setup

    @property
    def job(self) -> Job | None:
        """The run that is queued, going or paused."""
        jobs = (e.source for e in self.workspace.entries if isinstance(e.source, Job))
        return next((job for job in jobs if not job.progress().done), None)

    @property
    def comparison(self) -> Any:
        """The latest comparison, if it was made with the settings of the run that is shown."""
        trial = None if self.stale else self.workspace.memory.get("comparison")
        return trial.results[0] if trial and trial.results and trial.is_of(self.model) else None

    def poll(self) -> None:
        """Catch up with the run that is shown."""
        shown = self.workspace.shown
        if shown is not self._polled:
            self._polled, self.mapped = shown, {}
        self.progress = shown.progress() if shown else None

    def close(self) -> None:
        """The tab is gone: from now on, the workspace may count as abandoned."""
        self.worker.close()
        self.workspace.leave(self)

    def tell(self, words: str | None, tone: str = "info") -> None:
        """Show a message above the view, or clear it."""
        self.notice = (self.workspace.shorten(words), tone) if words else None
        self.redraw()

    def complain(self, words: str) -> None:
        """Show why something could not be done."""
        self.tell(words, "bad")

    def go(self, view: str) -> None:
        """Show a view."""
        self.workspace.view, self.editing, self.drawing = view, None, False
        self.tell(None)

    def edit_sensor(self, index: int | None) -> None:
        """Open the editor on a sensor, or close it."""
        self.editing, self.drawing = index, False
        self.tell(None)

    def draw_region(self, drawing: bool) -> None:
        """Start or stop drawing a test region."""
        self.workspace.view, self.editing, self.drawing = "Data", None, drawing
        self.tell(None)

    def choose(self, control: str, **choices: Any) -> None:
        """Change settings. Impossible ones are held against `control` until it is mended."""
        try:
            settings = self.setup.settings.replace(**choices)
        except nncgp.InputError as error:
            self.refusals[control] = str(error)
        else:
            self.refusals.pop(control, None)
            self.workspace.setup = replace(self.setup, settings=settings)
        self.tell(None)

    def arrange(self, swaths: Sequence[Swath]) -> None:
        """Set the sensors, lowest fidelity first."""
        self.workspace.setup = replace(self.setup, swaths=tuple(swaths))
        self.edit_sensor(None)

    def put_sensor(self, index: int, swath: Swath) -> None:
        """Replace a sensor, or add one. One's own first sensor takes the example's place."""
        swaths = self.setup.swaths
        if index >= len(swaths) and (self.workspace.example or not self.workspace.begun):
            swaths = ()
            self.adopt(Setup())
        self.workspace.view = "Data"
        self.arrange([*swaths[:index], swath, *swaths[index + 1 :]])

    def adopt(self, setup: Setup, example: str | None = None) -> None:
        """Put a whole setup in the sidebar."""
        workspace, first = self.workspace, not self.workspace.begun
        if workspace.example is None:
            workspace.own = workspace.setup
        workspace.setup, workspace.example, workspace.begun = setup, example, True
        self._ticket, self.loading = object(), None
        self.refusals.clear()
        if first:  # what a page opens on must not close an editor that was opened meanwhile
            self.redraw()
        else:
            self.edit_sensor(None)

    def begin(self) -> None:
        """Load what a new workspace opens on."""
        if self.workspace.begun:
            return
        if self.hosting.start.sensors:
            self._load("Reading the files", partial(Setup.read, self.hosting.start), self.adopt)
        else:
            self.load_example(self.hosting.example)

    def load_example(self, name: str) -> None:
        """Replace the sensors and settings by an example's."""

        def report(words: str) -> None:
            self.loading = self.loading and words

        work = partial(examples.load, name, report)
        self._load("Reading the example", work, partial(self.adopt, example=name))

    def load_settings(self, path: Path) -> None:
        """Apply a settings file, with its sensors if their files are within reach."""
        swaths, uploads = self.setup.swaths, self.workspace.uploads

        def work() -> tuple[Setup, str | None]:
            # Not `Settings.load`, which would look for the sources before they are admitted.
            settings = nncgp.Settings.from_toml(path.read_text("utf-8-sig", errors="replace"))
            kept = Setup(swaths, settings.replace(sensors=()))
            try:
                sensors = [self.hosting.admit(sensor, uploads) for sensor in settings.sensors]
            except nncgp.InputError as error:
                return kept, f"The settings were applied, but not their sensors: {error}"
            return Setup.read(settings.replace(sensors=sensors)) if sensors else kept, None

        def then(result: tuple[Setup, str | None]) -> None:
            setup, caveat = result
            self.adopt(setup, self.workspace.example if setup.swaths is swaths else None)
            self.tell(caveat or f"Applied {path.name}.", "caution" if caveat else "good")

        self._load(f"Reading {path.name}", work, then)

    def open_run(self, path: Path) -> None:
        """Add a run file to the history, and show it."""

        def then(fit: Fit) -> None:
            if self._has_room():
                setup = Setup(tuple(fit.model.swaths), fit.settings.replace(sensors=()))
                self.adopt(setup)
                self._list(Entry(path.name, setup, fit))
                self.go("Map")

        self._load(f"Opening {path.name}", partial(nncgp.load, path), then)

    def run(self) -> None:
        """Queue the model in the sidebar."""
        workspace, model = self.workspace, self.model
        if model is None or self.problem or self.loading or self.job or not self._has_room():
            return
        workspace.started += 1
        label = f"Run {workspace.started}"
        if workspace.entries:
            label += f": {changes(workspace.entries[-1].setup, self.setup)}"
        self._list(Entry(label, self.setup, Job(model)))
        self.go("Map" if workspace.view in ("Data", "Compare", "Keep") else workspace.view)

    def refit(self, drop_outliers: bool) -> None:
        """Repeat the run that is shown, with or without its outliers."""
        if self.job:
            self.complain("A run is still going. Wait for it, or stop it.")
        elif shown := self.workspace.shown:
            self.restore(shown)
            self.choose("drop_outliers", drop_outliers=drop_outliers)
            self.run()

    def restore(self, entry: Entry) -> None:
        """Put a run's sensors and settings back in the sidebar."""
        same = set(entry.setup.swaths) == set(self.setup.swaths)
        self.adopt(entry.setup, self.workspace.example if same else None)

    def show(self, entry: Entry) -> None:
        """Show an earlier run's results."""
        self.workspace.shown = entry
        self.tell(None)

    def forget(self, entry: Entry) -> None:
        """Stop a run, and take it out of the history."""
        workspace = self.workspace
        entry.stop()
        workspace.entries = [e for e in workspace.entries if e is not entry]
        workspace.overlaid = [e for e in workspace.overlaid if e is not entry]
        if workspace.shown is entry:
            workspace.shown = workspace.entries[-1] if workspace.entries else None
        self.tell(None)

    def _list(self, entry: Entry) -> None:
        self.workspace.entries = [*self.workspace.entries, entry]
        self.workspace.shown = entry

    def _has_room(self) -> bool:
        if full := len(self.workspace.entries) >= MAX_RUNS:
            self.complain(f"The history holds {MAX_RUNS} runs. Delete one under Keep.")
        return not full

    def _build(self) -> tuple[Model | None, str | None]:
        if (setup := self.setup) is not self._built[0]:
            try:
                if not setup.swaths:
                    raise nncgp.InputError("Add a sensor, or choose an example.")
                self._built = (setup, nncgp.Model(setup.swaths, setup.settings), None)
            except Exception as error:
                self._built = (setup, None, explain(error))
        return self._built[1:]

    def _load(self, words: str, work: Callable[[], T], then: Callable[[T], object]) -> None:
        ticket = self._ticket = object()

        def unless_overtaken(finish: Callable[[Any], object], result: Any) -> None:
            if ticket is self._ticket:
                self.loading = None
                finish(result)

        self.loading = words
        answers = (partial(unless_overtaken, finish) for finish in (then, self.complain))
        self.worker.submit(ticket, work, *answers)
        self.tell(None)


def changes(before: Setup, after: Setup) -> str:
    """What sets one run apart from the one before, in a few words."""
    if set(before.swaths) != set(after.swaths):
        return " + ".join(swath.name for swath in after.swaths)
    found = [] if before.swaths == after.swaths else ["other order"]
    for name in (choice.name for choice in fields(after.settings)):
        if (value := getattr(after.settings, name)) != getattr(before.settings, name):
            other = {"holdout": "other test regions", "priors": "other priors"}
            found.append(other.get(name, f"{name} {'auto' if value is None else value}".lower()))
    return ", ".join(found[:3]) + ", …" * (len(found) > 3) or "same settings"
