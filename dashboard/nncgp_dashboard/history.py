"""What a visitor can do with runs: start, repeat, resume, open, show, compare and delete them."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import nncgp
from nncgp_dashboard.server import paths, reader, runs
from nncgp_dashboard.server.runs import Entry
from nncgp_dashboard.server.setups import Setup, changes, merged
from nncgp_dashboard.session import Session

_BYTES_AN_OBSERVATION = 40  # of a run file, roughly
_WITHOUT_THE_RUN = ("Data", "Compare", "Keep", "Archive", "Lesson")  # views that Run leaves
_BUSY = "A run is still going. Wait for it, or stop it."


def run(session: Session) -> None:
    """Queue the model in the sidebar."""
    if session.model and not (session.problem or session.loading or session.job):
        _start(session, session.setup, session.model, session.workspace.example)


def refit(session: Session, change: Callable[[nncgp.Settings], nncgp.Settings]) -> None:
    """Repeat the run that is shown with changed settings, reading again the sensors that change.

    What has been edited in the sidebar since stays, and counts. A sidebar that holds other sensors
    is left alone.
    """
    shown, sidebar = session.workspace.shown, session.setup
    if session.job:
        session.complain(_BUSY)
    elif shown is not None and (ran := shown.setup) is not None:
        ours = sidebar if sidebar.has_sensors_of(ran) else ran

        def work() -> tuple[Setup, nncgp.Model]:
            base, settings = ran.as_settings(), ours.as_settings()
            same = list(zip(settings.sensors, ours.swaths, strict=True))

            def read(sensor: nncgp.Sensor) -> nncgp.Swath:
                kept = (swath for unchanged, swath in same if unchanged == sensor)
                return next(kept, None) or reader.read(session.admit(sensor))

            setup = Setup.read(merged(base, settings, change(base)), read)
            return setup, session.model_of(setup)

        def then(made: tuple[Setup, nncgp.Model]) -> None:
            if ours is session.setup:
                session.adopt(made[0], session.workspace.example)
            _start(session, *made, shown.example)

        session.load("Changing the settings", work, then)


def follow_verdict(session: Session) -> None:
    """Repeat the run that is shown as its verdict recommends."""
    if (fit := session.fit) is not None:
        refit(session, lambda settings: fit.verdict.apply(settings))


def resume(session: Session, entry: Entry) -> None:
    """Go on with a run that a restart cut short, from its checkpoint. The sidebar is left alone."""
    if session.job:
        session.complain(_BUSY)
    else:
        session.load(f"Reading the data of {entry.label}", *_resuming(session, entry))


def carry_on(session: Session) -> None:
    """Go on with the visitor's runs under which the server was shut down.

    After a crash they wait for Resume instead, since one of them may have been its cause.
    """
    for entry in session.workspace.entries:
        if entry.goes_on:
            entry.goes_on = False
            session.worker.submit(entry, *_resuming(session, entry))


def open_file(
    session: Session, path: Path, label: str = "", id: str = "", adopt: bool = True
) -> None:
    """Add a copy of a run file to the list and show it; with `adopt`, in the sidebar too."""
    account = session.workspace.account

    def work() -> Entry:
        folder = account.reserve("runs", path.stat().st_size, id)
        entry = Entry(label or path.name, folder=folder, state="finished")
        try:
            where = (folder / "run.nc", session.hosting.roots, account.uploads)
            reader.call(path.name, paths.copy_run, path, *where)
            entry.load()
            entry.findings = runs.findings(entry.progress().fit)  # type: ignore[arg-type]
            entry.note()
        except BaseException:
            entry.delete()
            raise
        finally:
            if path.is_relative_to(account.uploads):
                shutil.rmtree(path.parent, ignore_errors=True)
        account.add(entry)
        return entry

    session.load(f"Opening {label or path.name}", work, partial(_reopen, session, adopt=adopt))


def follow_link(session: Session, id: str) -> bool:
    """Open the run that a link names, if this visitor may. Say whether there is one."""
    workspace = session.workspace
    if entry := next((e for e in workspace.entries if e.id == id), None):
        if not (entry.source or entry.saved):
            workspace.view = "Keep"
            return False
        _loaded(session, entry, partial(_reopen, session, entry))
        return True
    folder = workspace.account.store.locate("runs", id, workspace.user)
    if folder and (theirs := Entry.find(folder)) and theirs.saved:
        open_file(session, folder / "run.nc", theirs.label, id)
        return True
    return False


def show(session: Session, entry: Entry) -> None:
    """Show a run's results, and leave the sidebar alone."""

    def then() -> None:
        session.workspace.shown = entry
        session.tell(None)

    _loaded(session, entry, then)


