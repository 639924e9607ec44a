"""How long work tells its caller how far it is."""

import threading
from collections.abc import Callable

Progress = Callable[[str, int, int], None]  # The stage, how much is done, and the total.


def counter(progress: Progress | None, stage: str, total: int) -> Callable[[float], None]:
    """A function that adds to what is done and tells `progress`, from any thread."""
    done, lock = 0.0, threading.Lock()

    def add(more: float) -> None:
        nonlocal done
        with lock:
            done += more
            if progress is not None:
                progress(stage, round(done), total)

    add(0)
    return add
