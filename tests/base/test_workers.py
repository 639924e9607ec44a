from threadpoolctl import threadpool_info, threadpool_limits

import nncgp
from nncgp.inference.collapsed.sampler import Collapsed
from problems import draw


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_run_holds_blas_to_one_thread(monkeypatch):
    seen, step = set(), Collapsed.step
    monkeypatch.setattr(Collapsed, "step", lambda own: seen.update(blas_threads()) or step(own))
    with threadpool_limits(2, "blas"):
        assert blas_threads() == {2}
        nncgp.Model(draw([30]), covariance="exponential", scales=1, draws=5).sample()
    assert seen == {1}
