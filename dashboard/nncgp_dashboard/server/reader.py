"""Visitors' files are read in a child process, so that none can take the server down with it."""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import nncgp

T = TypeVar("T")

MAX_SECONDS = 900
_AT_ONCE = threading.BoundedSemaphore(2)
_idle: list[subprocess.Popen[bytes]] = []  # kept, since a start costs a second
_DIED = (
    "The reader had to give up on {}: it crashed, ran out of memory or took too long. "
    "The file may be damaged. If it is only large, cut it down first."
)


def memory_cap() -> int:
    """The bytes that a reader may allocate: a quarter of the machine's, and at least 3 GB."""
    return max(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 4, 3 * 2**30)


def call(subject: str, function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)` in a child. `subject` names the files, should the child not live."""
    with _AT_ONCE:
        child: Any = _take()
        timer = threading.Timer(MAX_SECONDS, child.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            outcome, answer = pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            end(child)
            raise nncgp.InputError(_DIED.format(subject)) from None
        finally:
            timer.cancel()
        end(child) if _idle else _idle.append(child)
    if outcome == "done":
        return answer
    raise nncgp.InputError(answer) if outcome == "refused" else RuntimeError(answer)


def read(sensor: nncgp.Sensor) -> nncgp.Swath:
    """`nncgp.read`, in a child."""
    return call(names(sensor), nncgp.read, sensor)


def names(sensor: nncgp.Sensor) -> str:
    """A sensor's first files, for a message."""
    return ", ".join(Path(source).name for source in sensor.source[:3])


def _take() -> subprocess.Popen[bytes]:
    with suppress(IndexError):
        if (child := _idle.pop()).poll() is None:
            return child
        end(child)
    return spawn(__name__)


def spawn(module: str) -> subprocess.Popen[bytes]:
    """A child that runs this module's `_serve`, which should begin with `confine`."""
    # Not multiprocessing: a fork copies the server's locks, and a spawn runs its script again.
    command = [sys.executable, "-P", "-c", f"from {module} import _serve; _serve()"]
    path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    environment = {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, start_new_session=True, **pipes)


def end(child: subprocess.Popen[bytes]) -> None:
    """Kill a child, and close its pipes."""
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            pipe.close()


@atexit.register
def _end_idle() -> None:
    while _idle:
        end(_idle.pop())


def confine() -> BinaryIO:
    """In a child, cap its memory, and return the stream for its answers."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not pass for an answer
    with suppress(ImportError, OSError, ValueError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory_cap(), memory_cap()))
        Path("/proc/self/oom_score_adj").write_text("1000")  # if memory ends, this goes first
    return answers


def _serve() -> None:
    """The child. It ends with the server, which closes its input."""
    answers = confine()
    with suppress(EOFError, BrokenPipeError, MemoryError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = ("done", function(*arguments))
            except nncgp.InputError as error:
                answer = ("refused", str(error))
            except MemoryError:
                return
            except Exception as error:
                traceback.print_exc()
                answer = ("failed", f"{type(error).__name__}: {error}")
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
            del answer
