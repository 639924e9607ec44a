"""One browser tab's state, and what a visitor can do to its data and settings."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import nncgp
from nncgp_dashboard.server import examples, paths, reader, uploads
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.runs import Entry
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.tasks import Call, Progress
from nncgp_dashboard.server.worker import Worker, explain
from nncgp_dashboard.server.workspaces import Workspace

if TYPE_CHECKING:
    from nncgp import Fit, Model, Swath

T = TypeVar("T")

NEW = sys.maxsize  # the index of a sensor that is being added
_ANSWERING = 0.3  # seconds for which a page's run makes way for a click or a zoom
_CALM = 2.0  # seconds after a click or a zoom, before provisional results are drawn anew
_LONGEST_SETTINGS = 5_000_000  # characters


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
        self.mapped: dict[str, Any] = {}  # the arguments of `Fit.grid` for the map on screen
        self.progress: Progress | None = None  # of the run that is shown
        self._touched = -float("inf")  # when the visitor last clicked or zoomed
        self._polled: Entry | None = None
        self._exports: dict[object, Call] = {}  # those under way, by their button or their name
        self._ticket = object()  # of the latest request to load
        self._portable: tuple[tuple[Swath, ...], tuple[Swath, ...]] = ((), ())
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
        shown = self.workspace.shown
        return shown is not None and not (shown.setup and shown.setup.amounts_to(self.setup))

    @property
    def in_use(self) -> bool:
        """Whether the visitor has just clicked or zoomed, and may do so again."""
        return time.monotonic() < self._touched + _CALM

    @property
    def job(self) -> Job | None:
        """The run that is queued, going or paused, if this page started it or shows it."""
        workspace = self.workspace
        own = (e for e in workspace.entries if e.page == workspace.id or e is workspace.shown)
        jobs = (entry.source for entry in own if isinstance(entry.source, Job))
        return next((job for job in jobs if not job.progress().done), None)

    @property
    def comparisons(self) -> dict[str, Any]:
        """The latest `comparison`, and that by `folds`, if they are of the run that is shown."""
        model, memory = self.fit and self.fit.model, self.workspace.memory
        trials = {name: memory[name] for name in ("comparison", "folds") if name in memory}
        return {name: t.results[0] for name, t in trials.items() if t.results and t.is_of(model)}

    def poll(self) -> None:
        """Catch up with the run that is shown."""
        shown = self.workspace.shown
        if shown is not self._polled:
            self._polled, self.mapped = shown, {}
        self.progress = shown.progress() if shown else None

    def touch(self) -> None:
        """The visitor has clicked or zoomed, and is to be answered before the run goes on."""
        self._touched = time.monotonic()
        if job := self.job:
            job.make_way(_ANSWERING)

    def close(self) -> None:
        """The tab is gone: from now on, the workspace may count as abandoned."""
        self.worker.close()
        for export in self._exports.values():
            export.stop()
        self.workspace.leave(self)

    def shorten(self, text: str) -> str:
        """A message in which files have only the names that the visitor knows."""
        account = self.workspace.account
        return paths.shortener([*self.hosting.roots, account.folder], account.uploads)(text)

    def portable(self, setup: Setup) -> Setup:
        """A setup without the server's folders, as every model and export has it."""
        if (made := self._portable)[0] != setup.swaths:
            folder = self.workspace.account.uploads
            made = (setup.swaths, paths.portable(setup.swaths, self.hosting.roots, folder))
            self._portable = made
        return replace(setup, swaths=made[1])

    def model_of(self, setup: Setup) -> Model:
        """The model that a setup describes."""
        return nncgp.Model(self.portable(setup).swaths, setup.settings)

    def export(
        self,
        name: str,
        make: Callable[[], bytes],
        *,
        busy: Any = None,
        done: Callable[[], object] | None = None,
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Make a file in the background and download it, unless that is already under way.

        Meanwhile the button `busy` spins. Then `done()` or `failed(why)` is called.
        """
        key = name if busy is None else busy

        def deliver(end: Progress) -> None:
            content = self._exports.pop(key).result
            if busy is not None:
                busy.loading = False
            if end.error:
                (failed or self.complain)(end.error)
            elif end.state == "finished":
                self.offer(name, content)
                if done is not None:
                    done()

        if key not in self._exports:
            if busy is not None:
                busy.loading = True
            self._exports[key] = Call(make, lambda end: self.worker.post(partial(deliver, end)))

    def settings_file(self, setup: Setup) -> bytes:
        """A setup as TOML, to take away. Slow."""
        both = (self.portable(setup), setup)
        names, ours = ([path for s in one.swaths for path in paths.of(s.sensor)] for one in both)
        notes = uploads.notes(zip(names, ours, strict=True), self.workspace.account.uploads)
        return (notes + both[0].as_settings().to_toml()).encode()

    def admit(self, sensor: nncgp.Sensor) -> nncgp.Sensor:
        """The sensor with full paths, if this visitor may read its files. Slow."""
        return self.hosting.admit(sensor, self.workspace.account.uploads)

    def tell(self, words: str | None, tone: str = "info") -> None:
        """Show a message above the view, or clear it."""
        self.notice = (self.shorten(words), tone) if words else None
        self.redraw()

    def complain(self, words: str) -> None:
        """Show why something could not be done."""
        self.tell(words, "bad")

    def go(self, view: str) -> None:
        """Show a view."""
        self.workspace.view, self.editing, self.drawing = view, None, False
        self.tell(None)

    def project(self, name: str) -> None:
        """Choose the projection of the maps."""
        self.workspace.projection = name
        self.redraw()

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
            aside = () if choices.get("priors") == {} else self.setup.aside
            self.workspace.change(Setup(self.setup.swaths, settings, aside))
        self.tell(None)

    def arrange(self, swaths: Sequence[Swath]) -> None:
        """Set the sensors, lowest fidelity first. Their priors follow them."""
        before, after = self.setup, self.setup.arranged(swaths)
        self.workspace.change(after)
        self.edit_sensor(None)
        if left := [waiting[0] for waiting in after.aside if waiting not in before.aside]:
            self.tell(
                f"The prior of {', '.join(left)} was for the sensors as they stood. It is set "
                "aside, and returns when they do."
            )

    def put_sensor(self, index: int, swath: Swath) -> None:
        """Replace a sensor, or add one. One's own first sensor takes the example's place."""
        swaths = self.setup.swaths
        if index >= len(swaths) and (self.workspace.example or not self.workspace.begun):
            swaths = ()
            self.adopt(Setup())
        self.workspace.view = "Data"
        swaths = (*swaths[:index], swath, *swaths[index + 1 :])
        self.workspace.change(replace(self.setup, swaths=swaths))
        self.edit_sensor(None)

    def undo(self) -> None:
        """Take back the last change of the sidebar."""
        if earlier := self.workspace.earlier:
            setup, example = earlier.pop()
            self.adopt(setup, example, undoable=False)

    def adopt(self, setup: Setup, example: str | None = None, undoable: bool = True) -> None:
        """Put a whole setup in the sidebar."""
        workspace, first = self.workspace, not self.workspace.begun
        if workspace.example is None:
            workspace.own = workspace.setup
        if undoable:
            workspace.change(setup)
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
        if page := self.workspace.recall():
            self.load("Reading this page's data again", partial(self._reread, page), self._return)
        elif self.hosting.start.sensors:
            self.load("Reading the files", partial(Setup.read, self.hosting.start), self.adopt)
        else:
            self.load_example(self.hosting.example)

    def load_example(self, name: str) -> None:
        """Replace the sensors and settings by an example's."""

        def report(words: str) -> None:
            self.loading = self.loading and words

        work = partial(examples.load, name, report)
        self.load("Reading the example", work, partial(self.adopt, example=name))

    def load_settings(self, path: Path) -> None:
        """Apply a settings file, with its sensors if their files are within reach."""
        swaths = self.setup.swaths

        def work() -> tuple[Setup, str | None]:
            # Not `Settings.load`, which would look for the sources before they are admitted.
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                if len(text := file.read(_LONGEST_SETTINGS)) == _LONGEST_SETTINGS:
                    raise nncgp.InputError(f"{path.name} is too large to be a settings file.")
            settings = reader.call(path.name, nncgp.Settings.from_toml, text)
            kept = Setup(swaths, settings.replace(sensors=()))
            noted = uploads.noted(text, self.workspace.account.uploads)
            saved = [paths.changed(s, lambda p: noted.get(p) or p) for s in settings.sensors]
            try:
                sensors = list(map(self.admit, saved))
            except nncgp.InputError as error:
                return kept, f"The settings were applied, but not their sensors: {error}"
            others = [p for s in saved for p in paths.of(s) if p in noted]
            caveat = (
                f"Applied {path.name}, but it was saved with another {', '.join(others[:3])} than "
                "the one that is here now."
            )
            setup = self.read(settings.replace(sensors=sensors)) if sensors else kept
            return setup, caveat if others else None

        def then(result: tuple[Setup, str | None]) -> None:
            setup, caveat = result
            self.adopt(setup, self.workspace.example if setup.swaths is swaths else None)
            self.tell(caveat or f"Applied {path.name}.", "caution" if caveat else "good")

        self.load(f"Reading {path.name}", work, then)

    def read(self, settings: nncgp.Settings) -> Setup:
        """Read the sensors that the settings list, if this visitor may. Slow."""
        return Setup.read(settings, lambda sensor: reader.read(self.admit(sensor)))

    def _reread(self, page: dict[str, Any]) -> tuple[Setup, str | None, Entry | None, str | None]:
        """The sidebar, its example and the run shown before a restart, and what of that is lost."""
        settings = nncgp.Settings.from_toml(page["settings"])
        entry = next((e for e in self.workspace.entries if e.id == page["shown"]), None)
        try:
            if entry is not None and entry.saved:
                entry.load()
            if entry is not None and entry.setup and entry.setup.as_settings() == settings:
                return entry.setup, page["example"], entry, None
            return self.read(settings), page["example"], entry, None
        except nncgp.InputError as error:
            return Setup((), settings.replace(sensors=())), None, None, str(error)

    def _return(self, found: tuple[Setup, str | None, Entry | None, str | None]) -> None:
        setup, example, entry, trouble = found
        self.adopt(setup, example)
        if entry is not None:
            self.workspace.shown = entry if entry.source else self.workspace.shown
            self.go("Map" if entry.source else "Keep")
        if trouble:
            self.tell(f"This page's settings are back, but not its data: {trouble}", "caution")

    def _build(self) -> tuple[Model | None, str | None]:
        if (setup := self.setup) is not self._built[0]:
            try:
                if not setup.swaths:
                    raise nncgp.InputError("Add a sensor, or choose an example.")
                self._built = (setup, self.model_of(setup), None)
            except Exception as error:
                self._built = (setup, None, explain(error))
        return self._built[1:]

    def load(self, words: str, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """Say `words` while a worker does `work`; call `then`, unless another load overtakes it."""
        ticket = self._ticket = object()

        def unless_overtaken(finish: Callable[[Any], object], result: Any) -> None:
            if ticket is self._ticket:
                self.loading = None
                finish(result)

        self.loading = words
        answers = (partial(unless_overtaken, finish) for finish in (then, self.complain))
        self.worker.submit(ticket, work, *answers)
        self.tell(None)
