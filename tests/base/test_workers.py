from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import nncgp
from nncgp.base.workers import serial_blas
from nncgp.inference.collapsed.sampler import Collapsed
from problems import draw


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def give_blas(threads):
    """From a thread that then ends: while it lives, threadpoolctl ignores the limits of others."""
    with ThreadPoolExecutor() as pool:
        pool.submit(threadpool_limits, threads, "blas").result()


def test_a_run_holds_blas_to_one_thread_and_then_lets_go(monkeypatch, request):
    seen, step = set(), Collapsed.step
    monkeypatch.setattr(Collapsed, "step", lambda own: seen.update(blas_threads()) or step(own))
    request.addfinalizer(lambda: give_blas(1))
    give_blas(2)
    nncgp.Model(draw([30]), covariance="exponential", scales=1, draws=5).sample()
    assert seen == {1} and blas_threads() == {2}


def test_blas_is_held_inside_a_callers_own_limit():
    def seen_inside():
        with serial_blas():
            return blas_threads()

    before = blas_threads()
    with threadpool_limits(3, "blas"), ThreadPoolExecutor() as pool:
        assert blas_threads() == {3}
        assert pool.submit(seen_inside).result() == {1}
        assert blas_threads() == {3}
    assert blas_threads() == before


def test_the_last_run_lets_go_though_another_thread_took_hold(request):
    request.addfinalizer(lambda: give_blas(1))
    give_blas(2)
    first = serial_blas()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(first.__enter__).result()
        with serial_blas():
            pool.submit(first.__exit__, None, None, None).result()
            assert blas_threads() == {1}
        assert blas_threads() == {2}
