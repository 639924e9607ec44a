import errno
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from nncgp.kernels import compiling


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


def test_inner_functions_count_no_references():
    @compiling.inner
    def larger(first, second, i):
        return (first if first[i] > second[i] else second)[i]

    def kernel(first, second):
        return larger(first, second, 0)

    assert numba.njit(kernel)(np.ones(1), np.zeros(1)) == 1
    (signature,) = larger.signatures
    assert not larger.overloads[signature].target_context.enable_nrt
