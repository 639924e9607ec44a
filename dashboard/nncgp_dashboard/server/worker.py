"""Slow work, kept off the thread that answers the page."""

import asyncio
import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import panel as pn
from panel.io.state import set_curdoc

import nncgp

T = TypeVar("T")

_PAINTING = 0.15  # seconds

log = logging.getLogger("nncgp_dashboard")


def explain(error: BaseException) -> str:
    """What to tell the user. Anything but bad input is logged in full."""
    if isinstance(error, nncgp.InputError):
        return str(error)
    log.error("Unexpected failure", exc_info=error)
    if isinstance(error, MemoryError):
        return "The server ran out of memory. Thin the sensors, read a region, or lower Neighbors."
    return f"Something went wrong in NNCGP itself ({type(error).__name__}: {error})."


def give_way(niceness: int) -> None:
    """Let pages go first. On Linux a thread has its own priority, which those it starts inherit."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(max(niceness - os.nice(0), 0))


@dataclass(frozen=True)
class _Task:
    work: Callable[[], Any]
    then: Callable[[Any], object]
    failed: Callable[[str], object]


class Worker:
    """One browser tab's background threads. Create it while the tab's page is being built."""

    def __init__(self, failed: Callable[[str], object] = log.warning) -> None:
        self.closed = threading.Event()
        self._failed = failed
        self._lock = threading.Lock()
        self._waiting: dict[object, _Task] = {}
        self._active: set[object] = set()
        self._begun, self._early = threading.Event(), list[Callable[[], object]]()
        document = pn.state.curdoc
        self._document = document if document and document.session_context else None
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None

    def sibling(self, failed: Callable[[str], object]) -> "Worker":
        """A worker for the same tab, with tasks of its own. It closes with this one."""
        other = Worker(failed)
        other.closed, other._document, other._loop = self.closed, self._document, self._loop
        other._begun, other._early = self._begun, self._early
        return other

    def begin(self) -> None:
        """The browser shows the page: deliver what was held back until now.

        Bokeh misses children that come while it is still building their parent, as after a reload.
        """
        self._begun.set()
        while self._early:
            self.post(self._early.pop(0))

    def submit(
        self,
        key: object,
        work: Callable[[], T],
        then: Callable[[T], object],
        failed: Callable[[str], object] | None = None,
    ) -> None:
        """Call `work` on a thread, then `then(result)` or `failed(message)` on the page's thread.

        Tasks with one `key` run one at a time and are answered in order. Of those that wait, only
        the latest is kept, so a dragged slider builds no backlog.
        """
        with self._lock:
            self._waiting[key] = _Task(work, then, failed or self._failed)
            if key in self._active:
                return
            self._active.add(key)
        threading.Thread(target=self._drain, args=(key,), daemon=True).start()

    def soon(self, key: object, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """`submit`, once the browser has had the cores to paint what it is being sent."""
        self.post(partial(self.submit, key, work, then), _PAINTING)

    def post(self, change: Callable[[], object], delay: float = 0.0) -> None:
        """From any thread, have `change` called on the page's thread, as one update."""
        if self.closed.is_set():
            return
        if self._loop is not None:
            self._loop.call_soon_threadsafe(self._loop.call_later, delay, self._deliver, change)
        elif delay:
            timer = threading.Timer(delay, self._deliver, (change,))
            timer.daemon = True
            timer.start()
        else:
            self._deliver(change)

    def close(self) -> None:
        """Drop what waits, and deliver nothing more. Long work should watch `closed`."""
        self.closed.set()
        with self._lock:
            self._waiting.clear()

    def _deliver(self, change: Callable[[], object]) -> None:
        if self.closed.is_set():
            return
        if self._document is None:
            change()
        elif self._document.session_context is not None:
            self._document.add_next_tick_callback(partial(self._apply, change))

    def _apply(self, change: Callable[[], object]) -> None:
        if not self._begun.is_set():
            self._early.append(change)
        elif not self.closed.is_set():
            with set_curdoc(self._document), pn.io.hold():
                change()

    def _drain(self, key: object) -> None:
        while True:
            with self._lock:
                task = self._waiting.pop(key, None)
                if task is None or self.closed.is_set():
                    self._active.discard(key)
                    return
            try:
                answer = partial(task.then, task.work())
            except Exception as error:
                answer = partial(task.failed, explain(error))
            self.post(answer)
