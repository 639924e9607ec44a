"""Tasks on `dask.distributed`, a few at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import Any, TypeVar

from nncgp.errors import InputError

Key = TypeVar("Key")
Result = TypeVar("Result")

CONNECT_SECONDS = 10
# Tasks in flight for each thread of the cluster: enough to keep it busy, whatever the archive.
BACKLOG = 4


class Cluster(ExitStack):
    """The scheduler at an address, or else local workers that start when first needed."""

    def __init__(self, scheduler: str | None, workers: int | None) -> None:
        super().__init__()
        if workers is not None and not (isinstance(workers, int) and workers >= 1):
            raise InputError(f"workers cannot be {workers!r}. Give a whole number from 1 up.")
        if scheduler is not None and workers is not None:
            raise InputError("A scheduler brings its own workers. Give one of the two options.")
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise InputError(
                "A batch runs on Dask, which is missing. Run: pip install 'dask[distributed]'"
            ) from None
        self._scheduler, self._workers = scheduler, workers

    @cached_property
    def _client(self) -> Any:
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        if self._scheduler is None:
            # A task uses one thread, and Dask starts its workers with single-threaded BLAS.
            local = LocalCluster(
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

    def run(
        self,
        work: Callable[..., Result],
        tasks: Iterable[tuple[Key, tuple[Any, ...]]],
        waiting: Callable[[], None],
    ) -> Iterator[tuple[Key, Result | Exception]]:
        """Call `work` on each task's arguments, and yield results or errors as they come.

        Dask gives a lost worker's tasks to the others. `waiting` is told when there are no workers.
        """
        from distributed import wait

        queue, room = iter(tasks), 1
        flying: dict[Any, Key] = {}
        while True:
            while len(flying) < room and (task := next(queue, None)):
                flying[self._client.submit(work, *task[1], pure=False)] = task[0]
            if not flying:
                return
            try:
                threads = self._client.scheduler_info(n_workers=0)["total_threads"]
                if not threads:
                    waiting()
                grown, room = room < BACKLOG * threads, BACKLOG * max(threads, 1)
                ended = () if grown else wait(list(flying), 2, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in ended:
                error = future.exception()
                yield flying.pop(future), future.result() if error is None else error
