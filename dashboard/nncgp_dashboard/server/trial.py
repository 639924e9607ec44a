"""A series of fits in the background, which outlives the page that started it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from nncgp_dashboard.drawing.theme import MODEL_NAMES
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.tasks import Progress, Task

if TYPE_CHECKING:
    from nncgp import Fit, Model

Sampler = Callable[["Model"], "Fit"]


class _Cut(Exception):
    """Unwinds the engine's loop over models. It holds the end of the fit that did not finish."""


class Trial(Task):
    """Runs `work(sample)` on a thread and keeps what it yields, in `results`.

    `work` fits `fits` models, each by calling `sample`, which waits its turn in the server's queue.
    Stopped, it keeps what is finished, and not the fit under way.
    """

    def __init__(self, model: Model, fits: int, work: Callable[[Sampler], Iterable[Any]]) -> None:
        self.model = model
        self.results: tuple[Any, ...] = ()
        self._fits, self._started, self._series = fits, 0, work
        self._job: Job | None = None
        super().__init__()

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

    def _now(self) -> Progress:
        with self._lock:
            job, started = self._job, self._started
        if job is None:
            return super()._now()
        now, settings = job.progress(), job.model.settings
        which = f"{MODEL_NAMES[settings.baseline or 'nncgp']}, m = {settings.neighbors}"
        words = f"Fit {started} of {self._fits} ({which}): {'Scoring' if now.done else now.stage}"
        return Progress("running", words, min((started - 1 + now.fraction) / self._fits, 1))

    def _halt(self) -> None:
        if self._job is not None:
            self._job.stop()

    def _sample(self, model: Model) -> Fit:
        with self._lock:
            if self._stopping:
                raise _Cut(Progress("stopped"))
            job = self._job = Job(model)
            self._started += 1
        job.wait()
        if (end := job.progress()).state == "finished" and end.fit is not None:
            return end.fit
        raise _Cut(Progress(end.state, error=end.error))

    def _work(self) -> Progress:
        try:
            for result in self._series(self._sample):
                self.results = (*self.results, result)
        except _Cut as cut:
            return cut.args[0]
        finally:
            self._job = None
        return Progress("finished", fraction=1.0)
