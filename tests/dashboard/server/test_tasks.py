"""The states of all background work."""

import threading

import pytest

import nncgp
from dashboard.browsing import PATIENCE
from nncgp_dashboard.server import tasks
from nncgp_dashboard.server.queues import Queue
from nncgp_dashboard.server.tasks import Call, Progress, Task


class Held(Task):
    """It works until it is let go or stopped, and then returns or raises its `outcome`."""

    def __init__(self, queue, outcome=None):
        self.began, self.go, self.outcome = threading.Event(), threading.Event(), outcome
        self.ends = []
        super().__init__(queue, self.ends.append)

    def _halt(self):
        self.go.set()

    def _work(self):
        self.began.set()
        self.go.wait()
        if self.outcome:
            raise self.outcome
        return Progress("stopped" if self._stopping else "finished")


def states(*all):
    return [task.progress().state for task in all]


def test_tasks_wait_in_order_and_one_that_is_stopped_meanwhile_never_begins():
    queue = Queue(1)
    first, second, third = all = [Held(queue) for _ in range(3)]
    assert states(*all) == ["running", "queued", "queued"]
    assert "number 2" in third.progress().stage
    second.stop()
    first.go.set()
    assert second.wait(PATIENCE) and third.began.wait(PATIENCE) and not second.began.is_set()
    assert states(*all) == ["finished", "stopped", "running"]
    for task in all:
        task.stop()
        assert task.wait(PATIENCE)
    assert [[end.state for end in task.ends] for task in all] == [["finished"], *[["stopped"]] * 2]


@pytest.mark.parametrize(
    ("error", "words"), [(nncgp.InputError("Mend it."), "Mend it."), (KeyError(1), "KeyError")]
)
def test_a_failure_is_explained_and_frees_the_slot(error, words):
    failing, after = Held(queue := Queue(1), error), Held(queue)
    failing.go.set()
    after.go.set()
    assert after.wait(PATIENCE) and states(failing, after) == ["failed", "finished"]
    assert words in failing.progress().error


def test_the_servers_end_interrupts_once_what_works_or_waits(monkeypatch):
    monkeypatch.setattr(tasks, "_tasks", set())
    working, waiting = Held(queue := Queue(1)), Held(queue)
    tasks._interrupt_all()
    for task in (working, waiting):
        task.stop()
        task._finish(Progress("finished"))
        assert [end.state for end in task.ends] == states(task) == ["interrupted"]


def test_a_call_that_is_stopped_gives_no_result():
    go = threading.Event()
    kept, dropped = Call(go.wait), Call(go.wait)
    dropped.stop()
    go.set()
    assert kept.wait(PATIENCE) and dropped.wait(PATIENCE)
    assert (states(kept, dropped), kept.result, dropped.result) == (
        ["finished", "stopped"],
        1,
        None,
    )
