import queue
import threading

import nncgp
from nncgp_dashboard.server.worker import Worker, explain


def test_of_the_tasks_that_wait_only_the_latest_runs():
    worker, answers, begun, go = Worker(), queue.Queue(), threading.Event(), threading.Event()
    worker.submit("key", lambda: begun.set() or go.wait() and "first", answers.put)
    begun.wait()
    worker.submit("key", lambda: "second", answers.put)
    worker.submit("key", lambda: "third", answers.put)
    go.set()
    assert [answers.get(timeout=60) for _ in range(2)] == ["first", "third"]


def test_bad_input_reaches_the_user_in_its_own_words():
    def refuse():
        raise nncgp.InputError("Give a box.")

    answers = queue.Queue()
    Worker(answers.put).submit("key", refuse, print)
    assert answers.get(timeout=60) == "Give a box."


def test_a_closed_tab_hears_nothing():
    worker, heard = Worker(), []
    worker.close()
    worker.post(lambda: heard.append(1))
    assert heard == []


def test_running_out_of_memory_names_a_remedy():
    assert "Thin the sensors" in explain(MemoryError())
