"""The one loop: from a model, through a sampler, to an outcome. It knows nothing of threads."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nncgp.base.arrays import Ints
from nncgp.base.workers import Workers
from nncgp.inference import constants
from nncgp.inference.approximation import around, find_outliers
from nncgp.inference.checkpoint import Checkpoint
from nncgp.inference.collapsed.preview import preview
from nncgp.inference.convergence import Convergence
from nncgp.inference.outcome import PREVIEW, Outcome
from nncgp.inference.protocol import Draws, Progress, sampler_named
from nncgp.model.description import ModelDescription, design_of


@dataclass(frozen=True)
class Update:
    """Progress, with a provisional outcome if there is a new one."""

    stage: str
    fraction: float
    outcome: Outcome | None = None
    seconds_left: float | None = None  # Known once draws have been timed.


@dataclass(frozen=True)
class _Saved:
    """What a checkpoint holds."""

    outliers: Ints
    sampler: Any
    draws: Draws | None
    next_check: int
    seconds: float


def is_stuck(convergence: Convergence, draws: int) -> bool:
    """Whether chains of this length had better start again, with another proposal."""
    hoped = convergence.progress * constants.PATIENCE * constants.RESTART_DRAWS
    return draws >= constants.RESTART_DRAWS and not (convergence.covers_tails and draws <= hoped)


class SamplingLoop:
    """Iterate over `updates`, for as long as wanted, and then ask for the `outcome`."""

    def __init__(
        self,
        model: ModelDescription,
        workers: Workers,
        checkpoint: Checkpoint | None,
        clock: Callable[[], float],
        previews: bool = False,
    ) -> None:
        self._model, self._workers, self._checkpoint = model, workers, checkpoint
        self._clock, self._earlier_seconds, self._previews = clock, 0.0, previews
        self._draws: Draws | None = None
        self._next_check = self._first_check = -(-constants.MIN_ESS // model.settings.chains)
        self._ended = self.resumed = False

    @property
    def draws(self) -> int:
        return self._draws.values.shape[1] if self._draws else 0

    @property
    def seconds(self) -> float:
        """This attempt's time, and that of the attempts it resumes."""
        return self._earlier_seconds + self._clock()

    def _saved(self) -> _Saved:
        sampler = self._sampler.checkpoint()
        return _Saved(self._outliers, sampler, self._draws, self._next_check, self.seconds)

    def updates(self) -> Iterator[Update]:
        model, sampler_class = self._model, sampler_named(self._model.settings.sampler)
        saved: _Saved | None = self._checkpoint.read() if self._checkpoint else None
        if saved:
            self.resumed, self._earlier_seconds = True, saved.seconds
            self._outliers, self._next_check = saved.outliers, saved.next_check
            yield Update("Resuming from the checkpoint", 0.0)
        else:
            yield Update("Finding outliers" if model.settings.drop_outliers else "Pilot fit", 0.0)
            self._outliers = find_outliers(model, self._workers)
        design = design_of(model).without(self._outliers)
        self._sampler, fraction = sampler_class(design, model.settings, self._workers), 0.0
        for now in self._sampler.start(saved and saved.sampler):
            if self._checkpoint and not (saved and saved.draws):  # Or it would lose its draws.
                self._checkpoint.write_if_due(self._saved)
            yield Update(now.text, fraction := now.fraction, self._early(now))
        self._draws = saved.draws if saved else None
        yield Update("Sampling", fraction)
        while (yield from self._sample(fraction)):
            self._draws, self._next_check = None, self._first_check

    def _early(self, now: Progress) -> Outcome | None:
        """With previews, early draws; and else the Gaussian approximation of each new estimate."""
        if now.estimate is None or (self._previews and now.likelihood is None):
            return None
        shown = around(self._model, now.estimate, self._outliers, self.seconds)
        if now.likelihood is None or not self._previews:
            return shown
        parameters, draws = preview(now.likelihood, now.estimate, self._model.settings)
        state = {PREVIEW: np.array([now.observations])}
        return replace(shown, draws=parameters.to_data(draws), state=state, seconds=self.seconds)

    def _sample(self, before: float) -> Generator[Update, None, bool]:
        """Whether the sampler gave these draws up, to start again.

        Stopping goes by draw counts and diagnostics alone, so a seed fixes the result.
        """
        wanted = self._model.settings.draws
        most, needed = wanted or self._sampler.max_draws, float(wanted or 2 * self._next_check)
        began, earlier, reported = self._clock(), self.draws, 0
        while True:
            new, outcome = self._sampler.step(), None
            self._draws = (self._draws or new.first(0)).then(new).first(most)
            check, self._ended = (
                wanted is None and self.draws >= self._next_check,
                self.draws >= most,
            )
            if check or self.draws >= reported * constants.REPORT_GROWTH:
                outcome, reported = self._outcome("provisional"), self.draws
            if check and outcome:
                self._ended |= outcome.convergence.converged
                self._next_check = int(self.draws * constants.CHECK_GROWTH) + 1
                needed = min(self.draws / np.clip(outcome.convergence.progress, 0.05, 0.9), most)
            if self._ended:
                return False
            stuck = check and outcome and is_stuck(outcome.convergence, self.draws)
            if stuck and (yield from self._again(before)):
                return True
            if self._checkpoint:
                self._checkpoint.write_if_due(self._saved)
            share = min(self.draws / needed, 0.98)
            left = (1 - share) * needed * (self._clock() - began) / (self.draws - earlier)
            yield Update("Sampling", before + (1 - before) * share, outcome, left)

    def _again(self, fraction: float) -> Generator[Update, None, bool]:
        assert self._draws
        stage = self._sampler.start_again(self._draws)
        try:
            while True:
                yield Update(f"{next(stage).text} again", fraction)
        except StopIteration as end:
            return bool(end.value)

    def _outcome(self, status: str) -> Outcome:
        assert self._draws
        seconds, sampler = self.seconds, self._sampler
        return Outcome(
            self._model,
            sampler.parameters,
            sampled=True,
            status=status,
            seconds=seconds,
            outliers=self._outliers,
            candidates=sampler.candidates,
            stages=sampler.stages,
            **vars(sampler.result(self._draws, final=status != "provisional")),
        )

    def outcome(self) -> Outcome:
        """The draws so far, as a final result. They count as converged only if the loop ended."""
        outcome = self._outcome("unconverged")
        passed = self._ended and outcome.convergence.converged
        return replace(outcome, status="converged") if passed else outcome
