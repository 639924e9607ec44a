"""The queue of runs, shared by every visitor: as many sample at once as there are cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import nncgp
from nncgp_dashboard.server.worker import explain, give_way

if TYPE_CHECKING:
    from nncgp import Fit, Model, Run


@dataclass(frozen=True)
class Progress:
    """Where a job stands. `state` is queued, running, paused, finished, stopped, failed or,
    for one that a restart cut short, interrupted.
    """

    state: str
    stage: str = ""
    fraction: float = 0.0
    seconds: float = 0.0
    seconds_left: float | None = None
    fit: Fit | None = None
    error: str | None = None

    @property
    def done(self) -> bool:
        """Whether nothing more will happen."""
        return self.state in ("finished", "stopped", "failed", "interrupted")


class Queue:
    """First come, first served, with `slots` jobs at work."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._line: list[object] = []
        self._changed = threading.Condition()

    def join(self, job: object) -> None:
        """Put a job at the end of the line."""
        with self._changed:
            self._line.append(job)

    def leave(self, job: object) -> None:
        """Take a job out of the line, or free its slot."""
        with self._changed:
            if job in self._line:
                self._line.remove(job)
            self._changed.notify_all()

    def position(self, job: object) -> int:
        """1 for the job that is next, 2 for the one after; 0 if it does not wait."""
        with self._changed:
            return max(self._line.index(job) + 1 - self.slots, 0) if job in self._line else 0

    def wait(self, job: object) -> None:
        """Block until the job has a slot, or has left."""
        with self._changed:
            self._changed.wait_for(lambda: not self.position(job))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


QUEUE = Queue(_cores())
NICENESS = 10


class Job:
    """A model that waits its turn and is then sampled. Only `wait` blocks.

    `ended` is called on the job's thread, once its results show and its slot is free.
    """

    def __init__(
        self,
        model: Model,
        queue: Queue = QUEUE,
        checkpoint: Path | None = None,
        ended: Callable[[Progress], object] = lambda end: None,
    ) -> None:
        self.model, self._checkpoint, self._on_end = model, checkpoint, ended
        self._queue = queue
        self._lock = threading.Lock()
        self._run: Run | None = None
        self._paused = self._stopped = False
        self._return: threading.Timer | None = None  # from making way
        self._end: Progress | None = None
        self._ended = threading.Event()
        queue.join(self)
        threading.Thread(target=self._work, daemon=True).start()

    def progress(self) -> Progress:
        """The state now. Cheap."""
        run = self._run
        if self._end is not None:
            return self._end
        state, stage = "paused" if self._paused else "running", "Stopping" * self._stopped
        if position := self._queue.position(self):
            state, stage = "queued", f"Every core is busy: number {position} in the queue"
        if run is None:
            return Progress(state, stage or "Starting")
        now = run.snapshot()
        stage = stage or now.stage + ", from the checkpoint" * now.resumed
        return Progress(state, stage, now.fraction, now.seconds, now.seconds_left, now.fit)

    def pause(self) -> None:
        """Hold the run, and give its slot to whoever waits."""
        with self._lock:
            if self._run is not None and not self._stopped:
                self._paused = True
                self._run.pause()
                self._queue.leave(self)

    def resume(self) -> None:
        """Join the queue again after a pause."""
        with self._lock:
            if self._run is not None and self._paused:
                self._paused = False
                self._queue.join(self)
                threading.Thread(target=self._carry_on, daemon=True).start()

    def make_way(self, seconds: float) -> None:
        """Hold the run for a moment, keeping its slot.

        A low priority is not enough: Linux shares the cores evenly between a terminal and a
        browser, whatever their priorities, and a thread that samples may hold the interpreter.
        """
        with self._lock:
            if self._run is not None:
                self._run.pause()
                if self._return is not None:
                    self._return.cancel()
                self._return = threading.Timer(seconds, self._carry_on)
                self._return.daemon = True
                self._return.start()

    def stop(self) -> None:
        """End the run, keeping its draws, or leave the queue."""
        with self._lock:
            self._paused, self._stopped = False, True
            if self._run is not None:
                self._run.stop()
            self._queue.leave(self)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the job is done or `timeout` seconds have passed; say whether it is done."""
        return self._ended.wait(timeout)

    def _carry_on(self) -> None:
        self._queue.wait(self)
        with self._lock:
            if self._run is not None and not (self._paused or self._queue.position(self)):
                self._run.resume()

    def _work(self) -> None:
        give_way(NICENESS)
        try:
            self._end = self._sample()
        except Exception as error:
            self._end = Progress("failed", error=explain(error))
        with self._lock:
            # The sampler's working memory is not needed to show a fit.
            self._run = None
            self._queue.leave(self)
        try:
            self._on_end(self._end)
        finally:
            self._ended.set()

    def _sample(self) -> Progress:
        self._queue.wait(self)
        with self._lock:
            if self._stopped:
                return Progress("stopped")
            run = self._run = self.model.start(checkpoint=self._checkpoint)
        try:
            fit = run.wait()
        except nncgp.InputError:
            if run.snapshot().state != "stopped":
                raise
            fit = None
        end = run.snapshot()
        return Progress(end.state, end.stage, end.fraction, end.seconds, fit=fit)
