"""Tasks on `dask.distributed`, a few at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from nncgp.base.errors import InputError

Key = TypeVar("Key")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
# Tasks in flight for each thread of the cluster: enough to keep it busy, whatever the archive.
BACKLOG = 4
# Dask's own word for running tasks one after another in the calling process.
SYNCHRONOUS = "synchronous"


# (what is going on, how many are done, out of how many)


def explain(error: Exception) -> str:
    """Why a task failed, in words."""
    if isinstance(error, InputError):
        return str(error)
    if type(error).__name__ == "KilledWorker":
        return (
            "Every worker that tried this died. Give each more memory (local workers share the "
            "machine's, so use fewer), or thin the data."
        )
    return f"{type(error).__name__}: {error}"


class Cluster(ExitStack):
    """The scheduler at an address, or else local workers that start when first needed."""

    def __init__(self, scheduler: str | None, workers: int | None) -> None:
        super().__init__()
        if workers is not None and not (isinstance(workers, int) and workers >= 1):
            raise InputError(f"workers cannot be {workers!r}. Give a whole number from 1 up.")
        if scheduler is not None and workers is not None:
            raise InputError("A scheduler brings its own workers. Give one of the two options.")
        try:
            if scheduler != SYNCHRONOUS:
                import distributed  # noqa: F401
        except ImportError:
            raise InputError(
                "A batch runs on Dask, which is missing. Run: pip install 'dask[distributed]', "
                f"or use one core with the scheduler {SYNCHRONOUS!r}."
            ) from None
        self._scheduler, self._workers = scheduler, workers
        self._local: Any = None

    @cached_property
    def _client(self) -> Any:
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        if self._scheduler is None:
            # A task uses one thread, and holds BLAS to it.
            self._local = local = LocalCluster(
                n_workers=self._workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=50,
            )
            return self.enter_context(Client(self.enter_context(local), set_as_default=False))
        try:
            client = Client(self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {self._scheduler}: {error}. Check the address, "
                "or leave it out to run on this machine."
            ) from None
        return self.enter_context(client)

    def _lost(self) -> InputError:
        return InputError(
            f"Lost the scheduler {self._scheduler or 'on this machine'}. "
            "What is finished is kept: run the same command to go on."
        )

    def _threads(self) -> int:
        """How many tasks the cluster can run at once, as of now."""
        client = self._client
        try:
            if client.status == "running":
                return client.scheduler_info(n_workers=0)["total_threads"]
        except (OSError, RuntimeError, CancelledError):
            pass
        raise self._lost()

    def run(
        self,
        work: Callable[..., Result],
        tasks: Iterable[tuple[Key, tuple[Any, ...]]],
        waiting: Callable[[], None],
    ) -> Iterator[tuple[Key, Result | Exception]]:
        """Call `work` on each task's arguments, and yield results or errors as they come.

        Dask gives a lost worker's tasks to the others. `waiting` is told when there are no workers.
        """
        if self._scheduler == SYNCHRONOUS:
            for key, arguments in tasks:
                try:
                    outcome: Result | Exception = work(*arguments)
                except Exception as error:
                    outcome = error
                yield key, outcome
            return
        from distributed import KilledWorker

        # Dask blames every task that a dying worker held, even those that it had not begun.
        suspects = []
        for task, result in self._stream(work, tasks, waiting):
            if isinstance(result, KilledWorker):
                suspects.append(task)
            else:
                yield task[0], result
        for suspect in suspects:
            for task, result in self._stream(work, [suspect], waiting):
                yield task[0], result
        if self._local is not None:
            # Dask can fail to close a cluster while it is replacing a dead worker.
            with suppress(TimeoutError):
                self._local.wait_for_workers(len(self._local.workers), CONNECT_SECONDS)

    def _stream(
        self,
        work: Callable[..., Result],
        tasks: Iterable[tuple[Key, tuple[Any, ...]]],
        waiting: Callable[[], None],
    ) -> Iterator[tuple[tuple[Key, tuple[Any, ...]], Result | Exception]]:
        ahead = iter(tasks)
        task = next(ahead, None)
        flying: dict[str, tuple[Key, tuple[Any, ...]]] = {}
        ended: SimpleQueue[Any] = SimpleQueue()
        while task or flying:
            if not (threads := self._threads()):
                waiting()
            while task and len(flying) < BACKLOG * max(threads, 1):
                future = self._client.submit(work, *task[1], pure=False)
                future.add_done_callback(ended.put)
                flying[future.key], task = task, next(ahead, None)
            try:
                future = ended.get(timeout=2)
            except Empty:
                continue
            try:
                result = future.result()
            except CancelledError:
                raise self._lost() from None
            except Exception as error:
                result = error
            yield flying.pop(future.key), result
