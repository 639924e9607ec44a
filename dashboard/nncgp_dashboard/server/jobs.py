"""One fit as a task."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import TYPE_CHECKING

from nncgp_dashboard.server.queues import QUEUE, Queue
from nncgp_dashboard.server.tasks import Ended, Progress, Task

if TYPE_CHECKING:
    from nncgp import Model, Run


class Job(Task):
    """A model that waits its turn and is then sampled.

    Stopped, it keeps its draws or, before the first, its provisional fit.
    """

    def __init__(
        self,
        model: Model,
        queue: Queue = QUEUE,
        checkpoint: Path | None = None,
        ended: Ended | None = None,
    ) -> None:
        self.model, self._checkpoint = model, checkpoint
        self._run: Run | None = None
        self._return: threading.Timer | None = None  # from making way
        super().__init__(queue, ended)

    def pause(self) -> None:
        """Hold the run, and give its slot to whoever waits."""
        with self._lock:
            if self._run is not None and not self._stopping:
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

    def _carry_on(self) -> None:
        self._queue.wait(self)
        with self._lock:
            if self._run is not None and not (self._paused or self._queue.position(self)):
                self._run.resume()

    def _now(self) -> Progress:
        if (run := self._run) is None:
            return super()._now()
        now = run.snapshot()
        stage = now.stage + ", from the checkpoint" * now.resumed
        return Progress("running", stage, now.fraction, now.seconds, now.seconds_left, now.fit)

    def _halt(self) -> None:
        if self._run is not None:
            self._run.stop()

    def _work(self) -> Progress:
        with self._lock:
            if self._stopping:
                return Progress("stopped")
            run = self._run = self.model.start(checkpoint=self._checkpoint)
        try:
            run.wait()
        except Exception:
            if run.snapshot().state != "stopped":
                raise
        end = run.snapshot()
        return Progress(end.state, end.stage, end.fraction, end.seconds, fit=end.fit)

    def _finish(self, end: Progress) -> None:
        super()._finish(end)
        with self._lock:
            self._run = None  # the sampler's working memory is not needed to show a fit
