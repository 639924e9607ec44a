"""A series of fits in the background, which outlives the page that started it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from nncgp_dashboard.drawing.theme import MODEL_NAMES
from nncgp_dashboard.server.jobs import Job, Progress
from nncgp_dashboard.server.worker import explain

if TYPE_CHECKING:
    from nncgp import Fit, Model

Sampler = Callable[["Model"], "Fit"]


class _Stopped(Exception):
    """Unwinds the engine's loop over models."""


class Trial:
    """Runs `work(sample)` on a thread and keeps what it yields, in `results`.

    `work` fits `fits` models, each by calling `sample`, which waits its turn in the server's queue.
    """

    def __init__(self, model: Model, fits: int, work: Callable[[Sampler], Iterable[Any]]) -> None:
        self.model = model
        self.results: tuple[Any, ...] = ()
        self._fits, self._started = fits, 0
        self._job: Job | None = None
        self._lock = threading.Lock()
        self._stopping = False
        self._end: Progress | None = None
        self._ended = threading.Event()
        threading.Thread(target=self._work, args=(work,), daemon=True).start()

    def progress(self) -> Progress:
        """The state of the whole series. Cheap."""
        with self._lock:
            job, started = self._job, self._started
        if self._end is not None:
            return self._end
        if job is None:
            return Progress("running", "Starting")
        now, settings = job.progress(), job.model.settings
        which = f"{MODEL_NAMES[settings.baseline or 'nncgp']}, m = {settings.neighbors}"
        stage = "Scoring" if now.done else now.stage
        words = (
            "Stopping" if self._stopping else f"Fit {started} of {self._fits} ({which}): {stage}"
        )
        return Progress("running", words, min((started - 1 + now.fraction) / self._fits, 1))

    def stop(self) -> None:
        """End the series. What is finished is kept; the fit under way is not."""
        with self._lock:
            self._stopping = True
            if self._job is not None:
                self._job.stop()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the series is done or `timeout` seconds have passed; say whether it is."""
        return self._ended.wait(timeout)

    def is_of(self, model: Model | None) -> bool:
        """Whether `model` has the settings and observations that this series started from."""
        if model is None or model is self.model:
            return model is not None
        ours, theirs = self.model.swaths, model.swaths
        return (
            model.settings == self.model.settings
            and len(ours) == len(theirs)
            and all(np.array_equal(a.value, b.value) for a, b in zip(ours, theirs, strict=True))
        )

    def _sample(self, model: Model) -> Fit:
        with self._lock:
            if self._stopping:
                raise _Stopped
            job = self._job = Job(model)
            self._started += 1
        job.wait()
        end = job.progress()
        if end.state == "finished" and end.fit is not None:
            return end.fit
        raise _Stopped(end.error)

    def _work(self, work: Callable[[Sampler], Iterable[Any]]) -> None:
        try:
            for result in work(self._sample):
                self.results = (*self.results, result)
            self._end = Progress("finished", fraction=1.0)
        except _Stopped as stop:
            error = stop.args[0] if stop.args else None
            self._end = Progress("failed" if error else "stopped", error=error)
        except Exception as error:
            self._end = Progress("failed", error=explain(error))
        finally:
            self._job = None
            self._ended.set()
