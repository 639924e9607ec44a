import subprocess
import sys
import threading

import numba
import pytest

import nncgp
from nncgp.api import run as runs
from nncgp.kernels import ahead, caching, compiling
from nncgp.kernels.conditioning import _condition
from nncgp.kernels.perturbing import _perturb
from problems import draw

DOUBLE, SINGLE = (numba.float64[:, :, ::1],), (numba.float32[:, :, ::1],)


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """As after installing, with a process that sleeps in place of compiling."""
    sleep, start = [sys.executable, "-c", "import time; time.sleep(600)"], subprocess.Popen
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_perturb, "_cache", caching.Cache(_perturb.py_func))
    monkeypatch.setattr(ahead, "_once", threading.Lock())
    monkeypatch.setattr(subprocess, "Popen", lambda _, **options: start(sleep, **options))


def started():
    second = ahead.Ahead()
    second.share("_select", SINGLE)
    return second


@pytest.mark.slow
@pytest.mark.brief_warm_up
def test_the_process_leaves_in_the_cache_what_a_fit_calls(monkeypatch, tmp_path):
    nncgp.Model(draw([30]), covariance="exponential", scales=1, draws=5).sample(threads=1)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_perturb, "_cache", caching.Cache(_perturb.py_func))
    monkeypatch.setattr(ahead, "_once", threading.Lock())
    monkeypatch.chdir(tmp_path)
    (tmp_path / "numba.py").write_text("raise SystemExit(1)")  # A user's file must not be run.
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    second = started()
    assert second.process.wait() == 0
    for kernel in (_perturb, _condition):
        ((kinds, *_),) = caching.Cache(kernel.py_func)._cache_file._load_index()
        assert kinds in kernel.signatures and SINGLE[0] not in kinds


def test_one_process_starts_and_it_ends_with_its_owner(fresh):
    first, second = started(), started()
    process = first.process
    assert process.poll() is None and second.process is None
    del first
    assert process.poll() is not None


@pytest.mark.parametrize("kernel", ["_perturb", "_condition"])
def test_only_its_own_kernels_wait_for_it_and_not_for_ever(kernel, fresh, monkeypatch):
    monkeypatch.setattr(ahead, "_MOST_WAIT_SECONDS", 0.01)
    second = started()
    second.share("_condition", SINGLE)
    assert second.process.poll() is None
    second.share(kernel, DOUBLE)
    assert second.process.poll() is not None


def test_a_process_that_died_is_not_waited_for(fresh, monkeypatch):
    monkeypatch.setattr(ahead, "_MOST_WAIT_SECONDS", None)
    second = started()
    second.process.kill()
    second.share("_perturb", DOUBLE)
    assert second.process.returncode


@pytest.mark.parametrize("obstacle", ["no cache", "cached", "embedded", "refused"])
def test_nothing_starts_in_vain(obstacle, fresh, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    changes = {
        "no cache": (_perturb, "_cache", numba.core.caching.NullCache()),
        "cached": (_perturb._cache._cache_file, "_load_index", lambda: {"types": "file"}),
        "embedded": (sys, "executable", "/usr/bin/qgis"),
        "refused": (subprocess, "Popen", refuse),
    }
    monkeypatch.setattr(*changes[obstacle])
    assert started().process is None


@pytest.mark.brief_warm_up
@pytest.mark.parametrize("threads, cores, shares", [(2, 2, True), (1, 2, False), (2, 1, False)])
def test_a_run_shares_only_with_a_second_core(threads, cores, shares, request, monkeypatch):
    model = nncgp.Model(draw([30]), covariance="exponential", scales=1, draws=100_000)
    run = model.start(threads=threads)
    with run._changed:
        run._changed.wait_for(lambda: run.snapshot().draws or run.snapshot().done)
    run._ahead.stop()
    run._ahead = ahead.Ahead()
    monkeypatch.setattr(runs, "cores", lambda: cores)
    request.getfixturevalue("fresh")
    assert compiling.kernel(lambda x: x)(1) == 1
    run.stop()
    run.wait()
    process = run._ahead.process
    assert (process is not None) == shares
    assert not shares or process.poll() is not None


def test_a_kernel_that_arrives_during_the_wait_is_loaded(monkeypatch, tmp_path):
    def twice():
        return compiling.kernel(lambda x: 2 * x)

    def compile_elsewhere(*_):
        caching.listeners.clear()
        twice()(1)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching, "listeners", {compile_elsewhere})
    kernel = twice()
    assert kernel(2) == 4 and kernel.stats.cache_hits
