import os
import sys
import time

import pytest

import nncgp
from dashboard.driving import small
from nncgp.inference.collapsed.sampler import Collapsed
from nncgp_dashboard.server.jobs import Job, Queue


@pytest.fixture
def start():
    queue, jobs = Queue(1), []

    def submit(**choices):
        setup = small(**choices)
        jobs.append(Job(nncgp.Model(setup.swaths, setup.settings), queue))
        return jobs[-1]

    yield submit
    for job in jobs:
        job.stop()
        assert job.wait(120)


def sampling(job, beyond=0):
    deadline = time.monotonic() + 180
    while not ((fit := job.progress().fit) and fit.draws > beyond):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return fit.draws


def test_runs_beyond_the_slots_wait_in_order_and_say_so(start):
    first, second, third = start(draws=100_000), start(), start()
    sampling(first)
    assert [job.progress().state for job in (first, second, third)] == [
        "running",
        "queued",
        "queued",
    ]
    assert "number 2" in third.progress().stage
    first.stop()
    assert third.wait(120)
    assert [job.progress().state for job in (first, second, third)] == [
        "stopped",
        "finished",
        "finished",
    ]
    assert first.progress().fit.draws > 0


def test_a_run_stopped_in_the_queue_never_starts(start):
    start(draws=100_000)
    waiting = start()
    waiting.stop()
    assert waiting.wait(120)
    assert (waiting.progress().state, waiting.progress().fit) == ("stopped", None)


def test_a_paused_run_gives_up_its_slot_and_queues_to_resume(start):
    first, second = start(draws=100_000), start(draws=100_000)
    sampling(first)
    first.pause()
    sampling(second)
    assert first.progress().state == "paused"
    first.resume()
    assert first.progress().state == "queued"
    held = first.progress().fit.draws
    second.stop()
    assert sampling(first, beyond=held)


def test_a_run_that_makes_way_keeps_its_slot_and_goes_on_unless_it_was_paused(start):
    job, waiting = start(draws=100_000), start()
    sampling(job)
    job.make_way(3600)
    assert job._run.snapshot().state == "paused"
    assert [one.progress().state for one in (job, waiting)] == ["running", "queued"]
    job.make_way(0)
    assert sampling(job, beyond=job.progress().fit.draws + 5)
    job.pause()
    job.make_way(0)
    job._return.join()
    assert job._run.snapshot().state == "paused"


@pytest.mark.skipif(sys.platform != "linux", reason="only there has a thread its own priority")
def test_runs_give_way_to_pages(start, monkeypatch):
    before, seen = os.nice(0), []
    monkeypatch.setattr("nncgp_dashboard.server.jobs.NICENESS", before + 1)
    monkeypatch.setattr(Collapsed, "step", lambda _: seen.append(os.nice(0)) or 1 / 0)
    assert start().wait(120)
    assert os.nice(0) == before
    assert seen[0] > before or before == 19


def test_a_failure_is_reported_and_frees_the_slot(start, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(nncgp.Model, "start", lambda self, **_: 1 / 0)
        failed = start()
        assert failed.wait(120)
    assert failed.progress().state == "failed"
    assert "ZeroDivisionError" in failed.progress().error
    assert start().wait(120)
