"""A second process, which compiles the kernels that a fit needs last while it compiles the first.

Numba compiles under one lock, so threads cannot share the work. The two meet only in the cache,
and whatever the process fails to leave there is compiled as usual.
"""

import gc
import os
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import Any

import numba
import numpy as np

from nncgp.kernels.caching import Cache
from nncgp.kernels.conditioning import condition
from nncgp.kernels.perturbing import _perturb, changes_of, perturb
from nncgp.model.fields import SPACE, WEIGHTS, Fields

_MOST_WAIT_SECONDS = 30  # Three times all its work: by then it is starved of a core, or stuck.
_once = threading.Lock()


def _is_worth_starting() -> bool:
    kernel: Any = _perturb
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and isinstance(kernel._cache, Cache) and kernel._cache.is_empty()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


class Ahead:
    """The process, which ends with its work, on `stop`, or with this one."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def share(self, name: str, kinds: Any) -> None:
        """Wait for a kernel that is the process's to compile. For any other, set it to work."""
        if name == "_perturb" or (name == "_condition" and numba.float32[:, :, ::1] not in kinds):
            self._wait()
        else:
            self._start()

    def stop(self) -> None:
        if self.process is not None:
            _end(self.process)

    def _wait(self) -> None:
        try:
            if self.process is not None:
                self.process.wait(_MOST_WAIT_SECONDS)
        except subprocess.TimeoutExpired:
            self.stop()

    def _start(self) -> None:
        """Start it, unless it has nothing to do, has nowhere to save, or was started before."""
        if not (_is_worth_starting() and _once.acquire(blocking=False)):
            return
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            "NUMBA_CACHE_DIR": numba.config.CACHE_DIR,  # type: ignore[attr-defined]
            "OPENBLAS_NUM_THREADS": "1",
        }
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError:
            return
        weakref.finalize(self, _end, self.process)


def _compile() -> None:
    """Call the kernels for one point of one field, in the order in which a fit wants them."""
    zero = np.zeros(1, np.int64)
    fields = Fields(
        metric=SPACE,
        period=np.inf,
        level=zero,
        own=zero,
        polynomial=(0.0, 0.0, 0.0),
        gaussians=np.zeros((0, 2)),
        footprint=np.zeros(2),
        span=np.zeros(2),
        variance=np.ones((1, 1)),
        rate=np.ones((1, 1, 3)),
        gain=np.zeros((1, 1, 1)),
        ratio=np.ones((1, 1, 1)),
        far=np.ones(1),
        remoteness=0,
        noise=np.ones((1, 1)),
        stated=np.ones((1, 1)),
        columns=np.zeros((1, 2), np.int64),
    )
    table, none = np.ones((1, WEIGHTS + 2)), np.full((1, 1), -1)
    perturb(table, none, table, fields, changes_of(fields))
    condition(table, none, table, fields)


if __name__ == "__main__":
    gc.disable()  # Collecting would take a tenth of this process's short life.
    _compile()
