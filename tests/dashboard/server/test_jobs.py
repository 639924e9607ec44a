import os
import sys
import threading
import time

import pytest

import nncgp
from dashboard.driving import small
from nncgp.inference.collapsed.sampler import Collapsed
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.queues import Queue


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


@pytest.mark.slow
def test_a_stopped_run_keeps_its_draws_or_before_the_first_its_provisional_fit(start, monkeypatch):
    sampling(job := start(draws=100_000))
    job.stop()
    assert job.wait(120) and job.progress().state == "stopped"
    assert job.progress().fit.draws > 0 and job.progress().fit.status == "unconverged"

    stages, made = Collapsed.start, threading.Event()

    def stop_after_early_draws(*given):
        for stage in stages(*given):
            yield stage
            if stage.likelihood and made.wait():
                job.stop()

    monkeypatch.setattr(Collapsed, "start", stop_after_early_draws)
    job = start()
    made.set()
    assert job.wait(120) and job.progress().state == "stopped"
    assert (job.progress().fit.draws, job.progress().fit.status) == (0, "provisional")


@pytest.mark.slow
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


@pytest.mark.slow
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
    monkeypatch.setattr("nncgp_dashboard.server.tasks.NICENESS", before + 1)
    monkeypatch.setattr(Collapsed, "step", lambda _: seen.append(os.nice(0)) or 1 / 0)
    assert start().wait(120)
    assert os.nice(0) == before
    assert seen[0] > before or before == 19
