"""Threads for kernels. Work is cut into fixed chunks, so results do not depend on their number."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  Its BLAS must be loaded before threadpoolctl looks.
from threadpoolctl import ThreadpoolController

from nncgp.base.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")


def chunks(size: int, chunk: int) -> list[slice]:
    """Slices of at most `chunk` rows that cover `size` rows."""
    return [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]


def cores() -> int:
    """How many this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Workers:
    """A pool of threads. `gate` is called before each job; it may block or raise."""

    def __init__(self, threads: int | None = None) -> None:
        threads = cores() if threads is None else threads
        if threads < 1:
            raise InputError(f"threads cannot be {threads}. Give 1 or more.")
        self.threads = threads
        self.gate: Callable[[], None] = lambda: None
        self._open()

    def _open(self) -> None:
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="nncgp")
        self._process = os.getpid()

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        """The function's result for each job, in order. A job must not call `map` itself."""

        def gated(job: Job) -> Result:
            self.gate()
            return function(job)

        jobs = list(jobs)
        if self.threads == 1 or len(jobs) == 1:
            return [gated(job) for job in jobs]
        if self._process != os.getpid():  # A fork copies the pool without its threads.
            self._open()
        return list(self._pool.map(gated, jobs))

    def close(self) -> None:
        """End the threads now, rather than when this object is collected."""
        self._pool.shutdown(cancel_futures=True)


_blas = cache(ThreadpoolController)
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def _set_threads(library: Any, threads: int) -> None:
    # While any thread has a limit of its own, such as the one that waits for our run, threadpoolctl
    # 3.8 ignores what other threads ask of OpenBLAS. The method beneath does not.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: its own would compete with ours and reorder sums.

    The limit is process-wide, so it is lifted when the last of several concurrent runs ends.
    """
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            for library in _blas().select(user_api="blas").lib_controllers:
                _blas_limit.callback(_set_threads, library, library.num_threads)
                _set_threads(library, 1)
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()
