"""Following a run on standard error, until it ends or the user stops it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nncgp.base.errors import InputError
from nncgp.cli.output import say

if TYPE_CHECKING:
    from nncgp import Fit, Run

_LOG_SECONDS = 10


@contextmanager
def meter() -> Iterator[Callable[[str, float, str], None]]:
    """Yield `update(stage, fraction, detail)`: a bar on a terminal, and spaced lines in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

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
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1, stage="", detail="")
        yield lambda stage, done, detail: bar.update(
            task, completed=done, stage=stage, detail=detail
        )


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
            left = "" if now.seconds_left is None else f", about {now.seconds_left:.0f} s left"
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