def restore(session: Session, entry: Entry) -> None:
    """Put a run's sensors and settings back in the sidebar."""
    if entry.source or entry.saved:
        _loaded(session, entry, lambda: session.adopt(entry.setup or Setup(), entry.example))
    else:
        work = partial(session.read, nncgp.Settings.from_toml(entry.settings))
        session.load("Reading its data", work, partial(session.adopt, example=entry.example))


def compare(session: Session, entry: Entry) -> None:
    """Set a run beside the one that is shown, or take it away again."""
    workspace = session.workspace

    def then() -> None:
        others = [e for e in workspace.overlaid if e is not entry]
        workspace.overlaid = others + [entry] * (entry not in workspace.overlaid)
        session.tell(None)

    _loaded(session, entry, then)


def delete(session: Session, entry: Entry) -> None:
    """Stop a run, and remove it from the list and the store."""
    account = session.workspace.account
    entry.delete()
    account.remove(entry)
    for workspace in list(account.workspaces):
        workspace.overlaid = [e for e in workspace.overlaid if e is not entry]
        if workspace.shown is entry:
            workspace.shown = next((e for e in reversed(account.entries) if e.source), None)
    session.tell(None)


def _resuming(session: Session, entry: Entry) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    """The slow part of a run's resumption, and the rest."""

    def work() -> tuple[Setup, nncgp.Model]:
        try:
            setup = session.read(nncgp.Settings.from_toml(entry.settings))
            return setup, session.model_of(setup)
        except nncgp.InputError as error:
            raise nncgp.InputError(f"{entry.label} cannot go on. {error}") from None

    def then(read: tuple[Setup, nncgp.Model]) -> None:
        workspace = session.workspace
        if entry.folder and entry.progress().state == "interrupted":
            entry.page, workspace.shown = workspace.id, entry
            entry.start(*read)
            if not workspace.setup.swaths and not session.loading:
                session.adopt(read[0], entry.example)
            session.go("Map")

    return work, then


def _start(session: Session, setup: Setup, model: nncgp.Model, example: str | None) -> None:
    workspace, account = session.workspace, session.workspace.account
    label = account.next_label()
    if workspace.entries and (before := workspace.entries[-1].setup):
        label += f": {changes(before, setup)}"
    try:
        folder = account.reserve("runs", _BYTES_AN_OBSERVATION * sum(map(len, setup.swaths)))
        entry = Entry(label, folder=folder, example=example, page=workspace.id)
        entry.start(setup, model)
    except (nncgp.InputError, OSError) as error:
        session.complain(f"The run was not started. {error}")
        return
    account.add(entry)
    workspace.shown = entry
    account.unload()
    session.go("Map" if workspace.view in _WITHOUT_THE_RUN else workspace.view)


def _reopen(session: Session, entry: Entry, adopt: bool = True) -> None:
    if adopt or not session.setup.swaths:
        session.adopt(entry.setup or Setup(), entry.example)
    session.workspace.shown = entry
    session.workspace.account.unload()
    session.go("Map")


def _loaded(session: Session, entry: Entry, then: Callable[[], object]) -> None:
    if entry.source is not None:
        then()
    else:
        session.workspace.account.unload()
        session.load(f"Opening {entry.label}", entry.load, lambda _: then())
