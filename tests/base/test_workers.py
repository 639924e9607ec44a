from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

import nncgp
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
