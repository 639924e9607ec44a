"""A run: sampling on a background thread, with snapshots, pause, resume and stop."""

import os
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

from nncgp.base.errors import InputError
from nncgp.base.workers import Workers, cores, serial_blas
from nncgp.inference.checkpoint import Checkpoint
from nncgp.inference.loop import SamplingLoop
from nncgp.kernels import caching
from nncgp.kernels.ahead import Ahead
from nncgp.model.description import ModelDescription
from nncgp.results.fit import Fit


@dataclass(frozen=True)
class Snapshot:
    """The state of a run at one moment, from `Run.snapshot`.

    Attributes
    ----------
    state : str
        ``running``, ``paused``, ``finished``, ``stopped`` or ``failed``.
    stage : str
        What the run is doing, in words.
    fraction : float
        The estimated share of the work that is done, from 0 to 1. It never falls.
    seconds : float
        Wall clock so far, without pauses.
    seconds_left : float or None
        An estimate, once there is one.
    draws : int
        Draws kept so far in each chain.
    resumed : bool
        Whether the run went on from a checkpoint.
    fit : Fit or None
        None at first, then a provisional fit, and the final one once `done`. Before the first
        kept draw it holds early draws for part of the data: see `Fit.preview`.
    error : BaseException or None
        What made the run fail.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> run = nncgp.Model(swaths[0]).start(draws=20)
    >>> fit = run.wait()
    >>> now = run.snapshot()
    >>> now.state, now.done, now.draws
    ('finished', True, 20)
    """

    state: str = "running"
    stage: str = "Starting"
    fraction: float = 0.0
    seconds: float = 0.0
    seconds_left: float | None = None
    draws: int = 0
    resumed: bool = False
    fit: Fit | None = None
    error: BaseException | None = None

    @property
    def done(self) -> bool:
        """Whether the run has ended: finished, stopped or failed."""
        return self.state in ("finished", "stopped", "failed")


class _Stopped(Exception):
    pass


class Run:
    """Sampling on a background thread, as `Model.start` returns it.

    Every method may be called from any thread.

    Attributes
    ----------
    model : Model
        The model that is being fitted.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> run = nncgp.Model(swaths[0]).start(draws=20)
    >>> run.wait().draws
    20
    """

    def __init__(
        self,
        model: ModelDescription,
        threads: int | None,
        checkpoint: str | os.PathLike[str] | None,
        after: Fit | None = None,
        previews: bool = True,
    ) -> None:
        if not isinstance(after, Fit | None):
            raise InputError(f"after cannot be a {type(after).__name__}. Give an earlier Fit.")
        self.model: Any = model  # The `Model` that started this run.
        self._threads, self._workers = threads, Workers(threads)
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, model)
        self._ahead = Ahead()
        self._changed = threading.Condition()
        self._snapshot = Snapshot()
        self._stopping = False
        self._started = time.perf_counter()
        self._paused_at: float | None = None
        loop = SamplingLoop(model, self._workers, self._checkpoint, self._clock, previews)
        threading.Thread(target=self._work, args=[loop], name="nncgp-run", daemon=True).start()

    def snapshot(self) -> Snapshot:
        """Look at the run without waiting for it.

        Returns
        -------
        Snapshot
            The latest state. It is the same object until something changes.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> 0 <= run.snapshot().fraction <= 1
        True
        >>> run.stop()
        """
        return self._snapshot

    def pause(self) -> None:
        """Hold the sampler, and free its cores, until `resume` or `stop`.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> run.pause()
        >>> run.snapshot().state
        'paused'
        >>> run.stop()
        """
        with self._changed:
            if self._snapshot.state == "running" and not self._stopping:
                self._paused_at = time.perf_counter()
                self._snapshot = replace(self._snapshot, state="paused")

    def resume(self) -> None:
        """Go on after `pause`. The draws are those that an unbroken run would give.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> run.pause()
        >>> run.resume()
        >>> run.wait().draws
        20
        """
        with self._changed:
            if self._snapshot.state == "paused" and self._paused_at is not None:
                self._started += time.perf_counter() - self._paused_at
                self._paused_at = None
                self._snapshot = replace(self._snapshot, state="running")
                self._changed.notify_all()

    def stop(self) -> None:
        """Ask the run to end soon, and return at once.

        The draws so far are kept and marked unconverged; `wait` returns them.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> run.stop()
        """
        with self._changed:
            self._stopping = True
            self.resume()

    def wait(self, timeout: float | None = None) -> Fit:
        """Wait until the run ends.

        Parameters
        ----------
        timeout : float, optional
            The most seconds to wait. By default there is no limit.

        Returns
        -------
        Fit
            The final fit; after `stop`, an unconverged one.

        Raises
        ------
        TimeoutError
            If the run has not ended in time. It goes on.
        InputError
            If the run was stopped before its first draw. Whatever else made it fail is raised too.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> run = nncgp.Model(swaths[0]).start(draws=20)
        >>> run.wait(timeout=600).draws
        20
        """
        with self._changed:
            if not self._changed.wait_for(lambda: self._snapshot.done, timeout):
                raise TimeoutError(f"The run has not ended after {timeout} s.")
        last = self._snapshot
        if last.error is not None:
            raise last.error
        if last.fit is None or not last.draws:
            raise InputError("The run was stopped before its first draw. Start it again.")
        return last.fit

    def _clock(self) -> float:
        with self._changed:
            return (self._paused_at or time.perf_counter()) - self._started

    def _hold(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._snapshot.state != "paused")

    def _hold_or_stop(self) -> None:
        self._hold()
        if self._stopping:
            raise _Stopped

    def _publish(self, **changes: object) -> None:
        with self._changed:
            self._snapshot = replace(self._snapshot, **changes)  # type: ignore[arg-type]
            self._changed.notify_all()

    def _compiling(self, kernel: str, kinds: Any) -> None:
        with self._changed:
            if self._snapshot.done:
                return
            self._publish(stage="Compiling, once after installing (10 to 20 s)")
        if min(self._workers.threads, cores()) > 1:
            self._ahead.share(kernel, kinds)

    def _follow(self, loop: SamplingLoop) -> None:
        # Set-up can be cut anywhere, but a step must end for the chains to stay whole.
        self._workers.gate = self._hold_or_stop
        for update in loop.updates():
            if update.stage == "Sampling":
                self._workers.gate = self._hold
            share, left = update.fraction, update.seconds_left
            if left is None and share > 0.1:
                left = self._clock() * (1 - share) / share
            self._publish(
                stage=update.stage,
                fraction=max(share, self._snapshot.fraction),
                seconds=loop.seconds,
                seconds_left=left,
                draws=loop.draws,
                resumed=loop.resumed,
                fit=Fit(update.outcome, self._threads) if update.outcome else self._snapshot.fit,
            )
            self._hold_or_stop()

    def _work(self, loop: SamplingLoop) -> None:
        caching.listeners.add(self._compiling)
        try:
            with serial_blas():
                try:
                    self._follow(loop)
                    ending = {"state": "finished", "stage": "Finished", "fraction": 1.0}
                except _Stopped:
                    ending = {"state": "stopped", "stage": "Stopped"}
                self._workers.gate = self._hold
                fit = Fit(loop.outcome(), self._threads) if loop.draws else self._snapshot.fit
            ending |= {"fit": fit, "draws": loop.draws, "seconds": loop.seconds}
        except BaseException as error:  # Whoever waits or watches must learn of it.
            ending = {"state": "failed", "stage": "Failed", "error": error}
        caching.listeners.discard(self._compiling)
        self._ahead.stop()
        self._workers.close()
        self._publish(**ending, seconds_left=None)
