"""The one loop: from a model, through a sampler, to an outcome. It knows nothing of threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference.approximation import around, find_outliers
from nncgp.inference.checkpoint import Checkpoint
from nncgp.inference.convergence import MIN_ESS, Convergence
from nncgp.inference.heir import INHERITED, may_follow
from nncgp.inference.outcome import Outcome
from nncgp.inference.protocol import Arrays, sampler_named
from nncgp.model.description import ModelDescription, design_of

_PREFIX = "sampler_"


@dataclass(frozen=True)
class Update:
    """Progress, with a provisional outcome if there is a new one."""

    stage: str
    fraction: float
    outcome: Outcome | None = None
    seconds_left: float | None = None  # Known once draws have been timed.


class SamplingLoop:
    """Iterate over `updates`, for as long as wanted, and then ask for the `outcome`."""

    def __init__(
        self,
        model: ModelDescription,
        workers: Workers,
        checkpoint: Checkpoint | None,
        clock: Callable[[], float],
        after: Outcome | None = None,
    ) -> None:
        self._after = after.parameters if after and may_follow(after.model, model) else None
        self._model, self._workers, self._checkpoint = model, workers, checkpoint
        self._clock, self._earlier_seconds = clock, 0.0
        self._draws: Floats = np.zeros((0, 0, 0))
        self._next_check = self._first_check = -(-MIN_ESS // model.settings.chains)
        self._ended = self.resumed = False

    @property
    def draws(self) -> int:
        return self._draws.shape[1]

    @property
    def seconds(self) -> float:
        """This attempt's time, and that of the attempts it resumes."""
        return self._earlier_seconds + self._clock()

    def _save(self) -> None:
        def arrays() -> Arrays:
            own = {
                "draws": self._draws,
                "outliers": self._outliers,
                "next_check": np.array(self._next_check),
                "seconds": np.array(self.seconds),
            }
            return own | {_PREFIX + k: v for k, v in self._sampler.checkpoint().items()}

        if self._checkpoint:
            self._checkpoint.write_if_due(arrays)

    def updates(self) -> Iterator[Update]:
        model, saved = self._model, self._checkpoint and self._checkpoint.read()
        own = None
        if saved and _PREFIX + INHERITED in saved:  # What that run took over is gone.
            saved = None
        if saved:
            self._after = None
            self.resumed, self._earlier_seconds = True, float(saved["seconds"])
            self._outliers, self._next_check = saved["outliers"], int(saved["next_check"])
            own = {k.removeprefix(_PREFIX): v for k, v in saved.items() if k.startswith(_PREFIX)}
            yield Update("Resuming from the checkpoint", 0.0)
        else:
            yield Update("Finding outliers" if model.settings.drop_outliers else "Pilot fit", 0.0)
            self._outliers = find_outliers(model, self._workers)
        design = design_of(model).without(self._outliers)
        kind = sampler_named(model.settings.sampler)
        self._sampler, self._after = kind(design, model.settings, self._workers, self._after), None
        fraction = 0.0
        for stage in self._sampler.start(own):
            if not (saved and saved["draws"].size):  # Or the file would lose its draws.
                self._save()
            fraction = stage.fraction
            found = None
            if stage.estimate is not None:
                found = around(model, stage.estimate, self._outliers, self.seconds)
            yield Update(stage.text, fraction, found)
        if saved:
            self._draws = saved["draws"]
        yield Update("Sampling", fraction)
        yield from self._sample(fraction)

    def _sample(self, before: float) -> Iterator[Update]:
        """Stopping goes by draw counts and diagnostics alone, so a seed fixes the result."""
        sampler, wanted = self._sampler, self._model.settings.draws
        most = wanted or sampler.max_draws
        needed = float(wanted or 2 * self._next_check)
        began, made = self._clock(), 0
        while not self._ended:
            restarts, new = sampler.restarts, sampler.parameters.to_data(sampler.step())
            made += new.shape[1]
            if sampler.restarts > restarts:
                self._draws, self._next_check = new[:, :0], self._first_check
            joined = np.concatenate([self._draws, new], axis=1) if self.draws else new
            self._draws = joined[:, :most]
            self._ended = self.draws >= most
            if wanted is None and self.draws >= self._next_check:
                convergence = Convergence.of(self._draws)
                self._ended |= bool(convergence.passed.all())
                self._next_check = int(self.draws * 1.1) + 1
                needed = min(self.draws / np.clip(convergence.progress, 0.05, 0.9), most)
            if not self._ended:
                self._save()
                share = min(self.draws / needed, 0.98)
                left = (1 - share) * needed * (self._clock() - began) / made if made else None
                found = self._outcome("provisional") if self.draws else None
                yield Update("Sampling", before + (1 - before) * share, found, left)

    def _outcome(self, status: str) -> Outcome:
        seconds, sampler = self.seconds, self._sampler
        state = sampler.state(final=status != "provisional")
        return Outcome(
            self._model,
            sampler.parameters,
            self._draws,
            True,
            status,
            seconds,
            state,
            self._outliers,
        )

    def outcome(self) -> Outcome:
        """The draws so far, as a final result. They count as converged only if the loop ended."""
        passed = self._ended and Convergence.of(self._draws).passed.all()
        return self._outcome("converged" if passed else "unconverged")
