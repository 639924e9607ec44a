"""The one life cycle of work in the background: runs, series of fits, batches and exports.

    queued → running ⇄ paused → finished, stopped, failed or interrupted

A task is interrupted when the server ends under it. It ends once, and then stays as it is.
"""

from __future__ import annotations

import atexit
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from nncgp_dashboard.server.queues import Queue
from nncgp_dashboard.server.worker import explain, give_way

if TYPE_CHECKING:
    from nncgp import Fit

NICENESS = 10  # of a task's threads, so that pages are answered first
_SAVING = 10  # seconds for which a server that ends waits for a task to write down its end
_AT_ONCE = Queue(sys.maxsize)
_tasks: WeakSet[Task] = WeakSet()


@dataclass(frozen=True)
class Progress:
    """Where a task stands."""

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


Ended = Callable[[Progress], object]


class Task:
    """Work that begins on a thread of its own when `queue`, if any, has a slot. Only `wait` blocks.

    `ended` is called once, when the end shows and the slot is free. A kind of task writes `_work`,
    and may write `_now` and `_halt`. It sets its own attributes before it calls this constructor.
    """

    def __init__(self, queue: Queue | None = None, ended: Ended | None = None) -> None:
        self._queue, self._on_end = queue or _AT_ONCE, ended
        self._lock = threading.Lock()
        self._paused = self._stopping = False
        self._end: Progress | None = None
        self._ended = threading.Event()
        _tasks.add(self)
        self._queue.join(self)
        threading.Thread(target=self._live, daemon=True).start()

    def progress(self) -> Progress:
        """The state now. Cheap."""
        now, position = self._now(), self._queue.position(self)
        if self._end is not None:
            return self._end
        if self._stopping:
            return replace(now, stage="Stopping")
        if position:
            stage = f"Every core is busy: number {position} in the queue"
            return replace(now, state="queued", stage=stage)
        return replace(now, state="paused") if self._paused else now

    def stop(self) -> None:
        """End the work, keeping what can be kept, or leave the queue."""
        with self._lock:
            self._paused, self._stopping = False, True
            self._halt()
            self._queue.leave(self)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until it has ended or `timeout` seconds have passed; say whether it has."""
        return self._ended.wait(timeout)

    def _work(self) -> Progress:
        """Do the work, and return its end: finished or stopped. What it raises makes it fail."""
        raise NotImplementedError

    def _now(self) -> Progress:
        """How far the work is, in the state running."""
        return Progress("running", "Starting")

    def _halt(self) -> None:
        """Make `_work` return soon. The lock is held."""

    def _live(self) -> None:
        give_way(NICENESS)
        self._queue.wait(self)
        try:
            end = Progress("stopped") if self._stopping else self._work()
        except Exception as error:
            cut = _server_is_ending()
            end = Progress("interrupted") if cut else Progress("failed", error=explain(error))
        self._finish(end)

    def _finish(self, end: Progress) -> None:
        with self._lock:
            if self._end is not None:
                return
            self._end, ended, self._on_end = end, self._on_end, None
            self._queue.leave(self)
        try:
            if ended is not None:
                ended(end)
        finally:
            self._ended.set()


class Call(Task):
    """One function, called at once. If it is stopped meanwhile, its `result` is dropped."""

    def __init__(self, function: Callable[[], Any], ended: Ended | None = None) -> None:
        self._function = function
        self.result: Any = None
        super().__init__(ended=ended)

    def _work(self) -> Progress:
        result = self._function()
        if self._stopping:
            return Progress("stopped")
        self.result = result
        return Progress("finished", fraction=1.0)


def _server_is_ending() -> bool:
    """Python shuts every pool of threads before it runs `atexit`, and so breaks a fit first."""
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(int)
    except RuntimeError:
        return True
    return False


@atexit.register
def _interrupt_all() -> None:
    """What the visitor has paused or stopped is left alone, so that it is not started again."""
    for task in [task for task in _tasks if task._end or not (task._paused or task._stopping)]:
        task._finish(Progress("interrupted"))
        task.wait(_SAVING)
