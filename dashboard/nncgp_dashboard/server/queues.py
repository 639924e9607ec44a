"""The server's queue, shared by every visitor: as many work at once as there are cores."""

import os
import threading


class Queue:
    """First come, first served, with `slots` jobs at work."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._line: list[object] = []
        self._changed = threading.Condition()

    def join(self, job: object) -> None:
        """Put a job at the end of the line."""
        with self._changed:
            self._line.append(job)

    def leave(self, job: object) -> None:
        """Take a job out of the line, or free its slot."""
        with self._changed:
            if job in self._line:
                self._line.remove(job)
            self._changed.notify_all()

    def position(self, job: object) -> int:
        """1 for the job that is next, 2 for the one after; 0 if it does not wait."""
        with self._changed:
            return max(self._line.index(job) + 1 - self.slots, 0) if job in self._line else 0

    def wait(self, job: object) -> None:
        """Block until the job has a slot, or has left."""
        with self._changed:
            self._changed.wait_for(lambda: not self.position(job))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


QUEUE = Queue(_cores())
