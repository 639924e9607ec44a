"""Following a run on standard error, until it ends or the user stops it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from nncgp.base.errors import InputError
from nncgp.base.progress import Progress
from nncgp.cli.output import say

if TYPE_CHECKING:
    from nncgp import Fit, Run

_LOG_SECONDS = 10
_QUIET_SECONDS = 2  # Work that is done by then shows no progress.


@contextmanager
def meter() -> Iterator[Callable[[str, float, str], None]]:
    """Yield `update(stage, fraction, detail)`: a bar on a terminal, and spaced lines in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    if not console.is_interactive:
        logged = "", 0.0

        def log(stage: str, fraction: float, detail: str) -> None:
            nonlocal logged
            if stage != logged[0] or time.monotonic() - logged[1] > _LOG_SECONDS:
                logged = stage, time.monotonic()
                say(f"{fraction:4.0%} {stage}  {detail}".rstrip())

        yield log
        return
    stage, detail = (TextColumn(f"{{task.fields[{k}]}}", markup=False) for k in ("stage", "detail"))
    columns = stage, BarColumn(), TaskProgressColumn(), detail
    with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1, stage="", detail="")
        yield lambda stage, done, detail: bar.update(
            task, completed=done, stage=stage, detail=detail
        )


def _left(seconds: float) -> str:
    count, unit = (seconds, "s") if seconds < 120 else (seconds / 60, "min")
    return f"about {count:,.0f} {unit} left"


@contextmanager
def counting() -> Iterator[Progress]:
    """Yield `progress(stage, done, total)`, which shows long work with the time that is left."""
    started, first, update = time.monotonic(), (0.0, 0), None

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal first, update
        now = time.monotonic()
        # The pace counts from the first results, which may have waited for the compiler.
        first = (now, done) if not 0 < first[1] <= done else first
        if now - started > _QUIET_SECONDS and done > first[1]:
            update = update or stack.enter_context(meter())
            update(
                stage, done / total, _left((now - first[0]) * (total - done) / (done - first[1]))
            )

    with ExitStack() as stack:
        yield progress


def _wind_down(run: Run) -> Fit:
    """Stop a run, and return the best that it has: its draws, or else an estimate."""
    if run.snapshot().draws:
        say("Stopping, and keeping the draws so far. Press Ctrl-C again to give them up.")
    else:
        say("Stopping, and keeping a provisional estimate. Press Ctrl-C again to give it up.")
    while (now := run.snapshot()).fit is None and not now.done:
        time.sleep(0.05)
    run.stop()
    try:
        return run.wait()
    except InputError:
        if (now := run.snapshot()).fit is None or now.error:
            raise
        return now.fit


def watch(run: Run, title: str = "") -> Fit:
    """Show the run's progress until it ends, and return its fit."""
    started = time.monotonic()
    with meter() as update:
        while not (now := run.snapshot()).done:
            left = "" if now.seconds_left is None else f", {_left(now.seconds_left)}"
            draws = f"{now.draws:,} draws a chain, " if now.draws else ""
            spent = f"{time.monotonic() - started:.0f} s"
            update(f"{title}{now.stage}", now.fraction, f"{draws}{spent}{left}")
            time.sleep(0.05)
    return run.wait()


def follow(run: Run, title: str = "") -> tuple[Fit, bool]:
    """The run's fit, and whether Ctrl-C cut it short. A second Ctrl-C gives the fit up."""
    try:
        return watch(run, title), False
    except KeyboardInterrupt:
        return _wind_down(run), True
