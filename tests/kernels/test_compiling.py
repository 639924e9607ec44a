import errno
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from nncgp.kernels import caching, compiling


def test_a_change_to_an_inlined_file_is_not_served_from_the_cache(tmp_path, monkeypatch):
    shared = tmp_path / "inlined.py"
    monkeypatch.setattr(compiling, "_SHARED", [shared])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def was_cached(source):
        shared.write_text(source)

        @compiling.kernel
        def twice(x):
            return 2 * x

        assert twice(2) == 4
        return bool(twice.stats.cache_hits)

    assert [was_cached(source) for source in ("old", "old", "new")] == [False, True, False]


def test_the_watched_files_exist():
    assert all(path.exists() for path in compiling._SHARED)


@pytest.mark.slow
def test_everything_imports_where_no_cache_can_be_written():
    """With only the locator for NUMBA_CACHE_DIR, and that unset, numba finds no folder."""
    code = (
        "import nncgp.simulation.fields, nncgp.inference.gibbs.sampler\n"
        "from nncgp.plot import shading\n"
        "assert shading._datashader().Canvas"
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_a_full_disk_costs_only_the_cache(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
    assert compiling.kernel(lambda x: 2 * x)(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))


def test_two_processes_that_save_at_once_do_not_swap_their_code(tmp_path, monkeypatch):
    """Both have read the index before either writes it."""

    def twice():
        return compiling.kernel(lambda x: 2 * x)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    first, second = twice(), twice()
    files = first._cache._cache_file
    save_index = files._save_index
    files._save_index = lambda entries: (second(0.25), save_index(entries))
    first(1)
    files._save_index = save_index
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    assert (twice()(3), twice()(0.75)) == (6, 1.5)


def test_listeners_hear_of_compiling_and_not_of_loading(tmp_path, monkeypatch):
    heard = []
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching, "listeners", {lambda *_: heard.append(attempt)})
    for attempt in range(2):
        assert compiling.kernel(lambda x: 2 * x)(attempt) == 2 * attempt
    assert heard == [0]


@pytest.fixture
def translations(monkeypatch):
    """What is made of each inner function."""
    made, translate = [], compiling.compiler.compile_extra

    def record(*arguments, **options):
        code = translate(*arguments, **options)
        made.extend([code] * isinstance(code.library, compiling._Unfinished))
        return code

    monkeypatch.setattr(compiling.compiler, "compile_extra", record)
    return made


@pytest.mark.parametrize("decorate", [compiling.inner, compiling.stage])
def test_inner_functions_are_translated_once_and_count_no_references(decorate, translations):
    @decorate
    def larger(first, second, i):
        return (first if first[i] > second[i] else second)[i]

    def kernel(first, second):
        return larger(first, second, 0) + larger(first, second, 1)

    assert numba.njit(kernel)(np.array([1.0, 2.0]), np.array([0.0, 4.0])) == 5
    (code,) = translations
    assert "NRT_" not in code.library.get_llvm_str()
